//! An elimination order of the nodes with its tree, which shows what a factorisation will cost.

use super::graph::Graph;
use crate::base::sparse::{self, NONE};

/// Nodes are counted by their rank in the order.
pub struct EliminationTree {
    pub nodes: Vec<u32>,
    /// `NONE` at a root.
    pub parents: Vec<u32>,
    /// A node's own unknowns, and those in its columns of the factor below them.
    pub widths: Vec<u8>,
    pub heights: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Column {
    parent: u32,
    height: u32,
    /// The last node that has climbed through, and a bit for each of its unknowns that has.
    passed: u32,
    members: u8,
}

impl EliminationTree {
    /// Each row of the factor is found by climbing the tree from its entries (Liu 1986).
    pub fn new(graph: &Graph, nodes: Vec<u32>) -> Self {
        let (size, ranks) = (nodes.len(), sparse::inverse(&nodes));
        let widths: Vec<u8> = nodes.iter().map(|&node| graph.members(node).len() as u8).collect();
        let mut columns = vec![Column { parent: NONE, height: 0, passed: NONE, members: 0 }; size];
        for (rank, &node) in (0..).zip(&nodes) {
            (columns[rank as usize].passed, columns[rank as usize].members) = (rank, u8::MAX);
            let neighbours = graph.neighbours(node).iter().map(|&other| ranks[other as usize]);
            for (mut next, &members) in neighbours.zip(graph.touching(node)).filter(|&(other, _)| other < rank) {
                loop {
                    let column = &mut columns[next as usize];
                    let known = if column.passed == rank { column.members } else { 0 };
                    let new = members & !known;
                    if new == 0 {
                        break;
                    }
                    (column.passed, column.members, column.parent) = (rank, known | new, rank.min(column.parent));
                    column.height += u32::from(new.div_ceil(2));
                    next = column.parent;
                }
            }
        }
        let (parents, heights) = columns.into_iter().map(|column| (column.parent, column.height)).unzip();
        Self { nodes, parents, widths, heights }
    }

    /// Multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.widths
            .iter()
            .zip(&self.heights)
            .map(|(&width, &height)| f64::from(width) * f64::from(height + 1).powi(2) / 2.0)
            .sum()
    }

    pub fn entries(&self) -> usize {
        self.widths.iter().zip(&self.heights).map(|(&width, &height)| usize::from(width) * (height as usize + 1)).sum()
    }

    fn parent(&self, column: usize) -> Option<usize> {
        Some(self.parents[column]).filter(|&parent| parent != NONE).map(|parent| parent as usize)
    }

    /// A time horizon makes the tree one long trunk. For such a tree, gives an order with no more fill that
    /// works up the trunk for `part` of the factor's entries, and down it for the rest (the rotation of Liu 1988).
    pub fn rotated_order(&self, graph: &Graph, part: f64) -> Option<Vec<u32>> {
        // A trunk is long if it has this many times as many nodes as it takes unknowns to cut it.
        const LONG_TRUNK: usize = 10;
        let size = self.parents.len();
        let mut below: Vec<usize> = self
            .widths
            .iter()
            .zip(&self.heights)
            .map(|(&width, &height)| usize::from(width) * (height as usize + 1))
            .collect();
        for column in 0..size {
            self.parent(column).inspect(|&parent| below[parent] += below[column]);
        }
        let wanted = part * self.entries() as f64;
        let middle = below.iter().position(|&entries| entries as f64 >= wanted)?;
        let trunk: Vec<usize> = std::iter::successors(self.parent(middle), |&column| self.parent(column)).collect();
        if trunk.len() < LONG_TRUNK * (self.heights[middle] as usize + 1) {
            return None;
        }
        // Where each column's way to the root meets the middle, or the trunk above it.
        let mut joins = vec![NONE; size];
        trunk.iter().chain([&middle]).for_each(|&column| joins[column] = column as u32);
        for column in (0..size).rev() {
            if joins[column] == NONE {
                joins[column] = self.parent(column).map_or(NONE, |parent| joins[parent]);
            }
        }
        // The trunk comes last, from the top down. A column that reaches far down waits until then.
        let ranks = sparse::inverse(&self.nodes);
        let lowest_reach = |column: usize| {
            let others = graph.neighbours(self.nodes[column]).iter().map(|&other| ranks[other as usize] as usize);
            others.map(|other| joins[other]).fold(column as u32, u32::min)
        };
        let mut upper: Vec<(u32, u32)> = trunk.iter().map(|&column| (lowest_reach(column), column as u32)).collect();
        upper.sort();
        let rest = (0..size as u32).filter(|&column| column as usize == middle || joins[column as usize] != column);
        let order = rest.chain(upper.into_iter().rev().map(|(_, column)| column));
        Some(order.map(|column| self.nodes[column as usize]).collect())
    }
}

pub struct Children {
    pub starts: Vec<u32>,
    pub all: Vec<u32>,
}

impl Children {
    pub fn of(parents: &[u32]) -> Self {
        let links = parents.iter().copied().zip(0..).filter(|&(parent, _)| parent != NONE);
        let (starts, all) = sparse::grouped(parents.len(), links);
        Self { starts, all }
    }

    #[inline]
    pub fn below(&self, parent: u32) -> &[u32] {
        &self.all[self.starts[parent as usize] as usize..self.starts[parent as usize + 1] as usize]
    }

    /// Appends what is not placed yet of a subtree, with each subtree of it in one piece.
    pub fn postorder(&self, root: u32, is_placed: &mut [bool], order: &mut Vec<u32>) {
        let (first, mut pending) = (order.len(), vec![root]);
        while let Some(group) = pending.pop() {
            if !std::mem::replace(&mut is_placed[group as usize], true) {
                order.push(group);
                pending.extend(self.below(group));
            }
        }
        order[first..].reverse();
    }
}
