//! Certificates that a convex problem has no feasible point, or no minimum. The multipliers or the iterates diverge
//! along them, and their steps more so (Banjac, Goulart, Stellato and Boyd 2019).

use super::iterate::{Direction, State};
use crate::base::cone;
use crate::base::sparse::Rows;
use crate::base::vector::{dot, norm_1, norm_max, scale, sum_of};

/// Whether λ or its step is Farkas's certificate. A violation up to `tolerance` counts as none.
pub fn shows_infeasibility(state: &State, direction: &Direction, reach: f64, tolerance: f64) -> bool {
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

/// A step of the given `length` along a ray from a feasible point of a conic problem, if the `direction` is one but for its small entries: the
/// objective falls along it, and no constraint or bound is ever met.
pub fn ray(state: &State, direction: &Direction, length: f64) -> Option<Direction> {
    // The least ‖d‖∞ that is looked at, and the part of it that counts as none.
    const LONG: f64 = 1e5;
    const SMALL: f64 = 1e-7;
    // What is left of a row, as a part of its terms.
    const ROUNDING: f64 = 1e-10;
    let (nlp, largest) = (&state.nlp, Some(norm_max(&direction.d)).filter(|&norm| norm > LONG)?);
    (state.errors().violation <= SMALL.max(1e-13 * norm_max(&state.point().w))).then_some(())?;
    let allowed = |index: usize, d: f64| {
        let bounds = nlp.bounds(index);
        if (if d > 0.0 { bounds.upper } else { bounds.lower }).is_finite() { 0.0 } else { d }
    };
    let kept = |(index, &d): (usize, &f64)| if d.abs() > SMALL * largest { allowed(index, d) } else { 0.0 };
    let mut d: Vec<f64> = direction.d[..nlp.variables()].iter().enumerate().map(kept).collect();
    for row in 0..nlp.rows() {
        let terms = nlp.jacobian().entries(row).map(|(column, entry)| entry * d[column]);
        let (change, size) = terms.fold((0.0, 0.0), |(sum, size), term: f64| (sum + term, size + term.abs()));
        let has_slack = row >= nlp.rows() - nlp.slacks();
        let taken = if has_slack && change.abs() > ROUNDING * size { allowed(d.len(), change) } else { 0.0 };
        ((change - taken).abs() <= ROUNDING * size).then_some(())?;
        d.extend(has_slack.then_some(taken));
    }
    let mut cones = state.barrier().cones().spans(d.len()).map(|span| cone::eigenvalues(&d[span]));
    let is_inside = cones.all(|[first, second]| second >= -ROUNDING * first.abs());
    let terms = sum_of(nlp.gradient(), &d, |slope, d| (slope * d).abs());
    (is_inside && dot(nlp.gradient(), &d) < -SMALL * terms).then_some(())?;
    let factor = length / norm_max(&d);
    scale(&mut d, factor);
    Some(Direction { gaps: state.barrier().gap_step(&d), d, ..direction.clone() })
}
