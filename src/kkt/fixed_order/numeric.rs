//! The numerical factorisation of one task, in place. It is left-looking (Ng and Peyton 1993): each supernode takes the
//! updates of those before it, and is then factored. A simplicial one makes its own update at once.

use std::ops::Range;

use super::dense::{self, Packed, Panel};
use super::pivot::Pivots;
use super::regularisation::Floors;
use super::simplicial;
use super::symbolic::{LEAST_SHARED_WORK, SymbolicFactor, Task, Update};
use crate::base::simd::{Simd, lanes_mut, with_simd};
use crate::base::threads::Threads;
use crate::kkt::matrix::KktMatrix;

/// The panels of one task. They start on a cache line, so that no lane straddles two.
pub struct NumericFactor {
    storage: Vec<f64>,
    span: Range<usize>,
    /// Of the task and of those below it.
    pub pivots: Pivots,
}

/// What a thread needs while it works on a task.
pub struct Workspace {
    /// For each position, its row in the panel that is being updated.
    row_of: Vec<u32>,
    scratch: Scratch,
}

struct Scratch {
    rows: Vec<u32>,
    packed: Box<Packed>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub symbolic: &'a SymbolicFactor,
    pub matrix: &'a KktMatrix,
    pub floors: &'a Floors,
    pub threads: &'a Threads,
    /// The panels of the tasks below this one, which are the ones just before it.
    pub finished: &'a [&'a [f64]],
    pub task: usize,
}

impl Workspace {
    pub fn new(symbolic: &SymbolicFactor) -> Self {
        Self { row_of: vec![0; symbolic.unknowns.len()], scratch: Scratch::new() }
    }
}

impl Scratch {
    fn new() -> Self {
        Self { rows: Vec::new(), packed: Packed::new() }
    }
}

impl NumericFactor {
    /// `None` if there is no memory for it.
    pub fn new(task: &Task) -> Option<Self> {
        Vec::<f64>::new().try_reserve_exact(task.values + 7).ok()?;
        let storage = vec![0.0; task.values + 7];
        let start = storage.as_ptr().align_offset(64).min(7);
        Some(Self { storage, span: start..start + task.values, pivots: Pivots::default() })
    }

    pub fn values(&self) -> &[f64] {
        &self.storage[self.span.clone()]
    }

    /// Goes on from the `pivots` of the tasks below. It stops as soon as the negative eigenvalues outnumber the rows.
    pub fn factor(&mut self, context: Context, pivots: Pivots, workspace: &mut Workspace) {
        let values = &mut self.storage[self.span.clone()];
        self.pivots = pivots;
        if !context.is_lost(&pivots) {
            context.load(values);
            self.pivots = with_simd!(|simd| context.eliminate(simd, values, pivots, workspace));
        }
    }
}

