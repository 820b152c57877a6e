//! Finds where each entry of the matrix and each update goes, so that the factorisation searches for nothing.
//!
//! It goes through the supernodes as the factorisation will. Each waits in the list of the next one that it updates.

use super::symbolic::{Import, SymbolicFactor, Task, Update};
use crate::base::sparse::NONE;

#[derive(Clone, Copy)]
struct Source {
    /// In the same list.
    next: u32,
    /// How many of its rows are columns that it has already updated.
    rows_done: u32,
    task: u32,
    /// Of a simplicial one: where its next address goes.
    cursor: u32,
}

struct Search<'a> {
    symbolic: &'a SymbolicFactor,
    tasks: &'a mut [Task],
    sources: Vec<Source>,
    /// The address of each position's row in the target's panel.
    row_starts: &'a mut [u32],
    /// For each address in that panel, where the task at hand sums its terms for it.
    sums: Vec<u32>,
}

/// Fills in the addresses of `symbolic`, whose rows are still positions.
pub fn find(symbolic: &mut SymbolicFactor, column_starts: &[u32]) {
    let (mut tasks, mut entries) = (std::mem::take(&mut symbolic.tasks), std::mem::take(&mut symbolic.entries));
    let (count, size) = (symbolic.supernodes.len() - 1, symbolic.unknowns.len());
    let (mut owners, mut sources) = (vec![0; size], Vec::with_capacity(count));
    for (number, task) in (0..).zip(&mut tasks) {
        let mut length = 0;
        for index in task.supernodes.clone() {
            sources.push(Source { next: NONE, rows_done: 0, task: number, cursor: length as u32 });
            owners[symbolic.positions(index)].fill(index as u32);
            let height = if symbolic.is_simplicial(index) { symbolic.rows(index).len() } else { 0 };
            length += height * (height + 1) / 2;
        }
        task.addresses = vec![0; length];
    }

    let (mut heads, mut due, mut foreign, mut diagonal) = (vec![NONE; count], Vec::new(), Vec::new(), vec![0; size]);
    let mut search = Search { symbolic, tasks: &mut tasks, sources, row_starts: &mut vec![0; size], sums: Vec::new() };
    for target in 0..count {
        search.lay_out(target);
        for (column, position) in (0..).zip(symbolic.positions(target)) {
            diagonal[position] = search.row_starts[position] + column;
            let own = &mut entries[column_starts[position] as usize..column_starts[position + 1] as usize];
            own.iter_mut().for_each(|[_, row]| *row = search.row_starts[*row as usize] + column);
        }
        let mut source = heads[target] as usize;
        while let Some(&Source { next, task, .. }) = search.sources.get(source) {
            match symbolic.is_simplicial(source) {
                false => search.note_update(source, target),
                true if task == search.sources[target].task => search.note_addresses(source, target, |own| own),
                true => foreign.push(source),
            }
            due.push(source);
            source = next as usize;
        }
        foreign.sort_unstable();
        while let Some(&first) = foreign.first() {
            let same = foreign.partition_point(|&other| search.sources[other].task == search.sources[first].task);
            search.note_import(&foreign[..same], target);
            foreign.drain(..same);
        }
        due.push(target);
        for source in due.drain(..) {
            let state = &mut search.sources[source];
            if let Some(&row) = symbolic.rows(source).get(state.rows_done as usize) {
                state.next = std::mem::replace(&mut heads[owners[row as usize] as usize], source as u32);
            }
        }
    }
    tasks.iter_mut().for_each(|task| task.updates.shrink_to_fit());
    (symbolic.tasks, symbolic.entries, symbolic.diagonal) = (tasks, entries, diagonal);
}

impl Search<'_> {
    fn lay_out(&mut self, target: usize) {
        let (own, mut start) = (self.symbolic.positions(target), self.symbolic.supernodes[target].values);
        own.clone().chain(self.symbolic.rows(target).iter().map(|&row| row as usize)).for_each(|row| {
            self.row_starts[row] = start;
            start += own.len() as u32;
        });
    }

    fn note_update(&mut self, source: usize, target: usize) {
        let (Source { rows_done, task, .. }, end) = (self.sources[source], self.symbolic.positions(target).end);
        let columns = self.symbolic.rows(source)[rows_done as usize..].partition_point(|&row| (row as usize) < end);
        self.sources[source].rows_done += columns as u32;
        self.tasks[self.sources[target].task as usize].updates.push(Update {
            target: target as u32,
            source: source as u32,
            first_row: rows_done,
            task: task as u16,
            columns: columns as u16,
        });
    }

    /// `redirect` turns an address in the target's panel into one among the values of the source's task.
    #[inline(always)]
    fn note_addresses(&mut self, source: usize, target: usize, mut redirect: impl FnMut(u32) -> u32) {
        let (symbolic, state, columns) = (self.symbolic, &mut self.sources[source], self.symbolic.positions(target));
        let end = symbolic.supernodes[source].values + symbolic.panel_length(source) as u32;
        let mut rows = &symbolic.rows(source)[state.rows_done as usize..];
        while let Some(column) = rows.first().filter(|&&row| (row as usize) < columns.end) {
            let addresses = &mut self.tasks[state.task as usize].addresses[state.cursor as usize..];
            for (address, &row) in addresses.iter_mut().zip(rows) {
                *address = redirect(self.row_starts[row as usize] + (column - columns.start as u32)) - end;
            }
            (state.cursor, state.rows_done, rows) = (state.cursor + rows.len() as u32, state.rows_done + 1, &rows[1..]);
        }
    }

    /// The `sources` are of one task, which is not the target's.
    fn note_import(&mut self, sources: &[usize], target: usize) {
        let (task, start) = (self.sources[sources[0]].task as usize, self.symbolic.supernodes[target].values);
        let (first, mut sums, mut addresses) = (self.tasks[task].values, std::mem::take(&mut self.sums), Vec::new());
        sums.resize(sums.len().max(self.symbolic.panel_length(target)), NONE);
        for &source in sources {
            self.note_addresses(source, target, |address| {
                let sum = &mut sums[(address - start) as usize];
                if *sum == NONE {
                    *sum = (first + addresses.len()) as u32;
                    addresses.push(address);
                }
                *sum
            });
        }
        addresses.iter().for_each(|address| sums[(address - start) as usize] = NONE);
        (self.sums, self.tasks[task].values) = (sums, first + addresses.len());
        self.tasks[self.sources[target].task as usize].imports.push(Import { task, first, addresses });
    }
}
