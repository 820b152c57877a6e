//! The symbolic factorisation: the rows of each supernode, and where each entry and each update goes.

use std::ops::Range;

use super::graph::Graph;
use super::schedule::Schedule;
use super::tree::Children;
use crate::base::sparse::{self, NONE, Rows};
use crate::kkt::matrix::KktMatrix;

/// Updates with this many multiplications take longer than waking a thread.
pub const LEAST_SHARED_WORK: u64 = 600_000;

/// Some columns of the factor that have the same rows below them. Their *panel* is stored row by row.
#[derive(Clone, Copy, Default)]
pub struct Supernode {
    /// Where its positions and its rows start. They end at the next one's. It has 1 or 2 positions if it is
    /// simplicial, and otherwise a multiple of 4.
    pub first: u32,
    pub rows: u32,
    /// Where its panel starts among its task's values.
    pub values: u32,
}

/// What the `source`'s rows from `first_row` on subtract from the columns of the `target`.
#[derive(Clone, Copy)]
pub struct Update {
    pub target: u32,
    pub source: u32,
    pub first_row: u32,
    /// The source's.
    pub task: u16,
    /// How many of those rows are columns of the target.
    pub columns: u16,
}

/// The sums that the simplicial supernodes of an earlier `task` leave among its values from `first` on, and where they go.
pub struct Import {
    pub task: usize,
    pub first: usize,
    pub addresses: Vec<u32>,
}

/// Supernodes that one thread works through. Its vector has its own positions, and then its boundary.
#[derive(Default)]
pub struct Task {
    pub supernodes: Range<usize>,
    pub positions: Range<usize>,
    pub entries: Range<usize>,
    pub children: Vec<usize>,
    /// How many tasks are below it.
    pub descendants: usize,
    /// The later positions that its supernodes have as rows, and their places in the parent's vector.
    pub boundary: Vec<u32>,
    pub boundary_in_parent: Vec<u32>,
    /// How many numbers it stores: its panels, and then the sums that later tasks import.
    pub values: usize,
    /// Where the terms of its simplicial supernodes go.
    pub addresses: Vec<u32>,
    pub imports: Vec<Import>,
    /// The updates of its supernodes by dense ones, in the order of their targets.
    pub updates: Vec<Update>,
}

impl Task {
    pub fn vector_length(&self) -> usize {
        self.positions.len() + self.boundary.len()
    }

    /// The position of a place in its vector.
    #[inline(always)]
    pub fn position(&self, place: u32) -> usize {
        let position = self.positions.start + place as usize;
        self.boundary.get(position.wrapping_sub(self.positions.end)).map_or(position, |&later| later as usize)
    }
}

#[derive(Default)]
pub struct SymbolicFactor {
    /// The unknown at each position of the order, or `NONE` where a lane is padded.
    pub unknowns: Vec<u32>,
    pub is_paired: Vec<bool>,
    /// The address of each position's diagonal entry.
    pub diagonal: Vec<u32>,
    /// One more than there are, for the ends.
    pub supernodes: Vec<Supernode>,
    /// The supernodes' rows, as places in their task's vector.
    pub rows: Vec<u32>,
    /// Each entry's place in the matrix's lower triangle, and its address among its task's values.
    pub entries: Vec<[u32; 2]>,
    pub tasks: Vec<Task>,
    /// `NONE` at a root.
    pub task_parents: Vec<u32>,
}

impl SymbolicFactor {
    /// It has no addresses yet, and its rows are positions. Also returns where each column's entries start.
    pub fn new(matrix: &KktMatrix, graph: Graph, schedule: Schedule) -> (Self, Vec<u32>) {
        let mut symbolic = Self::default();
        symbolic.number(&graph, &schedule);
        drop(graph);
        let column_starts = symbolic.sort_entries(matrix);
        symbolic.find_rows(&column_starts, &Children::of(&schedule.parents));
        symbolic.divide(&schedule, &column_starts);
        (symbolic, column_starts)
    }

    #[inline(always)]
    pub fn positions(&self, supernode: usize) -> Range<usize> {
        self.supernodes[supernode].first as usize..self.supernodes[supernode + 1].first as usize
    }

