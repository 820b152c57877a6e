//! The one step that every method takes: the minimiser of a linearized quadratic penalty model,
//!
//! ```text
//! [ H + Σ + βI    Jᵀ   ] [ d  ]     [ ∇f + Jᵀλ + barrier gradient ]
//! [ J           -I / ρ ] [ Δλ ] = - [ F                           ]
//! ```
//!
//! With H = 0, λ = 0 and no bounds, d = -(ρJᵀJ + βI)⁻¹(∇f + ρJᵀF), the step of the paper.

mod descent;
mod filter;
mod penalty;
mod quasi_newton;

use anyhow::Result;
pub use descent::{Backtracking, Descent};
pub use filter::{Entry, Filter, rounding};
pub use penalty::Penalty;
use quasi_newton::QuasiNewton;

use super::position::{Position, Step, longest_step};
use crate::base::sparse::Matrix;
use crate::base::threads::Threads;
use crate::base::vector::{all_finite, assign, dot};
use crate::kkt::{Accuracy, Convexity, Kkt};
use crate::model::Bounds;
use crate::options::{Hessian, Method, Options};
use crate::problem::Problem;

/// β beyond which the model counts as beyond repair.
pub const LARGEST_BETA: f64 = 1e200;

/// What a step aims at.
#[derive(Clone, Copy)]
pub struct Aim<'a> {
    /// The value wanted for each gap · z.
    pub mu: f64,
    /// Per bound, the product of a predicted step's changes in the gap and in z.
    pub predicted_products: Option<&'a [f64]>,
    /// Stands in for ∇f + Jᵀλ.
    pub gradient: Option<&'a [f64]>,
    /// Stands in for F in a second-order correction.
    pub residual: Option<&'a [f64]>,
    pub accuracy: Option<Accuracy>,
}

impl Aim<'_> {
    pub fn at(position: &Position, mu: f64) -> Self {
        // An inexact Newton step converges as fast as an exact one if it leaves only such a part of the errors.
        const RELATIVE_ACCURACY: f64 = 1e-4;
        let errors = position.errors();
        let floor = mu.min(errors.overall);
        let accuracy = Accuracy {
            stationarity: RELATIVE_ACCURACY * errors.stationarity.max(floor).min(1.0),
            feasibility: RELATIVE_ACCURACY * errors.violation.max(1e-2 * floor).min(1.0),
        };
        Self { mu, predicted_products: None, gradient: None, residual: None, accuracy: Some(accuracy) }
    }
}

/// Which H the model has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Curvature {
    None,
    /// Of a fit: as if each residual and each constraint were linear.
    GaussNewton,
    Lagrangian,
}

/// Holds the model's matrix, its factors and the latest step.
pub struct Stepper {
    kkt: Kkt,
    quasi_newton: Option<QuasiNewton>,
    /// Σ
    diagonal: Vec<f64>,
    beta: f64,
    step: Step,
}

impl Stepper {
    /// `kept` is the system of an earlier problem with the same patterns.
    pub fn new(problem: &Problem, options: &Options, threads: &Threads, kept: Option<Kkt>) -> Self {
        let approximate =
            options.method == Method::SecondOrder && options.hessian_approximation == Hessian::LimitedMemory;
        let quasi_newton = approximate.then(|| QuasiNewton::new(problem, options.limited_memory_max_history));
        let (hessian, links) = curvature_of(problem, &quasi_newton);
        let mut kkt = kept.unwrap_or_else(|| Kkt::new(hessian, links, problem.jacobian(), problem.slacks(), threads));
        kkt.begin((0..problem.variables()).map(|index| problem.bounds(index) == Bounds::FREE));
        Self { kkt, quasi_newton, diagonal: vec![0.0; problem.size()], beta: 0.0, step: Step::default() }
    }

    pub fn into_system(self) -> Kkt {
        self.kkt
    }

    pub fn step(&self) -> &Step {
        &self.step
    }

    /// That of the present factors.
    pub fn beta(&self) -> f64 {
        self.beta
    }

    /// Σ
    pub fn barrier_curvature(&self) -> &[f64] {
        &self.diagonal
    }

    /// Whether H is a limited-memory model.
    pub fn is_approximate(&self) -> bool {
        self.quasi_newton.is_some()
    }

    /// Lets a limited-memory model learn from the step that led here.
    pub fn learn_curvature(&mut self, position: &Position) {
        if let Some(approximation) = &mut self.quasi_newton {
            approximation.update(position.problem(), &position.point().w, position.lambda());
        }
    }

