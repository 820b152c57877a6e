//! Supernode amalgamation: merges nodes of the elimination tree where the explicit zeros cost less than they save.
//!
//! The costs are measured ones, in nanoseconds for a factorisation and three solves.

use super::dense::WIDEST;
use super::tree::{Children, EliminationTree};
use crate::base::sparse::NONE;

/// A taller node would have too long a list of addresses as a simplicial supernode.
const TALLEST_SIMPLICIAL: u32 = 24;
/// To clear, pack and solve with one number of a dense panel, and for the memory that it takes.
const COST_OF_STORAGE: f32 = 3.5;

/// Nodes that are eliminated together. The height may be an upper bound.
#[derive(Clone, Copy)]
pub struct Group {
    pub width: u32,
    pub height: u32,
    /// The numbers that its nodes would store apart, and their cost as simplicial supernodes.
    entries: f32,
    simplicial_cost: f32,
}

pub struct Amalgamation {
    /// Each comes after its children.
    pub groups: Vec<Group>,
    /// The group of each rank, and each group's parent.
    pub group_of: Vec<u32>,
    pub parents: Vec<u32>,
}

/// A group stands at the rank of its last node.
struct Draft {
    groups: Vec<Group>,
    /// The rank whose group this one's has joined, if any.
    joined: Vec<u32>,
}

impl Group {
    fn of_node(width: u8, height: u32) -> Self {
        let [w, h] = [f32::from(width), height as f32];
        let simplicial_cost =
            if height <= TALLEST_SIMPLICIAL { 20.0 + (3.0 + w) * h + 0.6 * h * h } else { f32::INFINITY };
        Self { width: width.into(), height, entries: w * (w + h), simplicial_cost }
    }

    pub fn is_simplicial(self) -> bool {
        self.simplicial_cost <= self.dense_cost()
    }

    pub fn cost(self) -> f32 {
        self.simplicial_cost.min(self.dense_cost())
    }

    fn dense_cost(self) -> f32 {
        self.overhead() + self.padded().stored() * self.cost_per_number()
    }

    /// What a dense supernode costs whatever its width.
    fn overhead(self) -> f32 {
        let height = self.height as f32;
        100.0 + 8.0 * height + 0.12 * height * height
    }

    fn cost_per_number(self) -> f32 {
        COST_OF_STORAGE + self.height as f32 / 36.0
    }

    fn stored(self) -> f32 {
        self.width as f32 * (self.width + self.height) as f32
    }

    fn padded(self) -> Self {
        Self { width: self.width.next_multiple_of(4), ..self }
    }

    /// Both as one group of this height, if that pays. Along a band the sum of the overhead and of the cost of the zeros
    /// is least where they are equal, so the zeros that both already have count too.
    fn with(self, other: Self, height: u32) -> Option<Self> {
        let both = Self {
            width: self.width + other.width,
            height,
            entries: self.entries + other.entries,
            simplicial_cost: self.simplicial_cost + other.simplicial_cost,
        };
        let new_zeros = both.stored() - self.stored() - other.stored();
        let saved = (self.overhead() + other.overhead() - both.overhead())
            .min(other.simplicial_cost - other.stored() * COST_OF_STORAGE);
        let has_few_zeros = (both.stored() - both.entries) * both.cost_per_number() <= both.overhead();
        let fills_lane = both.padded().width == self.width.max(other.width).next_multiple_of(4);
        let pays = new_zeros * both.cost_per_number() <= saved && (has_few_zeros || fills_lane);
        (both.width as usize <= WIDEST && pays).then_some(both)
    }
}

impl Amalgamation {
    pub fn of(tree: &EliminationTree) -> Self {
        let (size, children) = (tree.parents.len(), Children::of(&tree.parents));
        let groups = tree.widths.iter().zip(&tree.heights).map(|(&width, &height)| Group::of_node(width, height));
        let mut draft = Draft { groups: groups.collect(), joined: vec![NONE; size] };
        for parent in 0..size {
            let (own, reach) = (children.below(parent as u32), u32::from(tree.widths[parent]) + tree.heights[parent]);
            draft.absorb_children(parent, own);
            draft.merge_siblings(own, reach);
        }
        let roots: Vec<u32> = (0..size as u32).filter(|&rank| tree.parents[rank as usize] == NONE).collect();
        draft.merge_siblings(&roots, 0);
        draft.finish(tree)
    }
}

impl Draft {
    fn absorb_children(&mut self, parent: usize, children: &[u32]) {
        // The tallest child has the most to save, and each child that joins adds zeros for the next.
        let tallest = children.iter().copied().max_by_key(|&child| self.groups[child as usize].height);
        for child in tallest.into_iter().chain(children.iter().copied().filter(|&child| Some(child) != tallest)) {
            if let Some(both) = self.groups[parent].with(self.groups[child as usize], self.groups[parent].height) {
                (self.groups[parent], self.joined[child as usize]) = (both, parent as u32);
            }
        }
    }

    /// Many variables of a separable model meet only in the same few rows, or in none.
    fn merge_siblings(&mut self, siblings: &[u32], reach: u32) {
        let mut previous = None;
        for own in siblings.iter().map(|&own| own as usize) {
            if self.joined[own] == NONE
                && let Some(other) = previous.replace(own)
                && let [first, second] = [own, other].map(|rank| self.groups[rank])
                && let Some(both) = first.with(second, reach.min(first.height + second.height))
            {
                (self.groups[own], self.joined[other]) = (both, own as u32);
            }
        }
    }

    fn finish(self, tree: &EliminationTree) -> Amalgamation {
        let Self { mut groups, mut joined } = self;
        // The nodes of a group that is no cheaper as a dense supernode go apart again.
        let mut is_apart = vec![false; joined.len()];
        for rank in (0..joined.len()).rev() {
            is_apart[rank] =
                is_apart.get(joined[rank] as usize).copied().unwrap_or_else(|| groups[rank].is_simplicial());
            if is_apart[rank] {
                (groups[rank], joined[rank]) = (Group::of_node(tree.widths[rank], tree.heights[rank]), NONE);
            }
        }
        let leaders: Vec<usize> = (0..joined.len()).filter(|&rank| joined[rank] == NONE).collect();
        let mut group_of = vec![NONE; joined.len()];
        leaders.iter().zip(0..).for_each(|(&leader, group)| group_of[leader] = group);
        for rank in (0..joined.len()).rev().filter(|&rank| joined[rank] != NONE) {
            group_of[rank] = group_of[joined[rank] as usize];
        }
        let parent = |&leader: &usize| group_of.get(tree.parents[leader] as usize).copied().unwrap_or(NONE);
        let parents = leaders.iter().map(parent).collect();
        Amalgamation { groups: leaders.iter().map(|&leader| groups[leader]).collect(), group_of, parents }
    }
}
