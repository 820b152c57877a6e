//! The linearized quadratic penalty engine. `docs/method.md` follows the same order.
//!
//! A method (`first_order`, `second_order`, `root`) and the `safeguard` are rules. Each owns what it remembers, and is
//! lent three things: the `position` to move, the `step` to move it by, and the monitor of the `ending`.

mod ending;
mod first_order;
mod position;
mod prepared;
mod root;
mod safeguard;
mod second_order;
mod step;

pub use ending::{BOUND_ACCURACY, Limits, Observer};
pub use prepared::Prepared;
