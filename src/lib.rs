//! A nonlinear optimisation solver built on the linearized quadratic penalty method.

mod model;
mod solution;

pub use model::Model;
pub use solution::{Solution, Status};
