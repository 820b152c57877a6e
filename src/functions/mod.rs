//! The values and derivatives of a model's functions.

pub mod compiled;
pub mod imported;
pub mod walk;
