//! Where Newton's method begins.

use crate::engine::position::{Acceptance, Position};

/// With no barrier, only a variable on a bound has reason to move off it: products of zeros make J singular.
pub fn leave_as_given(position: &mut Position) {
    let given = position.problem().given_start(&position.point().w);
    if given != position.point().w
        && position.try_point(&given).and_then(|()| position.accept_trial(&[], Acceptance::default())).is_err()
    {
        position.relinearize();
    }
}
