//! The symbolic factorisation: the structure of each front, and the index maps for its assembly.

use std::ops::Range;

use super::dense::{Shape, stored_length};
use super::graph::Graph;
use super::schedule::Schedule;
use super::tree::Children;
use crate::base::sparse::{self, NONE, Rows};
use crate::kkt::matrix::KktMatrix;

/// Some pivots, with the rows that their columns have below them.
#[derive(Clone, Copy, Default)]
pub struct Front {
    /// Where its pivots, rows and entries start. They end at the next front's.
    pub first: u32,
    pub rows: u32,
    pub entries: u32,
    /// Where it leaves its update, in groups of four numbers on one of its task's stacks.
    pub update: u32,
    pub stack: u8,
    pub task: u16,
}

/// The stack on which a task leaves the updates for its parent.
pub const OUTPUT: u8 = 2;

/// Fronts that one thread works through.
#[derive(Default)]
pub struct Task {
    pub fronts: Range<usize>,
    pub positions: Range<usize>,
    pub children: Vec<usize>,
    /// The later positions that its fronts have as rows, as places in the parent's vector.
    pub boundary: Vec<u32>,
    /// How many numbers its factor, its stacks and its largest panel have.
    pub values: usize,
    pub stacks: [usize; 3],
    pub panel: usize,
}

impl Task {
    pub fn vector_length(&self) -> usize {
        self.positions.len() + self.boundary.len()
    }
}

pub struct SymbolicFactor {
    /// The unknown at each position of the order.
    pub unknowns: Vec<u32>,
    pub is_paired: Vec<bool>,
    /// One more than there are, for the ends.
    pub fronts: Vec<Front>,
    pub children: Children,
    /// The fronts' rows, as places in their task's vector: its own positions, and then its boundary.
    pub rows: Vec<u32>,
    /// The same rows in the parent's front.
    pub parent_rows: Vec<u32>,
    /// Each entry's place in the matrix's lower triangle, and in its front's panel.
    pub entries: Vec<[u32; 2]>,
    pub tasks: Vec<Task>,
    /// `NONE` at a root.
    pub task_parents: Vec<u32>,
}

impl SymbolicFactor {
    pub fn new(matrix: &KktMatrix, graph: Graph, schedule: Schedule) -> Self {
        let (mut unknowns, mut fronts) = (Vec::with_capacity(matrix.size()), Vec::with_capacity(schedule.starts.len()));
        let mut is_paired = Vec::with_capacity(matrix.size());
        for span in schedule.starts.windows(2) {
            fronts.push(Front { first: unknowns.len() as u32, ..Front::default() });
            for members in schedule.nodes[span[0] as usize..span[1] as usize].iter().map(|&node| graph.members(node)) {
                unknowns.extend(members);
                is_paired.extend(members.iter().map(|_| members.len() == 2));
            }
        }
        fronts.push(Front { first: unknowns.len() as u32, ..Front::default() });
        drop(graph);
        let (children, (rows, parent_rows, entries, tasks, task_parents)) =
            (Children::of(&schedule.parents), Default::default());
        let mut symbolic =
            Self { unknowns, is_paired, fronts, children, rows, parent_rows, entries, tasks, task_parents };
        symbolic.find_rows(matrix);
        symbolic.divide(&schedule);
        symbolic
    }

    #[inline(always)]
    pub fn shape(&self, front: usize) -> Shape {
        let [own, next] = [self.fronts[front], self.fronts[front + 1]];
        Shape { width: (next.first - own.first) as usize, height: (next.rows - own.rows) as usize }
    }

    #[inline(always)]
    pub fn span_of_rows(&self, front: usize) -> Range<usize> {
        self.fronts[front].rows as usize..self.fronts[front + 1].rows as usize
    }

