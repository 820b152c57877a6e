//! Supernode amalgamation: merges nodes of the elimination tree into fronts.
//!
//! The costs are measured ones, in nanoseconds per iteration, with those of stored zeros doubled for their memory.

use super::dense::{STRIP, Shape};
use super::tree::{Children, EliminationTree};
use crate::base::sparse::NONE;

/// The most pivots of one front. A wider one would spend its time outside the fast matrix product.
const WIDEST: u32 = 128;

/// Nodes that are eliminated together. The height may be an upper bound.
#[derive(Clone, Copy)]
pub struct Supernode {
    width: u32,
    height: u32,
}

pub struct Amalgamation {
    /// Each comes after its children.
    pub groups: Vec<Supernode>,
    /// The group of each rank, and each group's parent.
    pub group_of: Vec<u32>,
    pub parents: Vec<u32>,
}

/// A group stands at the rank of its last node.
struct Draft {
    groups: Vec<Supernode>,
    /// The rank whose group this one's has joined, if any.
    joined: Vec<u32>,
}

impl Supernode {
    /// A factorisation and a few solves.
    pub fn cost(self) -> u64 {
        let (width, height) = (u64::from(self.width), u64::from(self.height));
        100 + 4 * width * (height + width / 2) + height * height / 4 + width * (height + width / 2).pow(2) / 30
    }

    /// The part of that which is left if each strip of its update has a thread.
    pub fn serial_cost(self) -> u64 {
        let (width, height) = (u64::from(self.width), u64::from(self.height));
        let update = height * height / 4 + width * height * height / 30;
        let is_shared = Shape { width: width as usize, height: height as usize }.is_shared();
        self.cost() - if is_shared { update - (2 * update * STRIP as u64 / height).min(update) } else { 0 }
    }

    /// The fixed cost of a front, and that of passing its update to the parent.
    fn overhead(self) -> u64 {
        100 + 2 * u64::from(self.height) + self.update() / 4
    }

    fn update(self) -> u64 {
        u64::from(self.height).pow(2)
    }

    fn cost_of_zeros(self, zeros: u64) -> u64 {
        zeros * (8 + u64::from(self.width + self.height) / 16)
    }

    /// Whether merging with the parent saves more than the explicit zeros cost.
    fn joins(self, parent: Self) -> bool {
        let zeros = u64::from(self.width) * u64::from(parent.width + parent.height - self.height);
        self.width + parent.width <= WIDEST && parent.cost_of_zeros(zeros) <= self.overhead()
    }

    /// The same for a sibling, with which it has at most `reach` rows. Returns the group of both.
    fn beside(self, other: Self, reach: u32) -> Option<Self> {
        let both = Self { width: self.width + other.width, height: reach.min(self.height + other.height) };
        let below = |own: Self| u64::from(own.width) * u64::from(both.height - own.height);
        let zeros = below(self) + below(other) + u64::from(self.width * other.width);
        let pays = both.cost_of_zeros(zeros) + both.overhead() <= self.overhead() + other.overhead();
        (both.width <= WIDEST && pays).then_some(both)
    }
}

impl Amalgamation {
    pub fn of(tree: &EliminationTree) -> Self {
        let (size, children) = (tree.parents.len(), Children::of(&tree.parents));
        let groups =
            tree.widths.iter().zip(&tree.heights).map(|(&width, &height)| Supernode { width: width.into(), height });
        let mut draft = Draft { groups: groups.collect(), joined: vec![NONE; size] };
        for parent in 0..size {
            let (own, reach) = (children.below(parent as u32), u32::from(tree.widths[parent]) + tree.heights[parent]);
            draft.absorb_children(parent, own);
            draft.merge_siblings(own, reach);
        }
        let roots: Vec<u32> = (0..size as u32).filter(|&rank| tree.parents[rank as usize] == NONE).collect();
        draft.merge_siblings(&roots, 0);
        let mut amalgamation = draft.finish(tree);
        amalgamation.batch_updates();
        amalgamation
    }

    /// Updates stay on the stack until their parent is assembled. Where there are many, they are summed in batches to
    /// save memory.
    fn batch_updates(&mut self) {
        // Fewer numbers than this, or than this many of the sums, may wait.
        const LEAST_WAITING: u64 = 500_000;
        const LEAST_SUMS: u64 = 16;
        let children = Children::of(&self.parents);
        for parent in 0..self.groups.len() {
            let (own, reach) = (children.below(parent as u32), self.groups[parent].width + self.groups[parent].height);
            let all: u64 = own.iter().map(|&child| self.groups[child as usize].update()).sum();
            if all < LEAST_WAITING.max(LEAST_SUMS * u64::from(reach).pow(2)) {
                continue;
            }
            // One batch then takes as much room as all the sums.
            let (room, mut first, mut waiting) = (all.isqrt() * u64::from(reach), 0, 0);
            for (place, &child) in own.iter().enumerate() {
                waiting += self.groups[child as usize].update();
                if waiting >= room {
                    own[first..place].iter().for_each(|&other| self.parents[other as usize] = child);
                    (self.groups[child as usize].height, first, waiting) = (reach, place + 1, 0);
                }
            }
        }
    }
}

impl Draft {
    fn absorb_children(&mut self, parent: usize, children: &[u32]) {
        // The tallest child has the most to save, and each child that joins adds zeros for the next.
        let tallest = children.iter().copied().max_by_key(|&child| self.groups[child as usize].height);
        for child in tallest.into_iter().chain(children.iter().copied().filter(|&child| Some(child) != tallest)) {
            if self.groups[child as usize].joins(self.groups[parent]) {
                self.groups[parent].width += self.groups[child as usize].width;
                self.joined[child as usize] = parent as u32;
            }
        }
    }

    /// Many variables of a separable model meet only in the same few rows, or in none.
    fn merge_siblings(&mut self, siblings: &[u32], reach: u32) {
        let mut previous = None;
        for own in siblings.iter().map(|&own| own as usize) {
            if self.joined[own] == NONE
                && let Some(other) = previous.replace(own)
                && let Some(both) = self.groups[own].beside(self.groups[other], reach)
            {
                (self.groups[own], self.joined[other]) = (both, own as u32);
            }
        }
    }

    fn finish(self, tree: &EliminationTree) -> Amalgamation {
        let Self { groups, joined } = self;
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
