//! Chooses β and ρ for a step of the second-order method.

use anyhow::Result;

use super::barrier_update::BarrierUpdate;
use crate::base::vector::{max_of, norm_1, norm_max};
use crate::engine::position::{Position, Step};
use crate::engine::step::{Curvature, LARGEST_BETA, Penalty, Stepper};
use crate::kkt::Convexity;
use crate::options::Options;

/// As in Wächter and Biegler 2006, algorithm IC.
const FIRST_BETA: f64 = 1e-4;

#[derive(Default)]
pub struct Newton {
    rho: f64,
    /// The latest β that was not zero.
    last_beta: f64,
    /// How many steps in a row have needed β.
    streak: usize,
    /// Whether the latest step needed more β than the one before it.
    has_risen: bool,
    /// f before the latest step.
    objective: Option<f64>,
}

/// How well a step meets its linearized constraints.
enum Linearized {
    Met,
    /// It is to be solved for again, with the ρ just raised.
    MissedSoFar,
    OutOfReach,
}

impl Newton {
    pub fn new(rho: f64) -> Self {
        Self { rho, ..Self::default() }
    }

    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// Raises β until the model is convex, and ρ until the step meets the linearized constraints.
    /// Returns whether there is such a step.
    pub fn compute_step(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        barrier_update: &mut BarrierUpdate,
        options: &Options,
        target: f64,
    ) -> Result<bool> {
        // After this many steps that needed β, a factorisation without it mostly fails.
        const LONG_STREAK: usize = 2;
        // So that is tried only once in this many steps.
        const RETRY_PERIOD: usize = 4;
        // A larger β would slow the sound part of an overshooting step too.
        const LARGEST_DAMPING_BETA: f64 = 1e-2;
        // A fit gains fast while each step leaves less than this part of its objective.
        const FAST_FIT: f64 = 0.8;
        // Beyond this β a Gauss-Newton step is steepest descent, and the line search can shorten it.
        const LARGEST_FIT_BETA: f64 = 1e4;
        stepper.learn_curvature(position);
        let mut beta = 0.0;
        // Gauss-Newton's model serves a fit while the steps gain fast (Fletcher and Xu 1987).
        let objective = position.point().objective;
        let is_fast = self.objective.replace(objective).is_none_or(|before| objective < FAST_FIT * before);
        let is_fit = is_fast
            && position.problem().is_fit()
            && (position.problem().is_unconstrained() || !position.problem().residuals().is_empty());
        let mut curvature = Curvature::Lagrangian;
        stepper.form_model(position, curvature, 1.0);
        if !is_fit && self.streak >= LONG_STREAK && !self.streak.is_multiple_of(RETRY_PERIOD) {
            beta = self.next_beta(0.0);
        }
        while beta < LARGEST_BETA {
            if stepper.factor(beta, &Penalty::new(barrier_update.mu(), self.rho))? == Convexity::NotConvex
                || barrier_update.solve(position, stepper) == Convexity::NotConvex
            {
                if is_fit && curvature == Curvature::Lagrangian {
                    curvature = Curvature::GaussNewton;
                    stepper.form_model(position, curvature, 1.0);
                    continue;
                }
                beta = self.next_beta(beta);
                continue;
            }
            let step = stepper.step();
            if curvature == Curvature::GaussNewton && beta < LARGEST_FIT_BETA && outruns_parameters(position, step) {
                beta = self.next_beta(beta);
                continue;
            }
            if beta < LARGEST_DAMPING_BETA && overshoots(position, step, options.tol) {
                beta = (100.0 * beta).max(FIRST_BETA);
                continue;
            }
            match self.review_rho(position, step, barrier_update.mu().min(1e-4).max(target), options) {
                Linearized::Met => {}
                Linearized::MissedSoFar => continue,
                Linearized::OutOfReach => return Ok(false),
            }
            self.has_risen = self.last_beta > 0.0 && beta > self.last_beta;
            (self.last_beta, self.streak) = if beta > 0.0 { (beta, self.streak + 1) } else { (self.last_beta, 0) };
            return Ok(true);
        }
        Ok(false)
    }

