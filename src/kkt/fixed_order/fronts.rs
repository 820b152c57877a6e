//! The multifrontal method (Duff and Reid 1983): each front gathers its entries and its children's updates, is
//! factored, and leaves an update for its parent.

use std::ops::Range;

use super::dense::{self, Growth, Panel, STRIP, Shape};
use super::symbolic::{OUTPUT, SymbolicFactor, Task};
use super::{SMALLEST_UNPAIRED, substitution};
use crate::base::threads::Threads;
use crate::base::vector::{assign, vectorised_with_fma};
use crate::kkt::matrix::KktMatrix;

/// The numerical factor of one task: L, as `substitution` stores it, and D⁻¹ by its diagonal and the entries after that.
pub struct NumericFactor {
    pub values: Vec<f64>,
    pub inverses: Vec<[f64; 2]>,
}

/// What a thread needs while it works on a task.
#[derive(Default)]
pub struct Workspace {
    stacks: [Aligned; 2],
    panel: Aligned,
    buffer: EntryBuffer,
}

/// What a task hands to its parent.
#[derive(Default)]
pub struct Output {
    updates: Aligned,
    /// The number of negative eigenvalues in and below it, unless a pivot is singular.
    pub negative: Option<usize>,
    /// The largest element growth there.
    pub growth: f64,
}

/// The matrix's entries for the next few fronts. Fetched together, their cache misses overlap.
#[derive(Default)]
struct EntryBuffer {
    fronts: Range<usize>,
    entries: Vec<f64>,
    diagonal: Vec<f64>,
}

/// Numbers that start on a cache line, so that no lane straddles two.
#[derive(Default)]
struct Aligned(Vec<f64>, usize);

/// What is the same for all tasks of one factorisation.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub symbolic: &'a SymbolicFactor,
    pub matrix: &'a KktMatrix,
    /// The least δ.
    pub floor: f64,
    /// The same for an unpaired row.
    pub least_row: f64,
    pub growth_limit: f64,
    pub threads: &'a Threads,
}

impl Aligned {
    /// At least `length` numbers, whatever their values.
    fn reserve(&mut self, length: usize) -> &mut [f64] {
        if self.0.len() < length + 7 {
            self.0 = Vec::new();
            self.0 = vec![0.0; length + 7];
            self.1 = self.0.as_ptr().align_offset(64).min(7);
        }
        &mut self.0[self.1..]
    }
}

fn zeros(length: usize) -> Option<Vec<f64>> {
    Vec::<f64>::new().try_reserve_exact(length).ok().map(|()| vec![0.0; length])
}

impl NumericFactor {
    /// `None` if there is no memory for it.
    pub fn new(task: &Task) -> Option<Self> {
        Some(Self { values: zeros(task.values)?, inverses: vec![[0.0; 2]; task.positions.len()] })
    }

    /// `inputs` are the outputs of the task's children. It stops as soon as the negative eigenvalues outnumber the rows.
    pub fn factor(&mut self, context: Context, task: &Task, inputs: &[Output], workspace: &mut Workspace) -> Output {
        let largest = inputs.iter().map(|input| input.growth).fold(0.0, f64::max);
        let (mut growth, mut updates) = (Growth { limit: context.growth_limit, largest }, Aligned::default());
        let negative = inputs.iter().map(|input| input.negative).sum::<Option<usize>>().and_then(|negative| {
            let mut pass = Pass { context, task, inputs, negative, growth: &mut growth };
            vectorised_with_fma(
                #[inline(always)]
                |has_fma| pass.factor_fronts(self, workspace, &mut updates, has_fma),
            )
        });
        Output { updates, negative, growth: growth.largest }
    }
}

/// One task in one factorisation.
struct Pass<'a> {
    context: Context<'a>,
    task: &'a Task,
    inputs: &'a [Output],
    negative: usize,
    growth: &'a mut Growth,
}

