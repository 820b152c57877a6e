//! Mehrotra's starting point (1992, section 7) for a conic problem: the least-squares solutions of the primal and the
//! dual equations, with all gaps and all z shifted alike until they are well inside.

use anyhow::Result;

use super::direction::NewtonSystem;
use super::iterate::State;
use super::penalty::Penalty;
use crate::base::vector::{add_scaled, all_finite, dot, norm_max};
use crate::kkt::Convexity;

/// Returns whether it has found one.
pub fn mehrotra_start(state: &mut State, system: &mut NewtonSystem, rho: f64) -> Result<bool> {
    system.form_least_squares(&state.nlp, state.nlp.jacobian());
    if system.factor(1.0, &Penalty::new(0.0, rho))? != Convexity::Convex {
        return Ok(false);
    }
    let negated = |values: &[f64]| values.iter().map(|value| -value).collect::<Vec<f64>>();
    let mut d = vec![0.0; state.nlp.size()];
    system.kkt.solve(&mut d, &mut negated(&state.point().residual), None);
    let (mut residual, mut lambda) = (negated(state.nlp.gradient()), vec![0.0; state.nlp.rows()]);
    system.kkt.solve(&mut residual, &mut lambda, None);

    let barrier = state.barrier();
    let (mut w, mut gaps, mut z) =
        (state.point().w.clone(), state.point().gaps.clone(), barrier.gap_step(&negated(&residual)));
    add_scaled(&mut w, 1.0, &d);
    add_scaled(&mut gaps, 1.0, &barrier.gap_step(&d));
    barrier.boxes().flatten().for_each(|side| z[side] *= 0.5);
    let distant = shift(state, &mut gaps, &mut z, norm_max(&w));

    // Two gaps cannot both grow, so their z do.
    let sides: Vec<(usize, f64)> = barrier.sides().collect();
    for pair in barrier.boxes() {
        let part = state.nlp.bounds(sides[pair[0]].0).width() / (gaps[pair[0]] + gaps[pair[1]]);
        pair.into_iter().for_each(|side| (gaps[side], z[side]) = (gaps[side] * part, z[side] / part));
    }
    for (&(index, sign), gap) in sides.iter().zip(&gaps).filter(|&(_, &gap)| gap < distant) {
        let bounds = state.nlp.bounds(index);
        w[index] = if sign > 0.0 { bounds.lower + gap } else { bounds.upper - gap };
    }
    w.iter_mut().rev().zip(barrier.in_cones(&gaps).iter().rev()).for_each(|(w, gap)| *w = *gap);
    let has_started = all_finite(&z) && all_finite(&lambda) && state.start_again_at(&w).is_ok();
    if has_started {
        state.set_z(z);
        state.set_lambda(lambda);
    }
    Ok(has_started)
}

/// Returns the gap from which a bound is taken to stand for infinity. Such bounds have no say in the shifts.
fn shift(state: &State, gaps: &mut [f64], z: &mut [f64], size: f64) -> f64 {
    // As a multiple of the point's size.
    const DISTANT: f64 = 1e6;
    let (barrier, identity) = (state.barrier(), state.barrier().identity());
    let primal = 1.0 - 1.5 * barrier.least_eigenvalue(gaps).min(0.0);
    let dual = norm_max(state.nlp.gradient()).max(1e-4) - 1.5 * barrier.least_eigenvalue(z).min(0.0);
    let distant = DISTANT * primal.max(size);
    add_scaled(gaps, primal, &identity);
    add_scaled(z, dual, &identity);

    let is_distant: Vec<bool> = gaps.iter().map(|&gap| gap >= distant).collect();
    let near = |values: &[f64]| {
        values.iter().zip(&is_distant).map(|(&value, &is)| if is { 0.0 } else { value }).collect::<Vec<_>>()
    };
    let (counted, product) = (near(&identity), dot(&near(gaps), z));
    let mut mu = dual;
    if product > 0.0 {
        let (primal, dual) = (0.5 * product / dot(z, &counted), 0.5 * product / dot(gaps, &counted));
        add_scaled(gaps, primal, &counted);
        add_scaled(z, dual, &counted);
        mu = dot(&near(gaps), z) / dot(&counted, &counted);
    }
    (0..z.len()).filter(|&side| is_distant[side]).for_each(|side| z[side] = mu / gaps[side]);
    distant.max(norm_max(&near(gaps)) * 2.0)
}
