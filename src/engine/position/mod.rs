//! Where a run stands: the iterate, a trial point, and the problem linearized there.
//!
//! Only the methods here move it, so the gaps, the values and the derivatives always belong to w.

mod barrier;
mod iterate;

pub use barrier::{Barrier, longest_step};
pub use iterate::{Acceptance, Arrival, Iterate, Point, Step};

use crate::base::vector::{add_scaled, all_finite, assign, dot, max_of, norm_1, norm_max, sum_of};
use crate::options::{Method, Options};
use crate::problem::{Answer, Extent, Problem, Rescaling, Shortfall, Undefined};
use crate::solution::{Residuals, StepKind};

pub struct Position<'a> {
    problem: Problem<'a>,
    barrier: Barrier,
    current: Iterate,
    trial: Point,
    arrival: Arrival,
    /// ∇f + Jᵀλ and the errors, as last measured.
    gradient: Vec<f64>,
    errors: Residuals,
    /// Slacks and residual variables follow their rows, except in a descent of the penalty function.
    may_absorb: bool,
    is_safeguarded: bool,
    scratch: Vec<f64>,
}

/// What there is to read.
impl<'a> Position<'a> {
    /// `problem` is linearized at `w`.
    pub fn new(problem: Problem<'a>, w: Vec<f64>, method: Method) -> Self {
        let barrier = Barrier::of(&problem);
        let point = Point { gaps: barrier.gaps(&w), w, residual: vec![0.0; problem.rows()], ..Point::default() };
        let mut position = Self {
            current: Iterate { point: point.clone(), lambda: vec![0.0; problem.rows()], z: vec![1.0; barrier.len()] },
            trial: point,
            arrival: Arrival::default(),
            gradient: vec![0.0; problem.size()],
            errors: Residuals::default(),
            may_absorb: method == Method::SecondOrder,
            is_safeguarded: false,
            scratch: Vec::new(),
            problem,
            barrier,
        };
        // The values are defined here. If their norm overflows, the first steps bring it back.
        position.evaluate_trial().ok();
        std::mem::swap(&mut position.current.point, &mut position.trial);
        if !position.problem.residuals().is_empty() {
            position.relinearize();
        }
        position
    }

    pub fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub fn into_problem(self) -> Problem<'a> {
        self.problem
    }

    pub fn barrier(&self) -> &Barrier {
        &self.barrier
    }

    pub fn iterate(&self) -> &Iterate {
        &self.current
    }

    pub fn point(&self) -> &Point {
        &self.current.point
    }

    /// w without the slacks.
    pub fn variables(&self) -> &[f64] {
        &self.current.point.w[..self.problem.variables()]
    }

    pub fn lambda(&self) -> &[f64] {
        &self.current.lambda
    }

    pub fn z(&self) -> &[f64] {
        &self.current.z
    }

    pub fn trial(&self) -> &Point {
        &self.trial
    }

    pub fn arrival(&self) -> Arrival {
        self.arrival
    }

    pub fn lagrangian_gradient(&self) -> &[f64] {
        &self.gradient
    }

    pub fn errors(&self) -> &Residuals {
        &self.errors
    }

    pub fn is_safeguarded(&self) -> bool {
        self.is_safeguarded
    }

    /// f in the user's units, as a minimum.
    pub fn user_objective(&self) -> f64 {
        self.point().objective / self.problem.objective_scale().abs()
    }

    /// The rows' violation in the user's units: the largest, and the sum of squares.
    pub fn user_violation(&self) -> (f64, f64) {
        self.problem.user_violation(&self.point().w, &self.point().residual)
    }

    /// The mean of gap · z.
    pub fn mean_complementarity(&self) -> f64 {
        dot(&self.point().gaps, self.z()) / self.z().len().max(1) as f64
    }

    /// The largest error in the optimality conditions of the barrier problem for `mu`.
    pub fn barrier_error(&self, mu: f64) -> f64 {
        // Errors are measured against multipliers whose mean exceeds this (Wächter and Biegler 2006, equation 5).
        const ORDINARY_MULTIPLIER: f64 = 100.0;
        let Iterate { point, lambda, z } = &self.current;
        let scale = |sum: f64, count: usize| (sum / count.max(1) as f64 / ORDINARY_MULTIPLIER).max(1.0);
        let z_sum = norm_1(z);
        let stationarity = self.errors.stationarity / scale(z_sum + norm_1(lambda), z.len() + lambda.len());
        let complementarity = max_of(&point.gaps, z, |gap, z| (gap * z - mu).abs()) / scale(z_sum, z.len());
        stationarity.max(complementarity).max(self.errors.violation)
    }

    /// The iterate in the user's terms.
    pub fn answer(&self) -> Answer {
        let mut net = vec![0.0; self.problem.size()];
        self.barrier.add_force(self.z(), 0.0, &mut net);
        self.problem.answer(self.lambda(), &net)
    }
}

