//! The matrix's graph, in which a variable and its paired row are one node.

use crate::base::sparse::{self, NONE};
use crate::kkt::matrix::KktMatrix;

pub struct Graph {
    /// A node's unknown, or the variable of its pair, and then the pair's row or `NONE`.
    members: Vec<[u32; 2]>,
    pub node_of: Vec<u32>,
    /// Each node's neighbours, in ascending order.
    pub starts: Vec<u32>,
    pub neighbours: Vec<u32>,
    /// For each of those, a bit for each of the node's own unknowns that has an entry with it.
    touching: Vec<u8>,
}

impl Graph {
    pub fn new(matrix: &KktMatrix, mates: &[u32]) -> Self {
        let members: Vec<[u32; 2]> = (0..)
            .zip(mates)
            .filter(|&(unknown, &mate)| unknown < mate)
            .map(|(unknown, &mate)| [unknown, mate])
            .collect();
        let mut node_of = vec![0; mates.len()];
        for (node, pair) in (0..).zip(&members) {
            pair.iter().filter(|&&unknown| unknown != NONE).for_each(|&unknown| node_of[unknown as usize] = node);
        }
        // An edge's far end is a node's number and then a bit for its second unknown.
        let end = |unknown: u32| 2 * node_of[unknown as usize] + u32::from(mates[unknown as usize] < unknown);
        let edges = sparse::coordinates(&matrix.lower)
            .map(|(row, column)| (end(row), end(column)))
            .filter(|(a, b)| a / 2 != b / 2);
        let (starts, unsorted) = sparse::grouped(members.len(), edges.flat_map(|(a, b)| [(a / 2, b), (b / 2, a)]));
        // The graph is its own transpose, and transposing sorts the neighbours and brings repeats together.
        let (mut ends, mut neighbours, mut touching) =
            (starts.clone(), vec![0; unsorted.len()], vec![0u8; unsorted.len()]);
        for (node, span) in (0..).zip(starts.windows(2)) {
            for &far in &unsorted[span[0] as usize..span[1] as usize] {
                let end = &mut ends[far as usize / 2];
                *end += u32::from(*end == starts[far as usize / 2] || neighbours[*end as usize - 1] != node);
                neighbours[*end as usize - 1] = node;
                touching[*end as usize - 1] |= 1 << (far % 2);
            }
        }
        let (mut tight, mut length) = (vec![0], 0);
        for span in starts.iter().zip(&ends).take(members.len()).map(|(&start, &end)| start as usize..end as usize) {
            neighbours.copy_within(span.clone(), length);
            touching.copy_within(span.clone(), length);
            length += span.len();
            tight.push(length as u32);
        }
        neighbours.truncate(length);
        Self { members, node_of, starts: tight, neighbours, touching }
    }

    #[inline]
    pub fn touching(&self, node: u32) -> &[u8] {
        &self.touching[self.starts[node as usize] as usize..]
    }

    pub fn nodes(&self) -> usize {
        self.members.len()
    }

    pub fn edges(&self) -> usize {
        self.neighbours.len() / 2
    }

    #[inline]
    pub fn neighbours(&self, node: u32) -> &[u32] {
        &self.neighbours[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    /// Its one or two unknowns.
    #[inline]
    pub fn members(&self, node: u32) -> &[u32] {
        let pair = &self.members[node as usize];
        &pair[..1 + usize::from(pair[1] != NONE)]
    }
}
