//! Matches each equality row to a variable in which it has a large entry. The two are eliminated
//! together, so that the row's almost zero diagonal is never a pivot.

use crate::base::sparse::{NONE, Rows};
use crate::kkt::matrix::KktMatrix;

/// For each unknown, the unknown it is paired with, or `NONE`.
pub fn pair(matrix: &KktMatrix) -> Vec<u32> {
    // Entries at least this fraction of their row's largest are tried first, then smaller ones.
    const THRESHOLDS: [f64; 5] = [0.7, 0.2, 1e-2, 1e-5, 0.0];
    if matrix.is_quasi_definite {
        return vec![NONE; matrix.size()];
    }
    let worth = worth_as_partners(matrix);
    let mut weights = vec![0f32; matrix.lower.nnz()];
    for row in matrix.equalities() {
        let scaled = || matrix.lower.entries(row).map(|(variable, entry)| entry.abs() * worth[variable]);
        let largest = scaled().fold(f64::MIN_POSITIVE, f64::max);
        weights[matrix.lower.span(row)]
            .iter_mut()
            .zip(scaled())
            .for_each(|(weight, entry)| *weight = (entry / largest) as f32);
    }

    let mut search = Search {
        matrix,
        weights,
        mates: vec![NONE; matrix.size()],
        visited: vec![0; matrix.primal],
        pass: 0,
        path: Vec::new(),
    };
    let mut unpaired: Vec<usize> = matrix.equalities().collect();
    for threshold in THRESHOLDS {
        unpaired.retain(|&row| !search.take_free_variable(row, threshold as f32));
        // Searches of one pass share their marks, which keeps a pass linear in the matrix.
        loop {
            let before = unpaired.len();
            search.pass += 1;
            unpaired.retain(|&row| !search.augment(row, threshold as f32));
            if unpaired.len() == before {
                break;
            }
        }
    }
    search.mates
}

/// A variable in few rows spreads little error and fill, and so does one with a small diagonal.
fn worth_as_partners(matrix: &KktMatrix) -> Vec<f64> {
    // A bounded variable makes a poor partner once its bound is active.
    const UNBOUNDED_BONUS: f64 = 10.0;
    let mut degrees = vec![0u32; matrix.primal];
    for row in matrix.equalities() {
        matrix.lower.columns(row).iter().for_each(|&variable| degrees[variable as usize] += 1);
    }
    let worth = |(variable, &degree): (usize, &u32)| {
        let bonus = if matrix.unbounded[variable] { UNBOUNDED_BONUS } else { 1.0 };
        bonus / f64::from(degree.max(1)).powi(4) / matrix.pivot(variable).abs().max(1.0).sqrt()
    };
    degrees.iter().enumerate().map(worth).collect()
}

struct Search<'a> {
    matrix: &'a KktMatrix,
    weights: Vec<f32>,
    mates: Vec<u32>,
    visited: Vec<u32>,
    pass: u32,
    /// The rows of an alternating path, each with the place of its next entry to try.
    path: Vec<(usize, usize)>,
}

impl Search<'_> {
    fn variable(&self, place: usize) -> usize {
        self.matrix.lower.indices()[place] as usize
    }

    fn join(&mut self, row: usize, variable: usize) {
        (self.mates[row], self.mates[variable]) = (variable as u32, row as u32);
    }

    fn take_free_variable(&mut self, row: usize, threshold: f32) -> bool {
        let usable = |&place: &usize| self.weights[place] >= threshold && self.mates[self.variable(place)] == NONE;
        let best =
            self.matrix.lower.span(row).filter(usable).max_by(|&a, &b| self.weights[a].total_cmp(&self.weights[b]));
        best.map(|place| self.join(row, self.variable(place))).is_some()
    }

    /// Depth-first search for an augmenting path.
    fn augment(&mut self, start: usize, threshold: f32) -> bool {
        self.path.clear();
        self.path.push((start, self.matrix.lower.span(start).start));
        while let Some((row, next)) = self.path.pop() {
            let open =
                |&place: &usize| self.weights[place] >= threshold && self.visited[self.variable(place)] != self.pass;
            let Some(place) = (next..self.matrix.lower.span(row).end).find(open) else { continue };
            let variable = self.variable(place);
            self.visited[variable] = self.pass;
            self.path.push((row, place + 1));
            let holder = self.mates[variable];
            if holder == NONE || self.take_free_variable(holder as usize, threshold) {
                while let Some((row, next)) = self.path.pop() {
                    self.join(row, self.variable(next - 1));
                }
                return true;
            }
            self.path.push((holder as usize, self.matrix.lower.span(holder as usize).start));
        }
        false
    }
}