/// Measurements, which leave the iterate as it is.
impl Position<'_> {
    /// Computes the Lagrangian's gradient and the errors.
    pub fn measure(&mut self) {
        let Iterate { point, lambda, z } = &self.current;
        self.gradient.copy_from_slice(self.problem.gradient());
        self.problem.add_transposed_product(lambda, &mut self.gradient);
        assign(&mut self.scratch, self.gradient.iter().map(|entry| -entry));
        self.barrier.add_force(z, 0.0, &mut self.scratch);
        self.errors = Residuals {
            objective: point.objective,
            stationarity: if all_finite(&self.scratch) { norm_max(&self.scratch) } else { f64::INFINITY },
            violation: norm_max(&point.residual),
            complementarity: max_of(&point.gaps, z, |gap, z| gap * z),
            overall: 0.0,
        };
        self.errors.overall = self.barrier_error(0.0);
    }

    /// What the slopes that the multipliers leave could gain, if each entry of w moved by its own size. As last measured.
    pub fn gain_from_unmet_slopes(&self) -> f64 {
        sum_of(&self.scratch, &self.current.point.w, |slope, w| slope.abs() * w.abs().max(1.0))
    }

    /// Computes the Hessian of `objective_weight · f + λᵀF`.
    pub fn weigh_curvature(&mut self, objective_weight: f64) {
        self.problem.weigh_curvature(objective_weight, &self.current.lambda);
    }

    pub fn weigh_gauss_newton(&mut self) {
        self.problem.weigh_gauss_newton();
    }

    pub fn relative_violation(&mut self) -> f64 {
        self.problem.relative_violation()
    }

    pub fn shortfall(&mut self, answer: &Answer, tolerance: f64, uncertain: f64) -> Shortfall {
        self.problem.shortfall(answer, tolerance, uncertain)
    }
}

