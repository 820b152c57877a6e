//! Where evaluations are dear and factorisations cheap, predictor-corrector steps go on within the quadratic model
//! until its duality gap is a small part of what the step gains. The step is then that of an inexact SQP method, and μ
//! falls as fast as the iterates converge.

use super::{NewtonSystem, RightSide};
use crate::base::vector::{add_scaled, dot, scale, sum_of};
use crate::engine::iterate::{Direction, State};

/// The duality gap left, as a part of the step's gain.
pub const FORCING: f64 = 1e-3;

/// The direction to the model's minimum, and the μ there, which is at least `right.mu`. `None` if the linearized
/// constraints cannot be met. The factors are those of the iterate again afterwards.
pub fn solve(state: &State, system: &mut NewtonSystem, right: RightSide, forcing: f64) -> Option<(Direction, f64)> {
    let found = iterate(state, system, right, forcing);
    system.refactor(state, &state.point().gaps, state.z())?;
    found
}

fn iterate(state: &State, system: &mut NewtonSystem, right: RightSide, forcing: f64) -> Option<(Direction, f64)> {
    const MOST_STEPS: usize = 30;
    let (barrier, count) = (state.barrier(), state.z().len() as f64);
    let (mut gaps, mut z) = (state.point().gaps.clone(), state.z().to_vec());
    let first_residual = right.residual.unwrap_or(&state.point().residual);
    let (mut gradient, mut residual) = (state.lagrangian_gradient().to_vec(), first_residual.to_vec());
    let (mut d, mut lambda) = (vec![0.0; gradient.len()], state.lambda().to_vec());
    for step in 0..MOST_STEPS {
        if step > 0 {
            system.refactor(state, &gaps, &z)?;
        }
        let here = RightSide { gradient: Some(&gradient), residual: Some(&residual), ..right };
        let affine = system.solve_at(barrier, &gaps, &z, RightSide { mu: 0.0, ..here })?;
        let (mean, slope) = (dot(&gaps, &z) / count, dot(state.nlp.gradient(), &d));
        let gain = (slope + affine.longest_primal * dot(state.nlp.gradient(), &affine.d)).abs()
            + sum_of(&lambda, first_residual, |lambda, residual| (lambda * residual).abs());
        let floor = (forcing * gain / count).max(right.mu);
        let mu = (affine.centring(&gaps, &z, barrier) * mean).max(floor);
        let mut shift = system.products(&affine.gaps, affine.z.clone());
        scale(&mut shift, -(2.0 * affine.longest()).min(1.0) * f64::from(mu > floor));
        let next = system.solve_at(barrier, &gaps, &z, RightSide { mu, shift: Some(&shift), ..here })?;

        // By the Newton equations, a whole step leaves the gradient equal to the force of the new z.
        let (length, mut force, mut whole) = (next.longest_primal, vec![0.0; d.len()], z.clone());
        add_scaled(&mut whole, 1.0, &next.z);
        barrier.add_force(&whole, mu, &mut force);
        scale(&mut gradient, 1.0 - length);
        add_scaled(&mut gradient, length, &force);
        scale(&mut residual, 1.0 - length);
        add_scaled(&mut d, length, &next.d);
        add_scaled(&mut lambda, length, &next.lambda);
        add_scaled(&mut gaps, length, &next.gaps);
        add_scaled(&mut z, next.longest_dual, &next.z);
        if next.longest() == 1.0 && barrier.distance_from_path(&gaps, &z, mu) <= 5.0 * mu && mu <= 2.0 * floor {
            add_scaled(&mut lambda, -1.0, state.lambda());
            add_scaled(&mut z, -1.0, state.z());
            let gaps = barrier.gap_step(&d);
            return Some((Direction { d, lambda, gaps, z, longest_primal: 1.0, longest_dual: 1.0 }, mu));
        }
    }
    None
}