    pub fn forget_curvature(&mut self) {
        self.quasi_newton.iter_mut().for_each(QuasiNewton::forget);
    }

    /// Forgets what the values so far have shown about pivots, before values in other units come.
    pub fn forget_order(&mut self) {
        self.kkt.forget_order();
    }

    /// Takes H, J and Σ at the current iterate.
    pub fn form_model(&mut self, position: &mut Position, curvature: Curvature, objective_weight: f64) {
        match curvature {
            Curvature::Lagrangian if !self.is_approximate() => position.weigh_curvature(objective_weight),
            Curvature::GaussNewton => position.weigh_gauss_newton(),
            _ => {}
        }
        let (hessian, links) = curvature_of(position.problem(), &self.quasi_newton);
        self.kkt.load((curvature != Curvature::None).then_some(hessian), links, position.problem().jacobian());
        position.barrier().curvature(&position.point().gaps, position.z(), &mut self.diagonal);
    }

    /// Takes a model with neither H nor Σ, and with a `jacobian` of J's pattern.
    pub fn form_bare_model(&mut self, problem: &Problem, jacobian: &Matrix) {
        self.kkt.load(None, curvature_of(problem, &self.quasi_newton).1, jacobian);
        self.diagonal.fill(0.0);
    }

    pub fn factor(&mut self, beta: f64, penalty: &Penalty) -> Result<Convexity> {
        self.beta = beta;
        self.kkt.factor(&self.diagonal, beta, |row| 1.0 / penalty.row_weight(row))
    }

    /// Factors with β = 1/ρ = `damping`, which does not ask the model to be made convex.
    pub fn factor_evenly(&mut self, damping: f64) -> Result<Convexity> {
        self.diagonal.fill(damping);
        self.kkt.factor(&self.diagonal, 0.0, |_| damping)
    }

    /// Overwrites a right side with its solution by the present factors.
    pub fn solve_system(&mut self, primal: &mut [f64], dual: &mut [f64], accuracy: Option<Accuracy>) -> Convexity {
        self.kkt.solve(primal, dual, accuracy)
    }

    /// Computes the step from the present factors. `NotConvex` means that it is not to be used.
    pub fn solve(&mut self, position: &Position, aim: Aim) -> Convexity {
        let (step, barrier, gaps) = (&mut self.step, position.barrier(), &position.point().gaps);
        // First the multipliers that the aim asks for if the gaps stay as they are.
        match aim.predicted_products {
            None => assign(&mut step.z, gaps.iter().map(|gap| aim.mu / gap)),
            Some(products) => {
                assign(&mut step.z, gaps.iter().zip(products).map(|(gap, product)| (aim.mu - product) / gap))
            }
        }
        assign(&mut step.d, aim.gradient.unwrap_or(position.lagrangian_gradient()).iter().map(|entry| -entry));
        barrier.add_force(&step.z, aim.mu, &mut step.d);
        assign(&mut step.lambda, aim.residual.unwrap_or(&position.point().residual).iter().map(|entry| -entry));

        let convexity = self.kkt.solve(&mut step.d, &mut step.lambda, aim.accuracy);

        barrier.gap_step(&step.d, &mut step.gaps);
        for ((change, z), (gap, gap_change)) in step.z.iter_mut().zip(position.z()).zip(gaps.iter().zip(&step.gaps)) {
            *change -= z + z * gap_change / gap;
        }
        // A step keeps 1% of every gap and every z, and only μ of it as μ falls (Wächter and Biegler 2006, equation 8).
        let fraction = (1.0 - aim.mu.max(if aim.mu > 0.0 { 1e-10 } else { 0.0 })).max(0.99);
        step.longest_primal = longest_step(gaps, &step.gaps, fraction);
        step.longest_dual = longest_step(position.z(), &step.z, fraction);
        if all_finite(&step.d) && all_finite(&step.lambda) { convexity } else { Convexity::NotConvex }
    }

    /// Puts back a step that was computed before.
    pub fn restore(&mut self, step: Step) {
        self.step = step;
    }

    /// The rate at which the barrier objective φ changes along the step.
    pub fn slope(&self, position: &Position, mu: f64) -> f64 {
        dot(position.problem().gradient(), &self.step.d)
            + mu * position.barrier().slope(&position.point().gaps, &self.step.gaps)
    }
}

/// The Hessian and its links.
fn curvature_of<'a>(problem: &'a Problem, quasi_newton: &'a Option<QuasiNewton>) -> (&'a Matrix, &'a Matrix) {
    quasi_newton.as_ref().map_or((problem.hessian(), problem.links()), QuasiNewton::matrices)
}