/// Moves of w.
impl Position<'_> {
    /// Puts the trial point `length` along a step.
    pub fn try_step(&mut self, step: &Step, length: f64) -> Result<(), Undefined> {
        let (current, trial) = (&self.current.point, &mut self.trial);
        assign(&mut trial.w, current.w.iter().zip(&step.d).map(|(w, d)| w + length * d));
        self.barrier.follow(&mut trial.w, &mut trial.gaps, &current.gaps, length, &step.gaps);
        self.evaluate_trial()
    }

    /// Puts the trial point at `w`, which is inside the bounds.
    pub fn try_point(&mut self, w: &[f64]) -> Result<(), Undefined> {
        self.trial.w.copy_from_slice(w);
        self.trial.gaps = self.barrier.gaps(w);
        self.evaluate_trial()
    }

    fn evaluate_trial(&mut self) -> Result<(), Undefined> {
        let trial = &mut self.trial;
        trial.objective = self.problem.evaluate(&trial.w, &mut trial.residual)?;
        if self.may_absorb && !self.is_safeguarded {
            if !self.problem.residuals().is_empty() {
                self.problem.absorb_into_residuals(&mut trial.w, &trial.residual);
                trial.objective = self.problem.evaluate(&trial.w, &mut trial.residual)?;
            }
            let equalities = self.problem.rows() - self.problem.slacks();
            self.barrier.absorb_residuals(&mut trial.w, &mut trial.gaps, &mut trial.residual[equalities..]);
        }
        trial.refresh(&self.barrier);
        if trial.violation.is_finite() && trial.objective.is_finite() { Ok(()) } else { Err(Undefined) }
    }

    /// Takes the derivatives at the trial point just evaluated.
    pub fn linearize_trial(&mut self) -> Result<(), Undefined> {
        self.problem.linearize()
    }

    /// Makes the trial point just evaluated along `d` the current one, unless its derivatives are undefined.
    pub fn accept_trial(&mut self, d: &[f64], by: Acceptance) -> Result<(), Undefined> {
        // The part of its unit that a variable near zero has as its size.
        const LEAST_SIZE: f64 = 1e-4;
        self.linearize_trial()?;
        std::mem::swap(&mut self.current.point, &mut self.trial);
        let is_newton = by.beta == 0.0 && by.length >= 0.99 && by.kind != StepKind::Escape;
        let newton_move = is_newton.then(|| max_of(d, self.variables(), |d, w| d.abs() / w.abs().max(LEAST_SIZE)));
        self.arrival = Arrival { by, step_norm: norm_max(d), newton_move, ..self.arrival };
        Ok(())
    }

    /// As [`Self::accept_trial`], for a trial point that was given outright.
    pub fn accept_point(&mut self, by: Acceptance) -> Result<(), Undefined> {
        let moves = self.trial.w.iter().zip(&self.point().w);
        self.accept_trial(&moves.map(|(new, old)| (new - old) / by.length).collect::<Vec<_>>(), by)
    }

    /// Records that the iterate has not moved.
    pub fn stay(&mut self, kind: StepKind, trials: usize) {
        self.arrival = Arrival { by: Acceptance { kind, trials, ..Acceptance::default() }, ..Arrival::default() };
    }

    /// Goes back to an iterate that was current before.
    pub fn return_to(&mut self, iterate: Iterate) {
        self.current = iterate;
        self.relinearize();
    }

    /// Brings the problem back to the current point after trials elsewhere.
    pub fn relinearize(&mut self) {
        let point = &mut self.current.point;
        if self.problem.evaluate(&point.w, &mut point.residual).and_then(|_| self.problem.linearize()).is_err() {
            log::warn!("the model is undefined at a point where it was defined before");
        }
    }

    pub fn set_safeguarded(&mut self, is_safeguarded: bool) {
        self.is_safeguarded = is_safeguarded;
    }

    /// Changes to the units that suit the iterate. Returns the change, if any.
    pub fn rescale(&mut self, extent: Extent, options: &Options) -> Option<Rescaling> {
        let change = self.problem.rescale(extent, options)?;
        self.barrier = Barrier::of(&self.problem);
        self.current.rescale(&change, &self.barrier);
        self.relinearize();
        self.current.point.refresh(&self.barrier);
        self.measure();
        Some(change)
    }
}

/// Moves of λ and z.
impl Position<'_> {
    pub fn set_lambda(&mut self, lambda: impl IntoIterator<Item = f64>) {
        self.current.lambda.iter_mut().zip(lambda).for_each(|(old, new)| *old = new);
    }

    pub fn clear_lambda(&mut self) {
        self.current.lambda.fill(0.0);
    }

    pub fn add_to_lambda(&mut self, length: f64, change: &[f64]) {
        add_scaled(&mut self.current.lambda, length, change);
    }

    /// Sets the λ that make the residual variables of a fit stationary.
    pub fn match_residual_multipliers(&mut self) {
        self.problem.match_residual_multipliers(&mut self.current.lambda);
    }

    /// Replaces each z, in order, by `update(z, gap)`.
    pub fn update_z(&mut self, mut update: impl FnMut(f64, f64) -> f64) {
        self.current.z.iter_mut().zip(&self.current.point.gaps).for_each(|(z, &gap)| *z = update(*z, gap));
    }

    /// Takes a step in z as far as it may go.
    pub fn advance_z(&mut self, step: &Step, mu: f64) {
        // z stays within this factor of μ / gap (Wächter and Biegler 2006, equation 16).
        const SPREAD: f64 = 1e10;
        self.arrival.dual_length = step.longest_dual;
        add_scaled(&mut self.current.z, step.longest_dual, &step.z);
        self.update_z(|z, gap| z.max(mu / gap / SPREAD).min(mu / gap * SPREAD));
    }
}
