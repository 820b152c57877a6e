//! A nonlinear optimisation solver built on the linearized quadratic penalty method.
//!
//! ```no_run
//! # fn main() -> anyhow::Result<()> {
//! let model = lqp::read("model.nl".as_ref())?;
//! let mut options = lqp::Options::default();
//! options.set("tol", "1e-6")?;
//! let solution = lqp::solve(&model, &options)?;
//! lqp::write("model.sol".as_ref(), &model, &options, &solution)?;
//! # Ok(())
//! # }
//! ```

mod cli;
mod complementarity;
mod diagnosis;
mod engine;
mod eval;
mod imported;
mod kinks;
mod kkt;
mod model;
mod nl;
mod options;
mod output;
mod problem;
mod report;
mod rewrite;
mod smooth;
mod sol;
mod solution;
mod solver;
mod sparse;
#[cfg(test)]
mod testing;
mod text;
mod threads;
mod vector;
mod walk;

pub use cli::run;
pub use model::Model;
pub use nl::read;
pub use options::Options;
pub use sol::write;
pub use solution::{Solution, Status};
pub use solver::solve;