impl Pass<'_> {
    #[inline(always)]
    fn factor_fronts(
        &mut self,
        factor: &mut NumericFactor,
        Workspace { stacks: [even, odd], panel, buffer }: &mut Workspace,
        output: &mut Aligned,
        has_fma: bool,
    ) -> Option<usize> {
        let (context, task, inputs, mut negative) = (self.context, self.task, self.inputs, self.negative);
        let (symbolic, rows) = (context.symbolic, context.matrix.size() - context.matrix.primal);
        if negative > rows {
            return Some(negative);
        }
        let (columns, scaled) = panel.reserve(2 * task.panel).split_at_mut(task.panel);
        let (even, odd, output) =
            (even.reserve(task.stacks[0]), odd.reserve(task.stacks[1]), output.reserve(task.stacks[2]));
        let mut values = factor.values.as_mut_slice();
        for index in task.fronts.clone() {
            let (front, shape) = (symbolic.fronts[index], symbolic.shape(index));
            let (own, other) = match front.stack {
                0 => (&mut *even, &*odd),
                OUTPUT => (&mut *output, &*even),
                _ => (&mut *odd, &*even),
            };
            let children = symbolic.children.below(index as u32).iter().map(
                #[inline(always)]
                |&child| {
                    let (own, shape) = (symbolic.fronts[child as usize], symbolic.shape(child as usize));
                    let stack = if own.task == front.task {
                        other
                    } else {
                        let updates = &inputs[task.children.partition_point(|&other| other < own.task.into())].updates;
                        &updates.0[updates.1..]
                    };
                    Child {
                        shape,
                        update: &stack[4 * own.update as usize..],
                        rows: &symbolic.parent_rows[symbolic.span_of_rows(child as usize)],
                    }
                },
            );

            let columns = &mut columns[..shape.panel_length()];
            if index == task.fronts.start || index == buffer.fronts.end {
                buffer.fetch(context, index..task.fronts.end);
            }
            buffer.deliver(context, index, shape, columns);
            for child in children.clone() {
                child.add(0..child.columns_before(shape.first_below()), columns, |column| column * shape.stride());
            }
            let mut panel = Panel { shape, columns, scaled, growth: self.growth, has_fma };
            let inverses = &mut factor.inverses[front.first as usize - task.positions.start..];
            negative += panel.factor(&symbolic.is_paired[front.first as usize..][..shape.width], inverses)?;
            if negative > rows {
                break;
            }
            substitution::store(shape, scaled, &mut values);

            let update = &mut own[4 * front.update as usize..][..shape.update_room()];
            let finish = Update { shape, columns, scaled, children };
            if shape.height <= STRIP {
                finish.write(0, update, has_fma);
            } else {
                finish.write_strips(update, context.threads);
            }
        }
        Some(negative)
    }
}

impl EntryBuffer {
    fn fetch(&mut self, Context { symbolic, matrix, .. }: Context, wanted: Range<usize>) {
        // They stay in the first-level cache until they are used.
        const ENTRIES: u32 = 1024;
        let (first, fronts) = (symbolic.fronts[wanted.start], &symbolic.fronts[wanted.start + 1..wanted.end]);
        let more = fronts.iter().take(ENTRIES as usize).take_while(|front| front.entries < first.entries + ENTRIES);
        self.fronts = wanted.start..wanted.start + 1 + more.count();
        let (end, lower) = (symbolic.fronts[self.fronts.end], matrix.lower.data());
        let sources = symbolic.entries[first.entries as usize..end.entries as usize].iter();
        assign(&mut self.entries, sources.map(|&[source, _]| lower[source as usize]));
        let unknowns = symbolic.unknowns[first.first as usize..end.first as usize].iter();
        assign(&mut self.diagonal, unknowns.map(|&unknown| matrix.diagonal[unknown as usize]));
    }

    /// Puts the matrix's own entries in a front's panel.
    #[inline(always)]
    fn deliver(
        &self,
        Context { symbolic, matrix, floor, least_row, .. }: Context,
        index: usize,
        shape: Shape,
        columns: &mut [f64],
    ) {
        let (front, fetched) = (symbolic.fronts[index], symbolic.fronts[self.fronts.start]);
        let places = &symbolic.entries[front.entries as usize..symbolic.fronts[index + 1].entries as usize];
        columns.fill(0.0);
        for (&[_, place], &entry) in places.iter().zip(&self.entries[(front.entries - fetched.entries) as usize..]) {
            columns[place as usize] = entry;
        }
        let (smallest, pivots) =
            ((10.0 * floor).max(SMALLEST_UNPAIRED), front.first as usize..front.first as usize + shape.width);
        let kinds = symbolic.unknowns[pivots.clone()].iter().zip(&symbolic.is_paired[pivots]);
        let diagonal = self.diagonal[(front.first - fetched.first) as usize..].iter();
        for (column, ((&unknown, &is_paired), diagonal)) in kinds.zip(diagonal).enumerate() {
            let pivot = &mut columns[column * (shape.stride() + 1)];
            let sum = *pivot + diagonal;
            *pivot = match unknown as usize >= matrix.primal {
                true => sum.min(-floor.max(if is_paired { 0.0 } else { least_row })),
                false if !is_paired && sum.abs() < smallest => smallest,
                false => sum,
            };
        }
    }
}