    /// A front has the rows of its own entries and of its children's updates.
    fn find_rows(&mut self, matrix: &KktMatrix) {
        let positions = sparse::inverse(&self.unknowns);
        let by_column = (0..matrix.size()).flat_map(|row| {
            let (own, positions) = (positions[row], &positions);
            matrix.lower.span(row).zip(matrix.lower.columns(row)).map(move |(source, &column)| {
                let other = positions[column as usize];
                (own.min(other), [source as u32, own.max(other)])
            })
        });
        let starts;
        (starts, self.entries) = sparse::grouped(matrix.size(), by_column);
        let (mut seen_in, mut row_of) = (vec![NONE; matrix.size()], vec![0u32; matrix.size()]);
        for front in 0..self.fronts.len() - 1 {
            let (first, end, start) = (self.fronts[front].first, self.fronts[front + 1].first, self.rows.len());
            let mut is_new =
                |row: u32| row >= end && std::mem::replace(&mut seen_in[row as usize], front as u32) != front as u32;
            for &child in self.children.below(front as u32) {
                for place in self.span_of_rows(child as usize) {
                    let row = self.rows[place];
                    if is_new(row) {
                        self.rows.push(row);
                    }
                }
            }
            let own = &self.entries[starts[first as usize] as usize..starts[end as usize] as usize];
            self.rows.extend(own.iter().map(|&[_, row]| row).filter(|&row| is_new(row)));
            self.rows[start..].sort_unstable();
            self.parent_rows.resize(self.rows.len(), 0);
            (self.fronts[front + 1].rows, self.fronts[front + 1].entries) =
                (self.rows.len() as u32, starts[end as usize]);

            let shape = self.shape(front);
            (first..end).zip(0..).for_each(|(position, row)| row_of[position as usize] = row);
            self.rows[start..]
                .iter()
                .zip(shape.first_below() as u32..)
                .for_each(|(&position, row)| row_of[position as usize] = row);
            for &child in self.children.below(front as u32) {
                self.span_of_rows(child as usize)
                    .for_each(|place| self.parent_rows[place] = row_of[self.rows[place] as usize]);
            }
            for (column, span) in (0..).zip(starts[first as usize..=end as usize].windows(2)) {
                for [_, place] in &mut self.entries[span[0] as usize..span[1] as usize] {
                    *place = column * shape.stride() as u32 + row_of[*place as usize];
                }
            }
        }
        [&mut self.rows, &mut self.parent_rows].into_iter().for_each(Vec::shrink_to_fit);
    }

    /// A front's update goes on the other stack than its children's, so that it is never moved.
    fn divide(&mut self, schedule: &Schedule) {
        let (mut start, mut place_of) = (0, vec![0u32; self.unknowns.len()]);
        let task_of = |front: u32| schedule.task_ends.partition_point(|&end| end <= front as usize);
        let mut children = vec![Vec::new(); schedule.task_ends.len() + 1];
        for (index, &end) in schedule.task_ends.iter().enumerate() {
            let positions = self.fronts[start].first as usize..self.fronts[end].first as usize;
            let mut task = Task {
                fronts: start..end,
                positions,
                children: std::mem::take(&mut children[index]),
                ..Task::default()
            };
            let mut parent_task = NONE;
            for front in (start..end).rev() {
                let parent = schedule.parents[front];
                let is_root = parent as usize >= end;
                self.fronts[front].stack =
                    if is_root { OUTPUT } else { u8::from(self.fronts[parent as usize].stack == 0) };
                self.fronts[front].task = index as u16;
                if is_root && parent != NONE {
                    parent_task = task_of(parent) as u32;
                    task.boundary.extend(&self.rows[self.span_of_rows(front)]);
                }
            }
            self.place_updates(&mut task);

            task.boundary.sort_unstable();
            task.boundary.dedup();
            let own = task.positions.clone().chain(task.boundary.iter().map(|&position| position as usize));
            own.zip(0..).for_each(|(position, place)| place_of[position] = place);
            let rows = &mut self.rows[self.fronts[start].rows as usize..self.fronts[end].rows as usize];
            rows.iter_mut().for_each(|row| *row = place_of[*row as usize]);
            for &child in &task.children {
                self.tasks[child].boundary.iter_mut().for_each(|row| *row = place_of[*row as usize]);
            }
            children.get_mut(parent_task as usize).into_iter().for_each(|siblings| siblings.push(index));
            self.task_parents.push(parent_task);
            self.tasks.push(task);
            start = end;
        }
    }

    fn place_updates(&mut self, task: &mut Task) {
        let mut heights = [0; 3];
        for front in task.fronts.clone() {
            let (shape, stack) = (self.shape(front), usize::from(self.fronts[front].stack));
            self.fronts[front].update = (heights[stack] / 4) as u32;
            task.stacks[stack] = task.stacks[stack].max(heights[stack] + shape.update_room());
            heights[stack] += shape.update_length();
            let is_own = |child: &&u32| **child as usize >= task.fronts.start;
            if let Some(child) =
                self.children.below(front as u32).iter().find(is_own).map(|&at| self.fronts[at as usize])
            {
                heights[usize::from(child.stack)] = 4 * child.update as usize;
            }
            task.panel = task.panel.max(shape.panel_length());
            task.values += stored_length(shape);
        }
    }
}
