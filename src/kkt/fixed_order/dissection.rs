//! Nested dissection by level structures (George and Liu 1978).
//!
//! On a grid the levels of a breadth-first search are diagonal planes. They have fewer nodes than the planes that a
//! multilevel search finds, and take a seventh of its time.

use std::ops::Range;

use super::graph::Graph;
use super::tree::EliminationTree;
use crate::base::sparse::{self, NONE};

/// A part of this many nodes keeps the order that it had.
const LEAF: usize = 64;

struct Dissection<'a> {
    graph: &'a Graph,
    /// The number of the latest search that has reached each node, or `NONE` in a separator.
    marks: Vec<u32>,
    searches: u32,
    /// From each node to the nearest root that has been tried in its part.
    distances: Vec<u32>,
}

/// The nodes in the order of their distance from a root, and where each level ends.
#[derive(Default)]
struct Levels {
    nodes: Vec<u32>,
    ends: Vec<usize>,
}

/// Nodes with more than `most_neighbours` come last. `None` as soon as the separators show that the order would have
/// more work than the `known` one.
pub fn order(graph: &Graph, known: &EliminationTree, most_neighbours: usize) -> Option<Vec<u32>> {
    let (size, ranks, mut work_left) = (graph.nodes(), sparse::inverse(&known.nodes), known.work());
    let mut dissection = Dissection { graph, marks: vec![0; size], searches: 0, distances: vec![0; size] };
    let (mut nodes, last): (Vec<u32>, Vec<u32>) =
        known.nodes.iter().partition(|&&node| graph.neighbours(node).len() <= most_neighbours);
    last.iter().for_each(|&node| dissection.marks[node as usize] = NONE);

    let (mut pending, mut levels) = (Vec::from([Range { start: 0, end: nodes.len() }]), Levels::default());
    while let Some(span) = pending.pop() {
        let part = &mut nodes[span.clone()];
        let ends = if part.len() > LEAF { dissection.split(part, &mut levels) } else { Vec::new() };
        let Some(&separator) = ends.last() else {
            part.sort_unstable_by_key(|&node| ranks[node as usize]);
            continue;
        };
        // A separator of s nodes has s³/6 multiplications of its own, and causes several times as many.
        work_left -= ((part.len() - separator) as f64).powi(3);
        if work_left < 0.0 {
            return None;
        }
        pending.extend([0].iter().chain(&ends).zip(&ends).map(|(start, end)| span.start + start..span.start + end));
    }
    nodes.extend(last);
    Some(nodes)
}

impl Dissection<'_> {
    /// Sorts a part into pieces that have no edge between them, and then a separator. Returns where the pieces end.
    fn split(&mut self, part: &mut [u32], levels: &mut Levels) -> Vec<usize> {
        self.search(part[0], levels);
        if levels.nodes.len() < part.len() {
            return self.split_into_components(part, levels);
        }
        let Some(level) = self.best_level(levels) else { return Vec::new() };
        let (before, beyond) = (&levels.nodes[..level.start], &levels.nodes[level.end..]);
        self.searches += 1;
        beyond.iter().for_each(|&node| self.marks[node as usize] = self.searches);
        let is_beyond = |&node: &u32| self.marks[node as usize] == self.searches;
        let (separator, needless): (Vec<u32>, Vec<u32>) =
            levels.nodes[level].iter().partition(|&&node| self.graph.neighbours(node).iter().any(is_beyond));
        separator.iter().for_each(|&node| self.marks[node as usize] = NONE);
        part.copy_from_slice(&[before, &needless, beyond, &separator].concat());
        vec![before.len() + needless.len(), part.len() - separator.len()]
    }

    /// `levels` are those of the first component.
    fn split_into_components(&mut self, part: &mut [u32], levels: &mut Levels) -> Vec<usize> {
        let (first, mut sorted, mut ends) = (self.searches, levels.nodes.clone(), vec![levels.nodes.len()]);
        for &node in &*part {
            if self.marks[node as usize] < first {
                self.search(node, levels);
                sorted.extend(&levels.nodes);
                ends.push(sorted.len());
            }
        }
        part.copy_from_slice(&sorted);
        ends
    }

    /// Tries further roots, each as far as can be from those before, and leaves the `levels` that have the best cut.
    fn best_level(&mut self, levels: &mut Levels) -> Option<Range<usize>> {
        // For the whole graph. The cut of a smaller part matters less.
        const ROOTS: f64 = 16.0;
        let roots = (ROOTS * (levels.nodes.len() as f64 / self.graph.nodes() as f64).cbrt()).max(2.0) as usize;
        levels.nodes.iter().for_each(|&node| self.distances[node as usize] = NONE);
        let (mut best, mut root, mut other) = (levels.sparsest_cut(), self.farthest(levels), Levels::default());
        for _ in 1..roots {
            self.search(root, &mut other);
            root = self.farthest(&other);
            let found = other.sparsest_cut();
            if found.0 < best.0 {
                best = found;
                std::mem::swap(levels, &mut other);
            }
        }
        best.0.is_finite().then_some(best.1)
    }

    fn search(&mut self, root: u32, Levels { nodes, ends }: &mut Levels) {
        self.searches += 1;
        self.marks[root as usize] = self.searches;
        nodes.splice(.., [root]);
        ends.clear();
        let mut start = 0;
        while start < nodes.len() {
            ends.push(nodes.len());
            for at in std::mem::replace(&mut start, nodes.len())..nodes.len() {
                for &other in self.graph.neighbours(nodes[at]) {
                    if self.marks[other as usize] < self.searches {
                        self.marks[other as usize] = self.searches;
                        nodes.push(other);
                    }
                }
            }
        }
    }

    /// The node that is farthest from all roots so far, the latest of which has these `levels`.
    fn farthest(&mut self, levels: &Levels) -> u32 {
        let (mut start, mut best) = (0, (0, levels.nodes[0]));
        for (depth, &end) in (0..).zip(&levels.ends) {
            for &node in &levels.nodes[std::mem::replace(&mut start, end)..end] {
                let distance = &mut self.distances[node as usize];
                *distance = depth.min(*distance);
                best = if *distance > best.0 { (*distance, node) } else { best };
            }
        }
        best.1
    }
}

impl Levels {
    /// The level S with the least |S| / (|A| |B|) for the nodes A before it and B after it, and that ratio.
    fn sparsest_cut(&self) -> (f64, Range<usize>) {
        // Each side has this share of the nodes, which bounds the depth of the recursion.
        const LEAST_SHARE: f64 = 0.1;
        let size = self.nodes.len() as f64;
        let cut = |level: &[usize]| {
            let (before, after) = (level[0] as f64, size - level[1] as f64);
            let sparsity = (size - before - after) / (before * after);
            (before.min(after) >= LEAST_SHARE * size).then_some((sparsity, level[0]..level[1]))
        };
        self.ends.windows(2).filter_map(cut).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0..0))
    }
}