    /// Wächter and Biegler 2006, algorithm IC, with smaller moves near a value that has just failed.
    fn next_beta(&self, beta: f64) -> f64 {
        // Keeps β from underflow.
        const SMALLEST_BETA: f64 = 1e-30;
        match (beta, self.last_beta) {
            (0.0, 0.0) => FIRST_BETA,
            (0.0, last) if self.has_risen => last / 1.5,
            (0.0, last) => (last / 3.0).max(SMALLEST_BETA),
            (beta, last) if last == 0.0 || beta > 1e5 * last => 100.0 * beta,
            (beta, last) if beta < last => 4.0 * beta,
            (beta, _) => 8.0 * beta,
        }
    }

    /// Raises ρ if the step misses its linearized constraints. A violation far below `wanted` does not matter yet.
    fn review_rho(&mut self, position: &Position, step: &Step, wanted: f64, options: &Options) -> Linearized {
        // Each rise may cost a factorisation, so they are few and large.
        const RHO_GROWTH: f64 = 1e4;
        // 1/ρ is then lost beside any pivot.
        const LARGEST_RHO: f64 = 1e20;
        // A step that leaves this part of the violation in its linear model raises ρ for the next step.
        const NOTICEABLY_UNMET: f64 = 1e-3;
        // A step that leaves this part is not taken.
        const BADLY_UNMET: f64 = 1e-2;
        // ‖F + Jd‖₁ is ‖Δλ‖₁ / ρ.
        let harmless = 1e-2 * wanted * (position.problem().rows().max(1) as f64).sqrt();
        let unmet = norm_1(&step.lambda) / self.rho / position.point().violation.max(harmless);
        if options.constant_rho {
            Linearized::Met
        } else if unmet > NOTICEABLY_UNMET && self.rho < LARGEST_RHO {
            let is_rejected = unmet > BADLY_UNMET && !self.is_slightly_off(position, step, options.tol);
            self.rho = (self.rho * RHO_GROWTH).min(LARGEST_RHO);
            if is_rejected { Linearized::MissedSoFar } else { Linearized::Met }
        } else if unmet > BADLY_UNMET && position.errors().violation > options.tol {
            Linearized::OutOfReach
        } else {
            Linearized::Met
        }
    }

    /// Whether the point is feasible and ‖F + Jd‖ is nothing beside d, so that a larger ρ would give the same step.
    fn is_slightly_off(&self, position: &Position, step: &Step, tol: f64) -> bool {
        // An error of this part of the step does not change its direction.
        const SLIGHTLY_OFF: f64 = 1e-5;
        let left = norm_max(&step.lambda) / self.rho;
        position.errors().violation <= tol && left < SLIGHTLY_OFF * norm_max(&step.d).min(1.0)
    }
}

/// Whether the step moves a parameter of a fit so far that it may land on a plateau.
fn outruns_parameters(position: &Position, step: &Step) -> bool {
    // Rates and widths change the shape of a curve when they move by this part.
    const FIT_REACH: f64 = 0.5;
    let mut step = step.d[..position.problem().variables()].to_vec();
    position.problem().residuals().iter().for_each(|residual| step[residual.index] = 0.0);
    max_of(&step, &position.point().w, |d, w| d.abs() / w.abs().max(1.0)) > FIT_REACH
}

/// Whether the step is out of all proportion to the variables and adds to the violation, as where J is singular.
fn overshoots(position: &mut Position, step: &Step, tol: f64) -> bool {
    // No linear model holds over this many times the size of a variable.
    const WILD_REACH: f64 = 1e3;
    let (length, variables) = (step.longest_primal, position.problem().variables());
    let reach = max_of(&step.d[..variables], &position.point().w, |d, w| d.abs() / w.abs().max(1.0));
    let is_wild = position.problem().rows() > 0 && length * reach > WILD_REACH;
    is_wild
        && (position.try_step(step, length).is_err()
            || position.trial().violation > position.point().violation.max(tol))
}
