//! The one step that every phase takes: the minimiser of a linearized quadratic penalty model,
//!
//! ```text
//! [ H + Σ + βI    Jᵀ   ] [ d  ]     [ ∇f + Jᵀλ + barrier gradient ]
//! [ J           -I / ρ ] [ Δλ ] = - [ F                           ]
//! ```
//!
//! With H = 0, λ = 0 and no bounds, d = -(ρJᵀJ + βI)⁻¹(∇f + ρJᵀF), the step of the paper.

use anyhow::Result;

use super::barrier::longest_step;
use super::state::State;
use crate::base::vector::{all_finite, assign, dot};
use crate::kkt::{Accuracy, Convexity};

/// A step keeps at least 1% of every gap and every z, and only μ of it as μ falls.
const BOUNDARY_FRACTION: f64 = 0.99;
/// The linear system's residual, as a part of the iterate's errors.
const RELATIVE_ACCURACY: f64 = 1e-4;
/// β beyond which the model counts as beyond repair.
pub const LARGEST_BETA: f64 = 1e200;

/// What a step aims at besides stationarity.
#[derive(Clone, Copy)]
pub struct Aim<'a> {
    /// The value wanted for each gap · z.
    pub mu: f64,
    /// Per bound, the product of a predicted step's changes in the gap and in z.
    pub predicted_products: Option<&'a [f64]>,
    /// Stands in for F in a second-order correction.
    pub residual: Option<&'a [f64]>,
    pub accuracy: Option<Accuracy>,
}

/// Which H the model has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Curvature {
    None,
    /// Of a fit: as if each residual and each constraint were linear.
    GaussNewton,
    Lagrangian,
}

impl State<'_> {
    /// Hands H, J and Σ at the current iterate to the linear solver.
    pub fn form_model(&mut self, curvature: Curvature) {
        match curvature {
            Curvature::Lagrangian if self.quasi_newton.is_none() => {
                self.problem.weigh_curvature(self.penalty.objective_weight, &self.lambda);
            }
            Curvature::GaussNewton => self.problem.weigh_gauss_newton(),
            _ => {}
        }
        let exact = (self.problem.hessian(), self.problem.links());
        let (hessian, links) = self.quasi_newton.as_ref().map_or(exact, |approximation| approximation.matrices());
        self.kkt.load((curvature != Curvature::None).then_some(hessian), links, self.problem.jacobian());
        self.barrier.curvature(&self.current.gaps, &self.z, &mut self.diagonal);
    }

    /// Factors the model with the present β and ρ.
    pub fn factor(&mut self) -> Result<Convexity> {
        self.kkt.factor(&self.diagonal, self.beta, |row| 1.0 / self.penalty.row_weight(row))
    }

    /// An aim at the present μ, accurate to a small part of the present errors.
    pub fn aim(&self) -> Aim<'static> {
        let floor = self.mu.min(self.errors.overall);
        let accuracy = Accuracy {
            stationarity: RELATIVE_ACCURACY * self.errors.stationarity.max(floor).min(1.0),
            feasibility: RELATIVE_ACCURACY * self.errors.violation.max(1e-2 * floor).min(1.0),
        };
        Aim { mu: self.mu, predicted_products: None, residual: None, accuracy: Some(accuracy) }
    }

    /// Computes the step from the present factors. `NotConvex` means that it is not to be used.
    pub fn solve(&mut self, aim: Aim) -> Convexity {
        let (step, gaps) = (&mut self.step, &self.current.gaps);
        // First the multipliers that the aim asks for if the gaps stay as they are.
        match aim.predicted_products {
            None => assign(&mut step.z, gaps.iter().map(|gap| aim.mu / gap)),
            Some(products) => {
                assign(&mut step.z, gaps.iter().zip(products).map(|(gap, product)| (aim.mu - product) / gap))
            }
        }
        assign(&mut step.d, self.gradient.iter().map(|entry| -entry));
        self.barrier.add_force(&step.z, aim.mu, &mut step.d);
        assign(&mut step.lambda, aim.residual.unwrap_or(&self.current.residual).iter().map(|entry| -entry));

        let convexity = self.kkt.solve(&mut step.d, &mut step.lambda, aim.accuracy);

        self.barrier.gap_step(&step.d, &mut step.gaps);
        for ((change, z), (gap, gap_change)) in step.z.iter_mut().zip(&self.z).zip(gaps.iter().zip(&step.gaps)) {
            *change -= z + z * gap_change / gap;
        }
        let fraction = (1.0 - aim.mu.max(if aim.mu > 0.0 { 1e-10 } else { 0.0 })).max(BOUNDARY_FRACTION);
        step.longest_primal = longest_step(gaps, &step.gaps, fraction);
        step.longest_dual = longest_step(&self.z, &step.z, fraction);
        if all_finite(&step.d) && all_finite(&step.lambda) { convexity } else { Convexity::NotConvex }
    }

    /// The rate at which `objective_weight · f + μ · barrier` changes along the step.
    pub fn slope(&self) -> f64 {
        self.penalty.objective_weight * dot(self.problem.gradient(), &self.step.d)
            + self.mu * self.barrier.slope(&self.current.gaps, &self.step.gaps)
    }
}
