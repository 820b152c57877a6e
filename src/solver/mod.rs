//! Finds a local solution: reformulates the model as needed, calls the engine, and maps the solution back.

mod callbacks;
mod complementarity;
pub mod kinks;
mod rewrite;
pub mod sensitivity;
mod smooth;

use anyhow::Result;
pub use callbacks::CallbackModel;
use smooth::{Kept, SmoothSolver};

use crate::base::threads::Threads;
use crate::engine::Observer;
use crate::functions::imported::Function;
use crate::model::Model;
use crate::options::Options;
use crate::solution::Solution;

/// Solves models that share their expressions, and keeps what it can from one to the next.
pub struct Local<'m> {
    imported: Vec<Function>,
    threads: Threads,
    kept: Kept<'m>,
}

impl<'m> Local<'m> {
    pub fn new(expressions: &'m Model, imported: Vec<Function>, threads: usize) -> Self {
        Self { imported, threads: Threads::new(threads), kept: Kept::new(expressions) }
    }

    pub fn imported(&self) -> &[Function] {
        &self.imported
    }

    /// `model` has the solver's expressions, and any bounds and starts.
    pub fn solve(&mut self, model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
        let mut smooth = SmoothSolver::new(&self.imported, &self.threads, options, observer);
        let kinks = kinks::find(model, options);
        // The minimum of one reformulation is no lower bound on the model's.
        let in_full = || Options { bound_below: None, ..options.clone() };
        if !kinks.is_empty() {
            kinks::solve(model, &kinks, &in_full(), &mut smooth)
                .inspect(|_| self.kept.reformulation = smooth.reformulation.take())
        } else if !model.complementarities.is_empty() {
            complementarity::solve(model, &in_full(), &mut smooth)
        } else {
            smooth.solve_again(model, options, &mut self.kept)
        }
    }
}