    #[inline(always)]
    pub fn rows(&self, supernode: usize) -> &[u32] {
        &self.rows[self.supernodes[supernode].rows as usize..self.supernodes[supernode + 1].rows as usize]
    }

    #[inline(always)]
    pub fn is_simplicial(&self, supernode: usize) -> bool {
        self.positions(supernode).len() <= 2
    }

    #[inline(always)]
    pub fn panel_length(&self, supernode: usize) -> usize {
        let width = self.positions(supernode).len();
        width * (width + self.rows(supernode).len())
    }

    /// Whether these are its 2×2 pivots. `mates` has each unknown's partner, or `NONE`.
    pub fn has_pairs(&self, mates: &[u32]) -> bool {
        let paired = self.unknowns.iter().zip(&self.is_paired).filter(|own| *own.1).map(|own| *own.0);
        let paired: Vec<u32> = paired.collect();
        paired.len() == mates.iter().filter(|&&mate| mate != NONE).count()
            && paired.as_chunks().0.iter().all(|&[variable, row]| mates[variable as usize] == row)
    }

    /// In multiplications.
    pub fn work(&self, updates: &[Update]) -> u64 {
        let work = |update: &Update| {
            let (source, columns) = (update.source as usize, usize::from(update.columns));
            self.positions(source).len() * columns * (self.rows(source).len() - update.first_row as usize - columns / 2)
        };
        updates.iter().map(|update| work(update) as u64).sum()
    }

    /// The whole work over that of the critical path, on which a shared update counts as 16 rows of it. No number of
    /// threads gains more.
    pub fn parallelism(&self) -> f64 {
        // In the time of a dense multiplication.
        const SCATTERED: f64 = 12.0;
        let (mut total, mut paths) = (0.0, Vec::<f64>::new());
        for task in &self.tasks {
            let size = |index: usize| (self.positions(index).len() + self.rows(index).len()) as f64;
            let panels = task.supernodes.clone().map(|index| size(index) * self.positions(index).len().pow(2) as f64);
            let mut serial = panels.sum::<f64>() + SCATTERED * (task.addresses.len() + task.values) as f64;
            total += serial;
            for updates in task.updates.chunk_by(|a, b| a.target == b.target) {
                let (work, part) = (self.work(updates), (16.0 / size(updates[0].target as usize)).min(1.0));
                total += work as f64;
                serial += work as f64 * if work >= LEAST_SHARED_WORK { part } else { 1.0 };
            }
            paths.push(serial + task.children.iter().map(|&child| paths[child]).fold(0.0, f64::max));
        }
        total / paths.into_iter().fold(1.0, f64::max)
    }

    fn number(&mut self, graph: &Graph, schedule: &Schedule) {
        self.supernodes.reserve_exact(schedule.starts.len());
        for (span, &is_simplicial) in schedule.starts.windows(2).zip(&schedule.is_simplicial) {
            let first = self.unknowns.len();
            self.supernodes.push(Supernode { first: first as u32, ..Supernode::default() });
            for members in schedule.nodes[span[0] as usize..span[1] as usize].iter().map(|&node| graph.members(node)) {
                if (self.unknowns.len() - first) % 4 + members.len() > 4 {
                    self.push(&[NONE]);
                }
                self.push(members);
            }
            while !is_simplicial && !(self.unknowns.len() - first).is_multiple_of(4) {
                self.push(&[NONE]);
            }
        }
        self.supernodes.push(Supernode { first: self.unknowns.len() as u32, ..Supernode::default() });
        self.unknowns.shrink_to_fit();
    }

    fn push(&mut self, members: &[u32]) {
        for &member in members {
            self.unknowns.push(member);
            self.is_paired.push(members.len() == 2);
        }
    }