/// An update, with its rows in the parent's front.
struct Child<'a> {
    shape: Shape,
    update: &'a [f64],
    rows: &'a [u32],
}

impl Child<'_> {
    #[inline(always)]
    fn columns_before(&self, row: usize) -> usize {
        self.rows.iter().take_while(|&&own| (own as usize) < row).count()
    }

    /// Its rows from `first` on, as runs that are consecutive in the parent too, if those are long enough to add as
    /// vectors.
    fn runs(&self, first: usize) -> Option<Vec<Range<usize>>> {
        const LEAST_MEAN_LENGTH: usize = 12;
        let (mut runs, mut start) = (Vec::new(), first);
        for run in self.rows[first..].chunk_by(|a, b| a + 1 == *b) {
            (runs.len() * LEAST_MEAN_LENGTH < self.rows.len() - first).then_some(())?;
            runs.push(start..start + run.len());
            start += run.len();
        }
        Some(runs)
    }

    /// Adds some of its columns to `target`, in which `start` gives the place of row 0 of each of the parent's columns.
    /// That may lie before the beginning.
    #[inline(always)]
    fn add(&self, columns: Range<usize>, target: &mut [f64], start: impl Fn(usize) -> usize) {
        // Shorter columns are not worth a look for runs.
        const LONG: usize = 48;
        let column = |index: usize| {
            let source = &self.update[self.shape.update_column(index)..][index..self.rows.len()];
            (source, start(self.rows[index] as usize))
        };
        if self.rows.len() - columns.start >= LONG
            && !columns.is_empty()
            && let Some(runs) = self.runs(columns.start)
        {
            for index in columns {
                let (source, to) = column(index);
                for run in runs.iter().skip_while(|run| run.end <= index) {
                    let first = run.start.max(index);
                    let target = &mut target[to.wrapping_add(self.rows[first] as usize)..][..run.end - first];
                    target.iter_mut().zip(&source[first - index..]).for_each(|(target, entry)| *target += entry);
                }
            }
            return;
        }
        // Two at a time, which halves the indices to read and the loops to leave.
        let mut index = columns.start;
        while index + 1 < columns.end {
            let ((left, to_left), (right, to_right)) = (column(index), column(index + 1));
            target[to_left.wrapping_add(self.rows[index] as usize)] += left[0];
            for ((&row, left), right) in self.rows[index + 1..].iter().zip(&left[1..]).zip(right) {
                target[to_left.wrapping_add(row as usize)] += left;
                target[to_right.wrapping_add(row as usize)] += right;
            }
            index += 2;
        }
        if index < columns.end {
            let (source, to) = column(index);
            self.rows[index..]
                .iter()
                .zip(source)
                .for_each(|(&row, entry)| target[to.wrapping_add(row as usize)] += entry);
        }
    }
}

/// What a front's update is made from.
struct Update<'a, C> {
    shape: Shape,
    columns: &'a [f64],
    scaled: &'a [f64],
    children: C,
}

impl<'a, C: Iterator<Item = Child<'a>> + Clone + Sync> Update<'a, C> {
    /// The strip that starts at column `first`.
    #[inline(always)]
    fn write(&self, first: usize, strip: &mut [f64], has_fma: bool) {
        dense::write_strip(self.shape, self.columns, self.scaled, first, strip, has_fma);
        let own = self.shape.first_below() + first;
        let rows = self.shape.stride() - own;
        for child in self.children.clone() {
            let columns = match child.rows.len() <= STRIP && self.shape.height <= STRIP {
                true => child.columns_before(own)..child.rows.len(),
                false => {
                    let before = |row: usize| child.rows.partition_point(|&other| (other as usize) < row);
                    before(own)..before(own + STRIP)
                }
            };
            child.add(columns, strip, |column| ((column - own) * rows).wrapping_sub(own));
        }
    }

    fn write_strips(&self, mut update: &mut [f64], threads: &Threads) {
        let rows = self.shape.height.next_multiple_of(4);
        let strips = (0..self.shape.height)
            .step_by(STRIP)
            .filter_map(|first| Some((first, update.split_off_mut(..(rows - first) * STRIP.min(rows - first))?)));
        let write = |(first, strip): (usize, &mut [f64])| {
            vectorised_with_fma(
                #[inline(always)]
                |has_fma| self.write(first, strip, has_fma),
            )
        };
        if self.shape.is_shared() {
            threads.map(strips.collect(), write);
        } else {
            strips.for_each(write);
        }
    }
}
