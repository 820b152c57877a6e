//! Finds a local solution: reformulates the model as needed, calls the engine, and maps the solution back.

mod callbacks;
mod complementarity;
pub mod convexity;
mod definite;
pub mod kinks;
mod least_violation;
mod rewrite;
pub mod sensitivity;
mod smooth;

use anyhow::Result;
pub use callbacks::CallbackModel;
pub use rewrite::objective_constant;
use smooth::{Kept, SmoothSolver};

use crate::base::threads::Threads;
use crate::engine::{Goal, Observer};
use crate::functions::compiled::Order;
use crate::functions::imported::Function;
use crate::functions::{self, DagFunctions, Functions};
use crate::model::{Model, Shared};
use crate::options::Options;
use crate::solution::Solution;

/// Solves models that share their expressions, and keeps what it can from one to the next.
pub struct Local<'m> {
    imported: Vec<Function>,
    threads: Threads,
    kept: Kept<'m>,
    /// The next solve's model is known to be convex.
    pub is_convex: bool,
}

impl<'m> Local<'m> {
    pub fn new(expressions: impl Into<Shared<'m>>, imported: Vec<Function>, threads: usize) -> Self {
        Self { imported, threads: Threads::new(threads), kept: Kept::new(expressions), is_convex: false }
    }

    pub fn imported(&self) -> &[Function] {
        &self.imported
    }

    /// `model` has the solver's expressions, and any bounds and starts.
    pub fn solve(&mut self, model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
        self.solve_for(Goal::Solution, model, options, observer)
    }

    /// The objective's gradient at `x`.
    pub fn gradient(&mut self, model: &Model, options: &Options, x: &[f64]) -> Vec<f64> {
        let mut compiled = None;
        let functions: &mut dyn Functions = match self.kept.as_written() {
            Some(prepared) => prepared.functions(),
            None => {
                let alone = Model { constraints: Vec::new(), ..model.clone() };
                compiled.insert(DagFunctions::new(
                    alone.into(),
                    options.objno,
                    &self.imported,
                    Order::First,
                    &self.threads,
                ))
            }
        };
        functions.evaluate(x);
        functions.differentiate();
        functions::gradient(functions)
    }

    pub fn solve_for(&mut self, goal: Goal, model: &Model, options: &Options, observer: Observer) -> Result<Solution> {
        let mut smooth = SmoothSolver::new(&self.imported, &self.threads, options, observer);
        smooth.is_convex = self.is_convex;
        let kinks = kinks::find(model, options);
        if !kinks.is_empty() {
            kinks::solve(model, &kinks, options, &mut smooth)
                .inspect(|_| self.kept.reformulation = smooth.reformulation.take())
        } else if !model.complementarities.is_empty() {
            complementarity::solve(model, options, &mut smooth)
        } else {
            // Only here, as the minimum of one reformulation is no lower bound on the model's.
            smooth.limits.set_goal(goal);
            smooth.solve_again(model, options, &mut self.kept)
        }
    }
}
