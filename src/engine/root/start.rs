//! Where Newton's method begins.

use crate::base::vector::norm_max;
use crate::engine::position::{Acceptance, Position};

/// With no barrier, only a variable on a bound has reason to move off it: products of zeros make J singular.
/// Even that stays where it is if the equations hold there.
pub fn leave_as_given(position: &mut Position, tol: f64) {
    let pushed = position.point().w.clone();
    move_if(position, &position.problem().given_start(&pushed, false), |_| true);
    let holds = |position: &Position| norm_max(&position.trial().residual) <= tol;
    move_if(position, &position.problem().given_start(&pushed, true), holds);
}

fn move_if(position: &mut Position, w: &[f64], is_fit: impl Fn(&Position) -> bool) {
    if w != position.point().w
        && !(position.try_point(w).is_ok()
            && is_fit(position)
            && position.accept_trial(&[], Acceptance::default()).is_ok())
    {
        position.relinearize();
    }
}
