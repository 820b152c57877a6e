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

mod base;
mod builder;
mod cli;
mod diagnosis;
mod engine;
mod functions;
mod kkt;
mod model;
mod nl;
mod nlp;
mod options;
mod report;
mod search;
#[doc(hidden)]
pub mod shim;
mod solution;
mod solver;
mod termination;

pub use builder::{Expression, ModelBuilder};
#[doc(hidden)]
pub use cli::memory_denied;
pub use cli::run;
pub use functions::callbacks::Callbacks;
pub use model::{Binary, Model, Unary};
pub use nl::read;
pub use options::Options;
pub use report::sol::write;
pub use search::{Solver, solve};
pub use solution::{Progress, Solution, Status};
pub use solver::CallbackModel;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
