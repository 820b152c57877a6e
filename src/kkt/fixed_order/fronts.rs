//! The multifrontal method (Duff and Reid 1983): each front gathers its entries and its children's updates, is
//! factored, and leaves an update for its parent.

use std::ops::Range;

use super::dense::{self, Growth, Panel, STRIP, Shape};
use super::substitution;
use super::symbolic::{Part, SymbolicFactor};
use crate::base::threads::Threads;
use crate::base::vector::{assign, vectorised};
use crate::kkt::matrix::KktMatrix;

/// The numerical factor of one part of the tree.
#[derive(Default)]
pub struct NumericFactor {
    /// L, as `substitution` stores it, and D⁻¹ by its diagonal and the entries after that.
    pub values: Vec<f64>,
    pub inverses: Vec<[f64; 2]>,
    stacks: [Aligned; 2],
    panel: Aligned,
    buffer: EntryBuffer,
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

/// What is the same for all parts of one factorisation.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub symbolic: &'a SymbolicFactor,
    pub matrix: &'a KktMatrix,
    /// The least δ.
    pub floor: f64,
    pub threads: &'a Threads,
}

impl Aligned {
    fn new(length: usize) -> Option<Self> {
        let values = zeros(length + 7)?;
        let offset = values.as_ptr().align_offset(64).min(7);
        Some(Self(values, offset))
    }
}

fn zeros(length: usize) -> Option<Vec<f64>> {
    Vec::<f64>::new().try_reserve_exact(length).ok().map(|()| vec![0.0; length])
}

impl NumericFactor {
    /// `None` if there is no memory for them.
    pub fn new(part: &Part) -> Option<Self> {
        Some(Self {
            values: zeros(part.values)?,
            inverses: vec![[0.0; 2]; part.positions.len()],
            stacks: [Aligned::new(part.stacks[0])?, Aligned::new(part.stacks[1])?],
            panel: Aligned::new(2 * part.panel)?,
            buffer: EntryBuffer::default(),
        })
    }

    /// Returns the number of negative eigenvalues, unless a pivot is singular. It stops as soon as they outnumber the
    /// rows. `earlier` are the parts whose updates this one takes.
    pub fn factor(&mut self, task: Task, part: &Part, earlier: &[Self], growth: &mut Growth) -> Option<usize> {
        vectorised(
            #[inline(always)]
            || self.factor_fronts(task, part, earlier, growth),
        )
    }

    #[inline(always)]
    fn factor_fronts(&mut self, task: Task, part: &Part, earlier: &[Self], growth: &mut Growth) -> Option<usize> {
        let (symbolic, mut negative, mut values) = (task.symbolic, 0, self.values.as_mut_slice());
        let (columns, scaled) = self.panel.0[self.panel.1..].split_at_mut(part.panel);
        let [even, odd] = self.stacks.each_mut().map(|stack| &mut stack.0[stack.1..]);
        for index in part.fronts.clone() {
            let (front, shape) = (symbolic.fronts[index], symbolic.shape(index));
            let (own, other) = if front.stack == 0 { (&mut *even, &*odd) } else { (&mut *odd, &*even) };
            let children = symbolic.children.below(index as u32).iter().map(
                #[inline(always)]
                |&child| {
                    let (own, shape) = (symbolic.fronts[child as usize], symbolic.shape(child as usize));
                    let stack =
                        if own.part == front.part { other } else { earlier[usize::from(own.part)].roots_stack() };
                    Child {
                        shape,
                        update: &stack[4 * own.update as usize..],
                        rows: &symbolic.parent_rows[symbolic.span_of_rows(child as usize)],
                    }
                },
            );

            let columns = &mut columns[..shape.panel_length()];
            if index == part.fronts.start || index == self.buffer.fronts.end {
                self.buffer.fetch(task, index..part.fronts.end);
            }
            self.buffer.deliver(task, index, shape, columns);
            for child in children.clone() {
                child.add(0..child.columns_before(shape.first_below()), columns, |column| column * shape.stride());
            }
            let (mut panel, first) =
                (Panel { shape, columns, scaled, growth }, front.first as usize - part.positions.start);
            negative += panel
                .factor(&symbolic.is_paired[front.first as usize..][..shape.width], &mut self.inverses[first..])?;
            if negative > task.matrix.size() - task.matrix.primal {
                break;
            }
            substitution::store(shape, scaled, &mut values);

            let update = &mut own[4 * front.update as usize..][..shape.update_room()];
            let finish = Update { shape, columns, scaled, children };
            if shape.height <= STRIP {
                finish.write(0, update);
            } else {
                finish.write_strips(update, task.threads, earlier.len() + 1 == symbolic.parts.len());
            }
        }
        Some(negative)
    }

    fn roots_stack(&self) -> &[f64] {
        &self.stacks[0].0[self.stacks[0].1..]
    }
}

impl EntryBuffer {
    fn fetch(&mut self, Task { symbolic, matrix, .. }: Task, wanted: Range<usize>) {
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
    fn deliver(&self, Task { symbolic, matrix, floor, .. }: Task, index: usize, shape: Shape, columns: &mut [f64]) {
        // An unpaired diagonal is at least this large in the factor. Refinement removes the difference.
        const SMALLEST_UNPAIRED: f64 = 1e-10;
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
                true => sum.min(-floor.max(if is_paired { 0.0 } else { SMALLEST_UNPAIRED })),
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

    /// Adds some of its columns to `target`, in which `start` gives the place of row 0 of each of the parent's columns.
    /// That may lie before the beginning.
    #[inline(always)]
    fn add(&self, columns: Range<usize>, target: &mut [f64], start: impl Fn(usize) -> usize) {
        let column = |index: usize| {
            let source = &self.update[self.shape.update_column(index)..][index..self.rows.len()];
            (source, start(self.rows[index] as usize))
        };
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
    fn write(&self, first: usize, strip: &mut [f64]) {
        dense::write_strip(self.shape, self.columns, self.scaled, first, strip);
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

    /// Only the last part has the threads to itself.
    fn write_strips(&self, mut update: &mut [f64], threads: &Threads, may_share: bool) {
        // Fewer multiplications take less time than waking a thread.
        const LEAST_SHARED_WORK: usize = 1_000_000;
        let rows = self.shape.height.next_multiple_of(4);
        let strips = (0..self.shape.height)
            .step_by(STRIP)
            .filter_map(|first| Some((first, update.split_off_mut(..(rows - first) * STRIP.min(rows - first))?)));
        let write = |(first, strip): (usize, &mut [f64])| {
            vectorised(
                #[inline(always)]
                || self.write(first, strip),
            )
        };
        if may_share && (self.shape.width + 8) * rows * rows / 2 >= LEAST_SHARED_WORK {
            threads.map(strips.collect(), write);
        } else {
            strips.for_each(write);
        }
    }
}
