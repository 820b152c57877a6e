//! Where Newton's method begins.

use crate::base::vector::norm_max;
use crate::engine::state::State;
use crate::solution::StepKind;

/// With no barrier, only a variable on a bound has reason to move off it: products of zeros make J singular.
/// Even that stays where it is if the equations hold there.
pub fn leave_as_given(state: &mut State) {
    let pushed = state.current.w.clone();
    move_if(state, &state.problem.given_start(&pushed, false), |_| true);
    let holds = |state: &State| norm_max(&state.trial.residual) <= state.options.tol;
    move_if(state, &state.problem.given_start(&pushed, true), holds);
}

fn move_if(state: &mut State, w: &[f64], is_fit: impl Fn(&State) -> bool) {
    if w != state.current.w
        && !(state.try_point(w).is_ok() && is_fit(state) && state.accept_trial(StepKind::Start, 0.0).is_ok())
    {
        state.relinearize();
    }
}
