//! The fast factorisation: a supernodal LDLᵀ with static pivoting, in one order for all iterations.
//!
//! A variable and its paired row form a 2×2 pivot `[h a; a -δ]`, in which both h and δ may vanish. The analysis goes
//! through `pairing`, `graph`, `ordering`, `amalgamation`, `schedule`, `symbolic` and `addresses`. The factorisation is in
//! `numeric`, with its arithmetic in `simplicial`, `dense` and `pivot`, and the triangular solves are in `substitution`.

mod addresses;
mod amalgamation;
mod dense;
mod dissection;
mod graph;
mod numeric;
mod ordering;
mod pairing;
mod pivot;
mod regularisation;
mod schedule;
mod simplicial;
mod substitution;
mod symbolic;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use anyhow::{Context as _, Result, ensure};
use graph::Graph;
use numeric::{Context, NumericFactor, Workspace};
use pivot::Pivots;
use regularisation::Floors;
use schedule::Schedule;
use symbolic::SymbolicFactor;

use super::factorisation::{Factorisation, Regularisation};
use super::matrix::KktMatrix;
use crate::base::simd::with_simd;
use crate::base::sparse::NONE;
use crate::base::threads::{Direction, Threads};

const TOO_LARGE: &str = "the factor of the linear system does not fit in memory";

pub struct FixedOrder {
    /// The ratio of the multiplications of a factorisation to those of a solve.
    pub solves_per_factorisation: f64,
    pub entries: usize,
    symbolic: SymbolicFactor,
    /// For each task.
    numeric: Vec<RwLock<NumericFactor>>,
    /// As many as there have been threads at work.
    workspaces: Mutex<Vec<Workspace>>,
    /// Each task's vector, one after the other, and the place in them of each unknown.
    vectors: Vec<f64>,
    slots: Vec<u32>,
    threads: Threads,
}

impl FixedOrder {
    /// The symbolic analysis. The 2×2 pivots are chosen from the matrix's present values.
    ///
    /// An `earlier` analysis of this pattern is kept if they are its own, as all else follows from them.
    pub fn analyse(matrix: &KktMatrix, earlier: Option<Self>, threads: &Threads) -> Result<Self> {
        let mates = pairing::pair(matrix);
        if let Some(same) = earlier.filter(|earlier| earlier.symbolic.has_pairs(&mates)) {
            return Ok(same);
        }
        let graph = Graph::new(matrix, &mates);
        drop(mates);
        let tree = ordering::order(matrix, &graph);
        let (entries, work, schedule) = (tree.entries(), tree.work(), Schedule::new(&tree));
        drop(tree);
        let (mut symbolic, column_starts) = SymbolicFactor::new(matrix, graph, schedule);
        addresses::find(&mut symbolic, &column_starts);
        drop(column_starts);
        ensure!(symbolic.tasks.iter().all(|task| task.values < NONE as usize), TOO_LARGE);
        symbolic.localise_rows();
        let (size, supernodes) = (matrix.size(), symbolic.supernodes.len() - 1);
        let stored: usize = symbolic.tasks.iter().map(|task| task.values).sum();
        log::debug!("{} tasks with a parallelism of {:.1}", symbolic.tasks.len(), symbolic.parallelism());
        log::debug!(
            "{size} unknowns in {supernodes} supernodes: {entries} entries, {stored} stored, {work:.1e} multiplications"
        );

        let numeric =
            symbolic.tasks.iter().map(|task| NumericFactor::new(task).map(RwLock::new)).collect::<Option<_>>();
        let numeric = numeric.context(TOO_LARGE)?;
        let (mut slots, mut length) = (vec![0; size], 0);
        for task in &symbolic.tasks {
            let unknowns = symbolic.unknowns[task.positions.clone()].iter();
            unknowns
                .zip(length..)
                .filter(|own| *own.0 != NONE)
                .for_each(|(&unknown, slot)| slots[unknown as usize] = slot as u32);
            length += task.vector_length();
        }
        Ok(Self {
            solves_per_factorisation: work / (2 * stored) as f64,
            entries,
            symbolic,
            numeric,
            workspaces: Mutex::default(),
            vectors: vec![0.0; length],
            slots,
            threads: threads.clone(),
        })
    }