impl Context<'_> {
    #[inline(always)]
    fn is_lost(&self, pivots: &Pivots) -> bool {
        pivots.is_singular || pivots.negative > self.matrix.size() - self.matrix.primal
    }

    /// Puts in the panels the matrix's entries, and what the simplicial supernodes of other tasks have left for them.
    fn load(self, values: &mut [f64]) {
        let (Self { symbolic, matrix, floors, .. }, task) = (self, &self.symbolic.tasks[self.task]);
        values.fill(0.0);
        let lower = matrix.lower.data();
        for &[source, address] in &symbolic.entries[task.entries.clone()] {
            values[address as usize] = lower[source as usize];
        }
        let kinds = symbolic.unknowns[task.positions.clone()].iter().zip(&symbolic.is_paired[task.positions.clone()]);
        for ((&unknown, &is_paired), &address) in kinds.zip(&symbolic.diagonal[task.positions.clone()]) {
            let (pivot, own) = (&mut values[address as usize], matrix.diagonal.get(unknown as usize));
            *pivot = own.map_or(1.0, |own| floors.raise(unknown as usize, is_paired, *pivot + own));
        }
        for import in &task.imports {
            let sums = &self.finished[self.finished.len() + import.task - self.task][import.first..];
            import.addresses.iter().zip(sums).for_each(|(&address, sum)| values[address as usize] += sum);
        }
    }

    #[inline(always)]
    fn eliminate<S: Simd>(self, simd: S, values: &mut [f64], mut pivots: Pivots, workspace: &mut Workspace) -> Pivots {
        let (symbolic, task) = (self.symbolic, &self.symbolic.tasks[self.task]);
        let (mut addresses, mut updates) = (&task.addresses[..], &task.updates[..]);
        for index in task.supernodes.clone() {
            let (positions, rows) = (symbolic.positions(index), symbolic.rows(index));
            let (earlier, own) = values.split_at_mut(symbolic.supernodes[index].values as usize);
            let (width, length) = (positions.len(), symbolic.panel_length(index));
            if updates.first().is_some_and(|update| update.target as usize == index) {
                let due;
                (due, updates) =
                    updates.split_at(updates.iter().take_while(|own| own.target as usize == index).count());
                self.gather(index, due, earlier, &mut own[..length], workspace);
            }
            match width {
                1 => simplicial::eliminate::<1>(simd, own, rows.len(), &mut addresses, &mut pivots),
                2 => simplicial::eliminate::<2>(simd, own, rows.len(), &mut addresses, &mut pivots),
                _ => {
                    let (panel, packed) = (lanes_mut(&mut own[..length]), &mut workspace.scratch.packed);
                    dense::factor(simd, panel, &symbolic.is_paired[positions], packed, &mut pivots);
                }
            }
            if self.is_lost(&pivots) {
                break;
            }
        }
        pivots
    }

    /// Applies a supernode's updates to its panel. Threads may share the rows, as each entry gets its terms in the same
    /// order whoever has it.
    #[inline(never)]
    fn gather(self, index: usize, updates: &[Update], earlier: &[f64], panel: &mut [f64], workspace: &mut Workspace) {
        let (symbolic, Workspace { row_of, scratch }) = (self.symbolic, workspace);
        let (task, width) = (&symbolic.tasks[self.task], symbolic.positions(index).len());
        let own = symbolic.positions(index).chain(symbolic.rows(index).iter().map(|&row| task.position(row)));
        own.enumerate().for_each(|(row, position)| row_of[position] = row as u32);
        let apply = |scratch: &mut Scratch, first: usize, part: &mut [f64]| {
            with_simd!(|simd| for update in updates {
                self.apply(simd, update, earlier, row_of, (part, width, first), scratch);
            });
        };
        let is_shared = self.threads.count() > 1 && symbolic.work(updates) >= LEAST_SHARED_WORK;
        if !is_shared {
            return apply(scratch, 0, panel);
        }
        let rows = (panel.len() / width).div_ceil(self.threads.count()).max(16);
        let parts = panel.chunks_mut(rows * width).enumerate().rev().collect();
        self.threads.map(parts, |(number, part)| apply(&mut Scratch::new(), number * rows, part));
    }

    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        update: &Update,
        earlier: &[f64],
        row_of: &[u32],
        (target, width, first): (&mut [f64], usize, usize),
        Scratch { rows, packed }: &mut Scratch,
    ) {
        let (symbolic, source) = (self.symbolic, update.source as usize);
        let (task, all_rows) = (&symbolic.tasks[usize::from(update.task)], symbolic.rows(source));
        let values = self.finished.get(self.finished.len() + usize::from(update.task) - self.task).unwrap_or(&earlier);
        let own_width = symbolic.positions(source).len();
        let panel = &values[symbolic.supernodes[source].values as usize..][..symbolic.panel_length(source)];
        rows.clear();
        rows.extend(all_rows[update.first_row as usize..].iter().map(|&row| row_of[task.position(row)]));
        dense::update(simd, Panel::new(panel, own_width), rows, (target, width, first), packed);
    }
}
