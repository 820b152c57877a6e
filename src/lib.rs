//! A nonlinear optimisation solver built on the linearized quadratic penalty method.

mod model;
mod nl;
mod options;
mod solution;
mod text;

pub use model::Model;
pub use nl::read;
pub use options::Options;
pub use solution::{Solution, Status};