    /// Returns the number of positive eigenvalues, and the largest element growth.
    fn factor_within(&mut self, matrix: &KktMatrix, floors: &Floors, growth_limit: f64) -> (Option<usize>, f64) {
        let Self { symbolic, numeric, workspaces, threads, .. } = &*self;
        let of_tasks = |tasks: &mut dyn Iterator<Item = usize>| {
            let mut pivots = Pivots { growth_limit, ..Pivots::default() };
            tasks.for_each(|task| pivots.include(read(&numeric[task]).pivots));
            pivots
        };
        threads.traverse(&symbolic.task_parents, Direction::LeavesFirst, |task| {
            let pivots = of_tasks(&mut symbolic.tasks[task].children.iter().copied());
            let below: Vec<_> = numeric[task - symbolic.tasks[task].descendants..task].iter().map(read).collect();
            let finished = &below.iter().map(|factor| factor.values()).collect::<Vec<_>>();
            let context = Context { symbolic, matrix, floors, threads, finished, task };
            let mut workspace = lock(workspaces).pop().unwrap_or_else(|| Workspace::new(symbolic));
            numeric[task].write().unwrap_or_else(PoisonError::into_inner).factor(context, pivots, &mut workspace);
            lock(workspaces).push(workspace);
        });
        let pivots = of_tasks(&mut (0..numeric.len()).filter(|&task| symbolic.task_parents[task] == NONE));
        ((!pivots.is_singular).then(|| matrix.size() - pivots.negative), pivots.growth)
    }
}

fn read<T>(lock: &RwLock<T>) -> RwLockReadGuard<'_, T> {
    lock.read().unwrap_or_else(PoisonError::into_inner)
}

/// A panic in one task ends the whole factorisation, so nothing that it has left behind is used.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Factorisation for FixedOrder {
    /// If the inertia is wrong and element growth may be the cause, it factors again with the tiny pivots enlarged.
    fn factor(&mut self, matrix: &KktMatrix, regularisation: Regularisation) -> Option<usize> {
        // Element growth up to this leaves four correct digits in an entry of size 1.
        const MOST_GROWTH: f64 = 1e12;
        let floors = &Floors::new(matrix, regularisation);
        let (positive, growth) = self.factor_within(matrix, floors, f64::INFINITY);
        let is_in_doubt = growth > MOST_GROWTH && 50.0 * f64::EPSILON * growth > regularisation.primal;
        if positive == Some(matrix.primal) || !is_in_doubt {
            return positive;
        }
        self.factor_within(matrix, floors, MOST_GROWTH).0.filter(|&count| count == matrix.primal).or(positive)
    }

    fn solve(&mut self, right_side: &[f64], solution: &mut [f64]) {
        let (symbolic, numeric, mut rest) = (&self.symbolic, &self.numeric, self.vectors.as_mut_slice());
        let vectors = symbolic.tasks.iter().filter_map(|task| rest.split_off_mut(..task.vector_length()));
        let vectors: Vec<Mutex<&mut [f64]>> = vectors.map(Mutex::new).collect();
        self.threads.traverse(&symbolic.task_parents, Direction::LeavesFirst, |index| {
            let (task, x) = (&symbolic.tasks[index], &mut **lock(&vectors[index]));
            let unknowns = &symbolic.unknowns[task.positions.clone()];
            x.iter_mut().zip(unknowns).for_each(|(x, &unknown)| *x = *right_side.get(unknown as usize).unwrap_or(&0.0));
            x[unknowns.len()..].fill(0.0);
            for (child, theirs) in task.children.iter().map(|&child| (&symbolic.tasks[child], lock(&vectors[child]))) {
                child
                    .boundary_in_parent
                    .iter()
                    .zip(&theirs[child.positions.len()..])
                    .for_each(|(&at, sum)| x[at as usize] += sum);
            }
            let factor = read(&numeric[index]);
            with_simd!(|simd| substitution::forward(simd, symbolic, task, factor.values(), x));
        });
        self.threads.traverse(&symbolic.task_parents, Direction::RootsFirst, |index| {
            let (task, x) = (&symbolic.tasks[index], &mut **lock(&vectors[index]));
            let factor = read(&numeric[index]);
            with_simd!(|simd| substitution::backward(simd, symbolic, task, factor.values(), x));
            for (child, mut theirs) in
                task.children.iter().map(|&child| (&symbolic.tasks[child], lock(&vectors[child])))
            {
                theirs[child.positions.len()..]
                    .iter_mut()
                    .zip(&child.boundary_in_parent)
                    .for_each(|(own, &at)| *own = x[at as usize]);
            }
        });
        drop(vectors);
        solution.iter_mut().zip(&self.slots).for_each(|(value, &slot)| *value = self.vectors[slot as usize]);
    }
}
