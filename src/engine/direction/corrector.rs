//! Correctors on the factors of the affine-scaling direction: Mehrotra's (1992), weighted as in Colombo and Gondzio
//! 2008, and then Gondzio's centrality correctors (1996). Each is kept only if it lengthens the step.

use super::{NewtonSystem, RightSide};
use crate::base::vector::{add_scaled, scale};
use crate::engine::iterate::{Direction, Phase, State};

/// A factorisation with the multiplications of this many solves, as in three dimensions.
const VERY_DEAR: f64 = 100.0;

/// A direction, and whether it has a corrector in it. If so it need not be one of descent, and gets only one trial.
pub struct Corrected {
    pub direction: Direction,
    pub has_corrector: bool,
}

/// The direction towards gap · z = `mu`.
pub fn solve(state: &State, system: &mut NewtonSystem, affine: &Direction, mu: f64) -> Option<Corrected> {
    // Mehrotra's direction must allow this part of the affine-scaling step.
    const KEPT_LENGTH: f64 = 0.9;
    // A step of this length is not worth another solve.
    let long_enough =
        if state.phase == Phase::Conic || system.kkt.solves_per_factorisation() >= VERY_DEAR { 0.9 } else { 0.7 };
    let right = RightSide::at(state, mu);
    // The term Δgap · Δz belongs to a whole affine-scaling step, and overshoots if the bounds allow only a short one.
    let weight = (2.0 * affine.longest()).min(1.0);
    let mut shift = system.products(&affine.gaps, affine.z.clone());
    scale(&mut shift, -weight);
    let direction = system.solve(state, RightSide { shift: Some(&shift), ..right })?;
    let has_corrector = direction.longest() >= KEPT_LENGTH * affine.longest();
    let mut best = Corrected { direction, has_corrector };
    if !has_corrector {
        shift.fill(0.0);
        best.direction = system.solve(state, right)?;
    }

    for _ in 0..most_correctors(system, state.phase) {
        if best.direction.longest() >= long_enough {
            break;
        }
        add_centring(state, system, &best.direction, mu, &mut shift);
        let direction = system.solve(state, RightSide { shift: Some(&shift), ..right })?;
        let lengths = |direction: &Direction| direction.longest_primal * direction.longest_dual;
        if lengths(&direction) < 1.02 * lengths(&best.direction) {
            break;
        }
        best = Corrected { direction, has_corrector: true };
    }
    Some(best)
}

/// The dearer a factorisation is beside a solve, the more are worth trying. None serves a model that β has made convex.
fn most_correctors(system: &NewtonSystem, phase: Phase) -> usize {
    match system.kkt.solves_per_factorisation() {
        _ if system.beta() > 0.0 && phase != Phase::Conic => 0,
        ..3.0 => 1,
        3.0..15.0 => 2,
        15.0..VERY_DEAR => 3,
        _ => 5,
    }
}

/// Adds to `shift` what would bring each gap · z into [μ / 10, 10 μ] at the end of a longer step along `direction`.
fn add_centring(state: &State, system: &NewtonSystem, direction: &Direction, mu: f64, shift: &mut [f64]) {
    let [primal, dual] = [direction.longest_primal, direction.longest_dual].map(|length| (1.5 * length + 0.2).min(1.0));
    let (mut gaps, mut z) = (state.point().gaps.clone(), state.z().to_vec());
    add_scaled(&mut gaps, primal, &direction.gaps);
    add_scaled(&mut z, dual, &direction.z);
    let mut products = system.products(&gaps, z);
    let correction = |product: f64| (product.max(0.1 * mu).min(10.0 * mu) - product).max(-10.0 * mu);
    state.barrier().map_eigenvalues(&mut products, correction);
    add_scaled(shift, 1.0, &products);
}
