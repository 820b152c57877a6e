//! What every layer may use: sparse patterns, dense arithmetic, encodings and threads.

pub mod clock;
pub mod cone;
pub mod simd;
pub mod sparse;
pub mod text;
pub mod threads;
pub mod vector;
