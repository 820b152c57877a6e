//! What every phase of the method works on: the iterate, a trial point and the latest step.

use super::barrier::Barrier;
use super::penalty::Penalty;
use super::quasi_newton::QuasiNewton;
use crate::base::threads::Threads;
use crate::base::vector::{add_scaled, assign, dot, max_of, norm_1, norm_max};
use crate::kkt::Kkt;
use crate::model::Bounds;
use crate::options::{Hessian, Method, Options};
use crate::problem::{Answer, Problem, Undefined};
use crate::solution::{Iteration, Residuals, StepKind};

/// z stays within this factor of μ / gap.
const MULTIPLIER_SPREAD: f64 = 1e10;
/// Errors are measured against multipliers whose mean exceeds this.
const ORDINARY_MULTIPLIER: f64 = 100.0;

/// A primal point and the values there.
#[derive(Clone)]
pub struct Point {
    pub w: Vec<f64>,
    pub gaps: Vec<f64>,
    /// f
    pub objective: f64,
    /// F
    pub residual: Vec<f64>,
    /// θ = ‖F‖₁
    pub violation: f64,
    /// The barrier function for μ = 1.
    pub barrier: f64,
}

impl Point {
    /// Computes θ and the barrier function from F and the gaps.
    pub fn refresh(&mut self, barrier: &Barrier) {
        (self.violation, self.barrier) = (norm_1(&self.residual), barrier.value(&self.gaps));
    }

    /// φ, the objective of the barrier problem.
    pub fn barrier_objective(&self, mu: f64) -> f64 {
        self.objective + mu * self.barrier
    }
}

/// A primal-dual point.
#[derive(Clone)]
pub struct Iterate {
    pub point: Point,
    pub lambda: Vec<f64>,
    pub z: Vec<f64>,
}

impl Iterate {
    /// Becomes the state's iterate, without allocating.
    pub fn copy_from(&mut self, state: &State) {
        let (own, other) = (&mut self.point, &state.current);
        own.w.copy_from_slice(&other.w);
        own.gaps.copy_from_slice(&other.gaps);
        own.residual.copy_from_slice(&other.residual);
        (own.objective, own.violation, own.barrier) = (other.objective, other.violation, other.barrier);
        self.lambda.copy_from_slice(&state.lambda);
        self.z.copy_from_slice(&state.z);
    }
}

#[derive(Clone, Default)]
pub struct Step {
    pub d: Vec<f64>,
    pub lambda: Vec<f64>,
    pub gaps: Vec<f64>,
    pub z: Vec<f64>,
    /// The longest lengths that keep the gaps, and z, positive.
    pub longest_primal: f64,
    pub longest_dual: f64,
}

pub struct State<'a> {
    pub problem: Problem<'a>,
    pub options: &'a Options,
    pub barrier: Barrier,
    pub kkt: Kkt,
    pub quasi_newton: Option<QuasiNewton>,
    /// The problem is linearized here.
    pub current: Point,
    pub trial: Point,
    pub lambda: Vec<f64>,
    pub z: Vec<f64>,
    pub step: Step,
    pub mu: f64,
    pub beta: f64,
    /// The scaled error aimed at.
    pub target: f64,
    pub penalty: Penalty,
    /// ∇f + Jᵀλ, or what stands in for it in the step.
    pub gradient: Vec<f64>,
    /// Σ
    pub diagonal: Vec<f64>,
    /// The errors of the current iterate, once [`Self::measure`] has run.
    pub errors: Residuals,
    /// The log row of the step just taken.
    pub record: Iteration,
    scratch: Vec<f64>,
}

impl<'a> State<'a> {
    /// `problem` is linearized at `w`.
    pub fn new(problem: Problem<'a>, w: Vec<f64>, options: &'a Options, threads: &Threads) -> Self {
        let (size, rows) = (problem.size(), problem.rows());
        let barrier = Barrier::new((0..size).map(|index| problem.bounds(index)));
        let variables = size - problem.slacks();
        let unbounded = (0..variables).map(|index| problem.bounds(index) == Bounds::FREE).collect();
        let approximate =
            options.method == Method::SecondOrder && options.hessian_approximation == Hessian::LimitedMemory;
        let quasi_newton = approximate.then(|| QuasiNewton::new(&problem, options.limited_memory_max_history));
        let (hessian, links) =
            quasi_newton.as_ref().map_or((problem.hessian(), problem.links()), QuasiNewton::matrices);
        let point = Point {
            gaps: barrier.gaps(&w),
            w,
            objective: 0.0,
            residual: vec![0.0; rows],
            violation: 0.0,
            barrier: 0.0,
        };
        let mut state = Self {
            kkt: Kkt::new(hessian, links, problem.jacobian(), problem.slacks(), unbounded, threads),
            current: point.clone(),
            trial: point,
            lambda: vec![0.0; rows],
            z: vec![1.0; barrier.len()],
            step: Step::default(),
            mu: options.mu_init,
            beta: 0.0,
            target: options.tol,
            penalty: Penalty::new(1.0),
            gradient: vec![0.0; size],
            diagonal: vec![0.0; size],
            errors: Residuals::default(),
            record: Iteration::default(),
            scratch: Vec::new(),
            problem,
            options,
            barrier,
            quasi_newton,
        };
        // The values are defined here. If their norm overflows, the first steps bring it back.
        state.evaluate_trial().ok();
        std::mem::swap(&mut state.current, &mut state.trial);
        if !state.problem.residuals().is_empty() {
            state.relinearize();
        }
        state
    }

