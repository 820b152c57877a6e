//! First values for λ, z and μ, their steps, and fresh ones.

use anyhow::Result;

use super::line_search::Accepted;
use crate::base::vector::{all_finite, norm_max, sum_of};
use crate::engine::position::{Position, Step};
use crate::engine::step::{Penalty, Stepper};
use crate::kkt::Convexity;
use crate::options::Options;
use crate::solution::StepKind;

/// From a smaller violation the constraints are soon met, however the steps are cut.
pub const FAR_FROM_FEASIBLE: f64 = 1e-2;

/// Returns the first μ.
pub fn initialise(position: &mut Position, stepper: &mut Stepper, given: &Penalty, options: &Options) -> Result<f64> {
    // Beyond this gap the first z falls in proportion. Otherwise a few bounds that stand for infinity
    // would decide the mean of gap · z, and with it μ.
    const DISTANT_GAP: f64 = 3e4;
    if options.warm_start_init_point {
        take_from_model(position, options.warm_start_mult_bound_push);
        return Ok(given.mu.min(position.mean_complementarity().max(options.tol / 10.0)));
    }
    // An objective that is a mean over many variables has small slopes, and z should match them.
    let reach = sum_of(position.problem().gradient(), &position.point().w, |slope, w| slope.abs() * w.abs().max(1.0));
    let size = if reach > 0.0 { (reach / position.z().len().max(1) as f64).clamp(1e-4, 1.0) } else { 1.0 };
    position.update_z(|_, gap| size * (DISTANT_GAP / gap).min(1.0));
    estimate(position, stepper, given)?;
    Ok(given.mu * size)
}

/// Moves λ with the primal step, and z as far as it may go.
pub fn advance(position: &mut Position, step: &Step, length: f64, mu: f64) {
    position.advance_z(step, mu);
    position.add_to_lambda(length, &step.lambda);
    position.match_residual_multipliers();
}

/// While z is far below its final size, the objective draws an infeasible iterate against its bounds, and every step is
/// then cut short. A larger z raises μ, which holds the iterates off until the constraints are met.
pub struct Boost {
    /// What z has been multiplied by so far.
    factor: f64,
}

impl Default for Boost {
    fn default() -> Self {
        Self { factor: 1.0 }
    }
}

impl Boost {
    pub fn review(&mut self, position: &mut Position, step: Accepted) {
        // At this length the constraints are dozens of steps away.
        const BLOCKED: f64 = 0.05;
        // z starts at 1 at most, and scaling leaves the objective's slopes at 100 at most.
        const MOST_FACTOR: f64 = 100.0;
        // A distant bound would set μ, and it blocks no step.
        const DISTANT_GAP: f64 = 100.0;
        let by = position.arrival().by;
        let is_blocked =
            step.length < BLOCKED && step.length == step.longest && by.beta == 0.0 && by.kind == StepKind::Objective;
        if is_blocked && position.errors().violation > FAR_FROM_FEASIBLE && self.factor < MOST_FACTOR {
            self.factor *= 10.0;
            position.update_z(|z, gap| (10.0 * z).min(self.factor * DISTANT_GAP / gap).max(z));
        }
    }
}

/// Where the constraints depend on each other, λ can drift far without changing Jᵀλ. It then fills H with curvature
/// that is not there, and β stifles the steps.
pub fn renew(position: &mut Position, stepper: &mut Stepper, penalty: &Penalty) -> Result<()> {
    position.clear_lambda();
    position.update_z(|_, gap| penalty.mu / gap);
    estimate(position, stepper, penalty)?;
    position.measure();
    Ok(())
}

fn take_from_model(position: &mut Position, push: f64) {
    let (lambda, net) = position.problem().starting_multipliers();
    position.set_lambda(lambda);
    let given: Vec<f64> = position.barrier().sides().map(|(index, sign)| sign * net[index]).collect();
    let mut given = given.into_iter();
    // A tiny z on a distant bound is pushed no further than to match the near ones in gap · z.
    position.update_z(|_, gap| given.next().unwrap_or(0.0).max(push / gap.max(1.0)));
}

/// Sets λ to the least-squares solution of the stationarity condition for the present z.
fn estimate(position: &mut Position, stepper: &mut Stepper, penalty: &Penalty) -> Result<()> {
    // A larger estimate says more about a nearly singular J than about the solution (Wächter and Biegler 2006, 3.6).
    const LARGEST: f64 = 1e3;
    let (problem, mut lambda) = (position.problem(), position.lambda().to_vec());
    let mut force: Vec<f64> = problem.gradient().iter().map(|entry| -entry).collect();
    position.barrier().add_force(position.z(), 0.0, &mut force);
    if !lambda.is_empty() && norm_max(&force) != 0.0 {
        stepper.form_bare_model(problem, problem.jacobian());
        let is_solved = stepper.factor(1.0, penalty)? == Convexity::Convex
            && stepper.solve_system(&mut force, &mut lambda, None) == Convexity::Convex;
        if !(is_solved && all_finite(&lambda) && norm_max(&lambda) <= LARGEST) {
            lambda.fill(0.0);
        }
        position.set_lambda(lambda);
    }
    position.match_residual_multipliers();
    Ok(())
}