    /// Lists the entries column by column, with their rows in place of addresses. Returns where each column starts.
    fn sort_entries(&mut self, matrix: &KktMatrix) -> Vec<u32> {
        let mut positions = vec![0; matrix.size()];
        for (position, &unknown) in (0..).zip(&self.unknowns).filter(|&(_, &unknown)| unknown != NONE) {
            positions[unknown as usize] = position;
        }
        let by_column = (0..matrix.size()).flat_map(|row| {
            let (own, positions): (u32, _) = (positions[row], &positions);
            matrix.lower.span(row).zip(matrix.lower.columns(row)).map(move |(source, &column)| {
                let other = positions[column as usize];
                (own.min(other), [source as u32, own.max(other)])
            })
        });
        let starts;
        (starts, self.entries) = sparse::grouped(self.unknowns.len(), by_column);
        starts
    }

    /// A supernode has the rows of its own entries and of its children. They are positions for now.
    fn find_rows(&mut self, column_starts: &[u32], children: &Children) {
        let mut seen_in = vec![NONE; self.unknowns.len()];
        let mut found = vec![0; self.unknowns.len() + 1];
        for index in 0..self.supernodes.len() - 1 {
            let (own, mut count) = (self.positions(index), 0);
            let mut note = |row: u32| {
                let is_new = std::mem::replace(&mut seen_in[row as usize], index as u32) != index as u32;
                found[count] = row;
                count += usize::from(is_new & (row as usize >= own.end));
            };
            for &child in children.below(index as u32) {
                self.rows(child as usize).iter().copied().for_each(&mut note);
            }
            let entries = &self.entries[column_starts[own.start] as usize..column_starts[own.end] as usize];
            entries.iter().for_each(|&[_, row]| note(row));
            found[..count].sort_unstable();
            self.rows.extend(&found[..count]);
            self.supernodes[index + 1].rows = self.rows.len() as u32;
        }
        self.rows.shrink_to_fit();
    }

    /// Forms the tasks, and lays out their panels.
    fn divide(&mut self, schedule: &Schedule, column_starts: &[u32]) {
        let (mut start, mut children) = (0, vec![Vec::new(); schedule.task_ends.len()]);
        for (index, &end) in schedule.task_ends.iter().enumerate() {
            let positions = self.supernodes[start].first as usize..self.supernodes[end].first as usize;
            let entries = column_starts[positions.start] as usize..column_starts[positions.end] as usize;
            let mut task = Task { supernodes: start..end, positions, entries, ..Task::default() };
            task.children = std::mem::take(&mut children[index]);
            task.descendants = task.children.iter().map(|&child: &usize| 1 + self.tasks[child].descendants).sum();
            let mut parent_task = NONE;
            for supernode in start..end {
                let (width, parent) = (self.positions(supernode).len(), schedule.parents[supernode]);
                task.values = task.values.next_multiple_of(if width > 2 { 4 } else { 1 });
                self.supernodes[supernode].values = task.values as u32;
                task.values += self.panel_length(supernode);
                if parent as usize >= end && parent != NONE {
                    parent_task = schedule.task_ends.partition_point(|&end| end <= parent as usize) as u32;
                    task.boundary.extend(self.rows(supernode));
                }
            }
            task.boundary.sort_unstable();
            task.boundary.dedup();
            children.get_mut(parent_task as usize).into_iter().for_each(|siblings| siblings.push(index));
            self.task_parents.push(parent_task);
            self.tasks.push(task);
            start = end;
        }
    }

    /// Turns the rows from positions into places in their task's vector.
    pub fn localise_rows(&mut self) {
        let mut place_of = vec![0u32; self.unknowns.len()];
        for index in 0..self.tasks.len() {
            let task = &self.tasks[index];
            let own = task.positions.clone().chain(task.boundary.iter().map(|&position| position as usize));
            own.enumerate().for_each(|(place, position)| place_of[position] = place as u32);
            let [start, end] = [task.supernodes.start, task.supernodes.end].map(|at| self.supernodes[at].rows as usize);
            self.rows[start..end].iter_mut().for_each(|row| *row = place_of[*row as usize]);
            for child in task.children.clone() {
                let child = &mut self.tasks[child];
                child.boundary_in_parent = child.boundary.iter().map(|&row| place_of[row as usize]).collect();
            }
        }
    }
}
