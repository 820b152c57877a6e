//! Chooses the elimination order: minimum degree, or nested dissection where that predicts less work.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;

use super::ldl::columns_of;
use super::matrix::KktMatrix;
use super::tree::Tree;
use crate::base::sparse::{self, Matrix, NONE, Rows};
use crate::base::threads::Threads;

/// The position of each unknown. A paired variable comes just before its row.
pub fn order(matrix: &KktMatrix, mates: &[u32], threads: &Threads) -> Vec<u32> {
    // Dissection takes about as long as this many multiplications per edge; it is tried when one factorisation in the
    // minimum-degree order would.
    const DISSECTION_WORK_PER_EDGE: f64 = 1500.0;
    // From this many entries, a time horizon is eliminated from both ends, for two threads to share.
    const LEAST_HALVED_ENTRIES: usize = 100_000;
    // The part of a reversed horizon that keeps its direction. It carries the turn past any side branches.
    const UNREVERSED_PART: f64 = 0.02;
    // Each pair is one node of the graph, led by its variable.
    let leaders: Vec<u32> = (0..mates.len() as u32).filter(|&unknown| unknown < mates[unknown as usize]).collect();
    let mut node_of = vec![0; mates.len()];
    for (node, &leader) in leaders.iter().enumerate() {
        node_of[leader as usize] = node as u32;
        if mates[leader as usize] != NONE {
            node_of[mates[leader as usize] as usize] = node as u32;
        }
    }
    let edges = sparse::coordinates(&matrix.lower)
        .map(|(row, column)| (node_of[row as usize], node_of[column as usize]))
        .filter(|(a, b)| a != b);
    let (graph, _) = sparse::pattern((leaders.len(), leaders.len()), edges.map(|(a, b)| (a.max(b), a.min(b))));

    let (mut nodes, work) = minimum_degree(&graph);
    let pair_factor = (mates.len() as f64 / leaders.len() as f64).powi(3);
    let is_dense = graph.nnz() > graph.rows() * graph.rows() / 20;
    if !is_dense
        && work * pair_factor > DISSECTION_WORK_PER_EDGE * graph.nnz() as f64
        && let Some(dissected) = nested_dissection(&graph)
        && Tree::new(&permuted(&graph, &dissected)).work() < work
    {
        nodes = dissected;
    } else if !is_dense && matrix.lower.nnz() >= LEAST_HALVED_ENTRIES && threads.count() > 1 {
        nodes = rotated(&graph, &nodes, 0.5).unwrap_or(nodes);
    } else if !is_dense && runs_forwards(matrix, mates, &node_of, &nodes) {
        nodes = rotated(&graph, &nodes, UNREVERSED_PART).unwrap_or(nodes);
    }

    let members = nodes.iter().map(|&node| leaders[node as usize]).flat_map(|leader| [leader, mates[leader as usize]]);
    inverse(members.filter(|&unknown| unknown != NONE), mates.len())
}

pub fn inverse(permutation: impl Iterator<Item = u32>, size: usize) -> Vec<u32> {
    let mut inverse = vec![0; size];
    permutation.zip(0..).for_each(|(index, position)| inverse[index as usize] = position);
    inverse
}

fn minimum_degree(graph: &Matrix) -> (Vec<u32>, f64) {
    let (mut nodes, mut positions) = (vec![0u32; graph.rows()], vec![0u32; graph.rows()]);
    let mut memory = MemBuffer::new(amd::order_scratch::<u32>(graph.rows(), graph.nnz()));
    match amd::order(&mut nodes, &mut positions, columns_of(graph), Default::default(), MemStack::new(&mut memory)) {
        Ok(work) => (nodes, work.n_mult_subs_ldl),
        Err(_) => ((0..graph.rows() as u32).collect(), f64::INFINITY),
    }
}

fn nested_dissection(graph: &Matrix) -> Option<Vec<u32>> {
    let (both_ways, _) = sparse::pattern(graph.shape(), sparse::coordinates(graph).flat_map(|(a, b)| [(a, b), (b, a)]));
    let signed = |indices: &[u32]| indices.iter().map(|&index| index as i32).collect::<Vec<_>>();
    let (starts, neighbours) = (signed(both_ways.indptr().raw_storage()), signed(both_ways.indices()));
    let pattern = feral_metis::CscPattern::new(graph.rows(), &starts, &neighbours)?;
    let nodes = feral_metis::metis_order(&pattern).ok()?;
    Some(nodes.into_iter().map(|node| node as u32).collect())
}

/// Whether most pairs come after the pairs whose variables their rows use, as states do in time.
/// Backwards a pair has only those variables for neighbours, and not their rows too, so it fills less.
fn runs_forwards(matrix: &KktMatrix, mates: &[u32], node_of: &[u32], nodes: &[u32]) -> bool {
    let ranks = inverse(nodes.iter().copied(), nodes.len());
    let rank = |unknown: usize| (mates[unknown] != NONE).then(|| ranks[node_of[unknown] as usize]);
    let (mut earlier, mut later) = (0, 0);
    for (row, own) in (matrix.primal..matrix.size()).filter_map(|row| Some((row, rank(row)?))) {
        for used in matrix.lower.columns(row).iter().filter_map(|&column| rank(column as usize)) {
            (earlier, later) = (earlier + usize::from(used < own), later + usize::from(used > own));
        }
    }
    earlier > 2 * later
}

fn rotated(graph: &Matrix, nodes: &[u32], part: f64) -> Option<Vec<u32>> {
    let lower = permuted(graph, nodes);
    let mut order = Tree::new(&lower).rotated_order(&lower, part)?;
    sparse::renumber(&mut order, nodes);
    Some(order)
}

/// The graph's lower triangle with the nodes in the given order.
pub fn permuted(graph: &Matrix, nodes: &[u32]) -> Matrix {
    let size = nodes.len();
    let position = inverse(nodes.iter().copied(), size);
    let moved = sparse::coordinates(graph).map(|(a, b)| (position[a as usize], position[b as usize]));
    sparse::pattern(graph.shape(), moved.map(|(a, b)| (a.max(b), a.min(b)))).0
}
