//! One iteration of the paper's Algorithm 1, with β found by its Algorithm 2.

use anyhow::Result;

use super::direction::{Curvature, LARGEST_BETA, NewtonSystem, RightSide};
use super::iterate::{Direction, Point, State, StepReport};
use super::penalty::Penalty;
use crate::base::vector::{dot, norm_max};
use crate::kkt::{Accuracy, Convexity};
use crate::nlp::Undefined;
use crate::solution::StepKind;

/// How β is chosen.
#[derive(Clone, Copy)]
pub struct Backtracking {
    pub floor: f64,
    /// The paper's μ > 1.
    pub growth: f64,
    /// β stays as it is, and the descent inequality is not asked for.
    pub constant: bool,
    /// Before β rises, the step is tried again with a second-order correction.
    pub corrects: bool,
    /// Where rounding hides the change in P, the descent inequality is judged by the slopes at both ends.
    pub uses_slopes: bool,
}

impl Backtracking {
    /// β may fall freely, since the penalty term has no size of its own, and rises fast to save factorisations.
    pub const FAST: Self = Self { floor: 1e-30, growth: 4.0, constant: false, corrects: true, uses_slopes: false };
}

pub struct Descent {
    rule: Backtracking,
    beta: f64,
}

impl Descent {
    pub fn new(rule: Backtracking, beta: f64) -> Self {
        Self { rule, beta }
    }

    /// Lets β fall further than one step would. Returns whether it was above its floor.
    pub fn lower_beta(&mut self, factor: f64) -> bool {
        let can_fall = self.beta > self.rule.floor;
        self.beta /= if can_fall { factor } else { 1.0 };
        can_fall
    }

    /// Steps to a point that meets the descent inequality `P(x⁺) <= P(x) - β/2 ‖x⁺ - x‖²`, if there is one, and returns
    /// the decrease in P. λ becomes the estimate ρ(F + Jd).
    pub fn step(
        &mut self,
        state: &mut State,
        system: &mut NewtonSystem,
        penalty: &Penalty,
        curvature: Curvature,
    ) -> Result<Option<f64>> {
        // The linear system's residual, as a part of the step's own terms.
        const FORCING: f64 = 1e-6;
        let rule = self.rule;
        system.form_model(state, curvature, penalty.objective_weight);
        let gradient: Vec<f64> = state.nlp.gradient().iter().map(|slope| penalty.objective_weight * slope).collect();
        let accuracy = Some(Accuracy {
            stationarity: FORCING * (self.beta * state.last_step.norm).min(1.0),
            feasibility: FORCING * norm_max(&state.point().residual).min(1.0),
        });
        let right = RightSide { mu: penalty.mu, shift: None, gradient: Some(&gradient), residual: None, accuracy };

        if !rule.constant {
            self.beta = (self.beta / rule.growth).max(rule.floor);
        }
        let mut growth = rule.growth;
        for trials in 1usize.. {
            if system.factor(self.beta, penalty)? == Convexity::Convex
                && let Some((direction, trial, decrease)) = self.try_beta(state, system, penalty, right)
                && let report = StepReport::new(StepKind::Descent, direction.longest_primal, self.beta, trials)
                && state.accept(trial, report).is_ok()
            {
                state.advance_z(&direction, penalty.mu);
                state.set_lambda(direction.lambda);
                return Ok(Some(decrease));
            }
            if rule.constant || self.beta * growth >= LARGEST_BETA {
                break;
            }
            self.beta *= growth;
            // Keeps the search short when the growth factor is near 1 and β far too small.
            if trials.is_multiple_of(20) {
                growth *= growth;
            }
        }
        Ok(None)
    }

    /// The step of the present factors, its end and the decrease in P, if that meets the descent inequality.
    fn try_beta(
        &self,
        state: &mut State,
        system: &mut NewtonSystem,
        penalty: &Penalty,
        right: RightSide,
    ) -> Option<(Direction, Point, f64)> {
        let direction = system.solve(state, right)?;
        let trial = state.trial(&direction, direction.longest_primal).ok()?;
        if let Some(decrease) = self.decrease(state, penalty, &direction, &trial) {
            return Some((direction, trial, decrease));
        }
        if !self.rule.corrects || right.residual.is_some() || direction.longest_primal < 1.0 {
            return None;
        }
        // F(x + d) - Jd is the F for which the linearization would have been right at the trial point.
        let linear = |row: usize| direction.lambda[row] / penalty.row_weight(row) - state.point().residual[row];
        let residual: Vec<f64> = trial.residual.iter().enumerate().map(|(row, value)| value - linear(row)).collect();
        self.try_beta(state, system, penalty, RightSide { residual: Some(&residual), ..right })
    }

    fn decrease(&self, state: &mut State, penalty: &Penalty, direction: &Direction, trial: &Point) -> Option<f64> {
        let length = direction.longest_primal;
        let required = 0.5 * self.beta * length * length * dot(&direction.d, &direction.d);
        let (value, mut rounding) = penalty.function(state.point());
        let mut decrease = value - penalty.function(trial).0;
        if self.rule.uses_slopes && (decrease - required).abs() <= 10.0 * rounding {
            // The trapezoidal rule keeps the digits that the difference of two values loses.
            let current = state.point().clone();
            let mut slope_at = |point: &Point| slope(state, point, penalty, direction).ok();
            (decrease, rounding) = (-0.5 * length * (slope_at(&current)? + slope_at(trial)?), 0.0);
        }
        (self.rule.constant || decrease >= required - rounding).then_some(decrease)
    }
}

/// ∇Pᵀd
fn slope(state: &mut State, point: &Point, penalty: &Penalty, direction: &Direction) -> Result<f64, Undefined> {
    let gradient = state.nlp.gradient_at(&point.w, penalty.objective_weight, &penalty.multipliers(&point.residual))?;
    Ok(dot(&gradient, &direction.d) + penalty.mu * state.barrier().slope(&point.gaps, &direction.gaps))
}
