//! Farkas's certificate that a convex problem has no feasible point. The multipliers diverge along it, and their
//! steps more so (Banjac, Goulart, Stellato and Boyd 2019).

use super::iterate::{Direction, State};
use crate::base::cone;
use crate::base::vector::{dot, norm_1, norm_max};

/// Whether λ or its step is one. A violation up to `tolerance` counts as none.
pub fn is_found(state: &State, direction: &Direction, reach: f64, tolerance: f64) -> bool {
    let data = state.nlp.data();
    // A whole step would meet the linearized constraints, unless the penalty has let them go.
    let is_blocked = direction.longest_primal < 0.9 || norm_max(&direction.lambda) > 1e3;
    data.is_convex
        && !data.is_feasible
        && is_blocked
        && state.errors().violation > tolerance
        && [&direction.lambda, state.lambda()].iter().any(|y| refutes_feasibility(state, y, reach, tolerance))
}

/// Whether yᵀF exceeds `tolerance` ‖y‖₁ at every point within the bounds that is at most `reach` times as large as the
/// iterate. A convex yᵀF lies above its linearization, whose minimum over a box is a sum.
fn refutes_feasibility(state: &State, y: &[f64], reach: f64, tolerance: f64) -> bool {
    let (nlp, point) = (&state.nlp, state.point());
    let (mut y, variables) = (y.to_vec(), nlp.variables());
    let equalities = nlp.rows() - nlp.slacks();
    // Each term must be convex, and must press its slack against a bound.
    for (row, y) in y[..nlp.rows() - state.barrier().cones().entries()].iter_mut().enumerate() {
        let is_usable = match row.checked_sub(equalities).map(|slack| nlp.bounds(variables + slack)) {
            None => nlp.is_linear(row),
            Some(bounds) => (if *y > 0.0 { bounds.upper } else { bounds.lower }).is_finite(),
        };
        *y = if is_usable { *y } else { 0.0 };
    }
    for span in state.barrier().cones().spans(nlp.rows()) {
        let is_linear = span.clone().all(|row| nlp.is_linear(row));
        cone::map_eigenvalues(&mut y[span], |value| if is_linear { value.min(0.0) } else { 0.0 });
    }
    let mut slopes = vec![0.0; nlp.size()];
    nlp.add_transposed_product(&y, &mut slopes);

    let bounded = nlp.size() - state.barrier().cones().entries();
    let fall = |(index, (&slope, &w)): (usize, (&f64, &f64))| {
        let farthest = nlp.bounds(index).project(w - (reach * w.abs().max(1.0)).copysign(slope));
        slope * (w - farthest)
    };
    let falls: f64 = slopes[..bounded].iter().zip(&point.w).enumerate().map(fall).sum();
    dot(&y, &point.residual) - falls - dot(&slopes[bounded..], &point.w[bounded..]) > tolerance * norm_1(&y)
}
