//! The linearized quadratic penalty engine. `docs/method.md` describes it, and `primal_dual` holds its main loop.
//!
//! Each rule owns what it remembers, and is lent the `iterate` to move and the Newton system of the `direction`.

mod augmented_lagrangian;
mod barrier_update;
mod certificate;
mod descent;
mod direction;
mod first_order;
mod iterate;
mod limits;
mod line_search;
mod mehrotra_start;
mod monitor;
mod multipliers;
mod penalty;
mod prepared;
mod primal_dual;
mod restoration;
mod square;
mod stall;

pub use limits::{Goal, Limits};
pub use monitor::{BOUND_ACCURACY, Observer};
pub use prepared::Prepared;