    /// Puts the trial point `length` along the step.
    pub fn try_step(&mut self, length: f64) -> Result<(), Undefined> {
        let Self { current, trial, step, .. } = self;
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
        if self.options.method == Method::SecondOrder && !self.record.safeguarded {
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

    /// Makes the trial point just evaluated the current one, unless its derivatives are undefined.
    pub fn accept_trial(&mut self, kind: StepKind, length: f64) -> Result<(), Undefined> {
        self.problem.linearize()?;
        std::mem::swap(&mut self.current, &mut self.trial);
        let step_norm = norm_max(&self.step.d);
        self.record = Iteration { kind, primal_step: length, step_norm, beta: self.beta, ..self.record };
        Ok(())
    }

    /// Moves λ with the primal step, and z as far as it may go.
    pub fn advance_multipliers(&mut self, length: f64) {
        self.advance_bound_multipliers();
        add_scaled(&mut self.lambda, length, &self.step.lambda);
        self.problem.match_residual_multipliers(&mut self.lambda);
    }

    /// Takes the step in z as far as it may go.
    pub fn advance_bound_multipliers(&mut self) {
        self.record.dual_step = self.step.longest_dual;
        add_scaled(&mut self.z, self.step.longest_dual, &self.step.z);
        for (z, gap) in self.z.iter_mut().zip(&self.current.gaps) {
            let central = self.mu / gap;
            *z = z.max(central / MULTIPLIER_SPREAD).min(central * MULTIPLIER_SPREAD);
        }
    }

    /// Sets each z to μ / gap.
    pub fn centre_bound_multipliers(&mut self) {
        assign(&mut self.z, self.current.gaps.iter().map(|gap| self.mu / gap));
    }

    pub fn iterate(&self) -> Iterate {
        Iterate { point: self.current.clone(), lambda: self.lambda.clone(), z: self.z.clone() }
    }

    /// Goes back to an iterate that was current before.
    pub fn return_to(&mut self, iterate: Iterate) {
        (self.current, self.lambda, self.z) = (iterate.point, iterate.lambda, iterate.z);
        self.relinearize();
    }

    /// Brings the problem back to the current point after trials elsewhere.
    pub fn relinearize(&mut self) {
        let evaluated = self.problem.evaluate(&self.current.w, &mut self.current.residual);
        if evaluated.and_then(|_| self.problem.linearize()).is_err() {
            log::warn!("the model is undefined at a point where it was defined before");
        }
    }

    /// f in the user's units, as a minimum.
    pub fn user_objective(&self) -> f64 {
        self.current.objective / self.problem.objective_scale().abs()
    }

    /// The mean of gap · z.
    pub fn mean_complementarity(&self) -> f64 {
        dot(&self.current.gaps, &self.z) / self.z.len().max(1) as f64
    }

    /// Computes `gradient` and `errors` at the current iterate.
    pub fn measure(&mut self) {
        self.gradient.copy_from_slice(self.problem.gradient());
        self.problem.add_transposed_product(&self.lambda, &mut self.gradient);
        assign(&mut self.scratch, self.gradient.iter().map(|entry| -entry));
        self.barrier.add_force(&self.z, 0.0, &mut self.scratch);
        self.errors = Residuals {
            objective: self.current.objective,
            stationarity: if crate::base::vector::all_finite(&self.scratch) {
                norm_max(&self.scratch)
            } else {
                f64::INFINITY
            },
            violation: norm_max(&self.current.residual),
            complementarity: max_of(&self.current.gaps, &self.z, |gap, z| gap * z),
            overall: 0.0,
        };
        self.errors.overall = self.barrier_error(0.0);
    }

    /// The largest error in the optimality conditions of the barrier problem for `mu`
    /// (Wächter and Biegler 2006, equation 5).
    pub fn barrier_error(&self, mu: f64) -> f64 {
        let scale = |sum: f64, count: usize| (sum / count.max(1) as f64 / ORDINARY_MULTIPLIER).max(1.0);
        let z_sum = norm_1(&self.z);
        let stationarity =
            self.errors.stationarity / scale(z_sum + norm_1(&self.lambda), self.z.len() + self.lambda.len());
        let complementarity =
            max_of(&self.current.gaps, &self.z, |gap, z| (gap * z - mu).abs()) / scale(z_sum, self.z.len());
        stationarity.max(complementarity).max(self.errors.violation)
    }

    /// The current iterate in the user's terms.
    pub fn answer(&self) -> Answer {
        let mut net = vec![0.0; self.problem.size()];
        self.barrier.add_force(&self.z, 0.0, &mut net);
        self.problem.answer(&self.lambda, &net)
    }
}
