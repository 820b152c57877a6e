//! How a search over many solves is going, or went. Objectives are in the user's units and sense.

use super::Status;

#[derive(Clone, Debug)]
pub enum Search {
    Tree(Tree),
    Starts(Starts),
}

/// Of branch and bound.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tree {
    pub nodes: usize,
    pub open: usize,
    /// Nodes that were given up with no verdict, and may hold a better point.
    pub unsolved: usize,
    /// How often the best point has improved.
    pub solutions: usize,
    pub best: Option<f64>,
    /// No integer point is better, if the model is convex or the search `is_proved`.
    pub bound: f64,
    /// The relaxation is proved to be convex.
    pub is_convex: bool,
    /// The search is over, and every node was closed for a sound reason.
    pub is_proved: bool,
    /// A function or a solve has shown that the relaxation is not convex.
    pub is_nonconvex: bool,
    /// What cut the search short.
    pub limit: Option<Status>,
    pub seconds: f64,
}

impl Tree {
    /// The distance from the best point to the bound, as a part of the larger of their sizes.
    pub fn gap(&self) -> Option<f64> {
        let best = self.best.filter(|_| self.bound.is_finite())?;
        Some(if best == self.bound { 0.0 } else { (best - self.bound).abs() / best.abs().max(self.bound.abs()) })
    }
}

/// Of multistart.
#[derive(Clone, Debug, Default)]
pub struct Starts {
    pub planned: usize,
    pub finished: usize,
    /// The best first.
    pub optima: Vec<Optimum>,
    /// What cut the search short.
    pub limit: Option<Status>,
}

#[derive(Clone, Debug)]
pub struct Optimum {
    pub objective: f64,
    /// How far the true value may be from that.
    pub uncertainty: f64,
    /// How many starts led to it.
    pub count: usize,
    /// The first of them, counted from 1, which is the model's own.
    pub first_start: usize,
    /// Empty unless the user has asked for them.
    pub primals: Vec<f64>,
}
