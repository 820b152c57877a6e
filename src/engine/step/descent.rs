//! One iteration of the paper's Algorithm 1, with β found by its Algorithm 2.

use anyhow::Result;

use super::{Aim, Curvature, LARGEST_BETA, Penalty, Stepper};
use crate::base::vector::{assign, dot, norm_max, scale};
use crate::engine::position::{Acceptance, Point, Position, Step};
use crate::kkt::{Accuracy, Convexity};
use crate::solution::StepKind;

/// How β is chosen.
#[derive(Clone, Copy)]
pub struct Backtracking {
    pub floor: f64,
    /// The paper's μ > 1.
    pub growth: f64,
    /// β stays as it is, and the descent inequality is not asked for.
    pub constant: bool,
    /// Before β rises, the step is tried again with the curvature of F that the trial point showed.
    pub corrects: bool,
    /// Where rounding hides the change in P, the descent inequality is judged by the slopes at both ends.
    pub asks_slopes: bool,
}

pub struct Descent {
    rule: Backtracking,
    beta: f64,
    /// The length of the step before, to which the linear system's accuracy is set.
    last_norm: f64,
    weighted_gradient: Vec<f64>,
}

/// What an accepted step achieved.
pub struct Gain {
    pub decrease: f64,
    pub backtracked: bool,
}

impl Descent {
    pub fn new(rule: Backtracking, beta: f64, last_norm: f64) -> Self {
        Self { rule, beta, last_norm, weighted_gradient: Vec::new() }
    }

    /// Lets β fall further than one step would. Returns whether it was above its floor.
    pub fn loosen(&mut self, factor: f64) -> bool {
        let can_fall = self.beta > self.rule.floor;
        self.beta /= if can_fall { factor } else { 1.0 };
        can_fall
    }

    /// Steps to a point that meets the descent inequality `P(x⁺) <= P(x) - β/2 ‖x⁺ - x‖²`, if there is
    /// one. λ becomes the estimate ρ(F + Jd).
    pub fn advance(
        &mut self,
        position: &mut Position,
        stepper: &mut Stepper,
        penalty: &Penalty,
        curvature: Curvature,
    ) -> Result<Option<Gain>> {
        // The linear system's residual, as a part of the step's own terms.
        const RELATIVE_ACCURACY: f64 = 1e-6;
        let rule = self.rule;
        stepper.form_model(position, curvature, penalty.objective_weight);
        let slopes = position.problem().gradient().iter();
        assign(&mut self.weighted_gradient, slopes.map(|slope| penalty.objective_weight * slope));
        let accuracy = Some(Accuracy {
            stationarity: RELATIVE_ACCURACY * (self.beta * self.last_norm).min(1.0),
            feasibility: RELATIVE_ACCURACY * norm_max(&position.point().residual).min(1.0),
        });
        let aim = Aim { gradient: Some(&self.weighted_gradient), accuracy, ..Aim::at(position, penalty.mu) };
        let test = Test::new(position, penalty, rule);

        if !rule.constant {
            self.beta = (self.beta / rule.growth).max(rule.floor);
        }
        let (mut growth, mut trials) = (rule.growth, 0usize);
        while self.beta < LARGEST_BETA {
            trials += 1;
            if stepper.factor(self.beta, penalty)? == Convexity::Convex {
                let mut verdict = test.try_step(position, stepper, aim, trials);
                if rule.corrects && verdict == Verdict::Rejected && stepper.step().longest_primal == 1.0 {
                    let residual = corrected_residual(position, stepper.step(), penalty);
                    verdict = test.try_step(position, stepper, Aim { residual: Some(&residual), ..aim }, trials);
                }
                self.last_norm = norm_max(&stepper.step().d);
                if let Verdict::Accepted { decrease } = verdict {
                    position.set_lambda(stepper.step().lambda.iter().copied());
                    position.advance_z(stepper.step(), penalty.mu);
                    return Ok(Some(Gain { decrease, backtracked: trials > 1 }));
                }
            }
            if rule.constant {
                break;
            }
            self.beta *= growth;
            // Keeps the search short when the growth factor is near 1 and β far too small.
            if trials.is_multiple_of(20) {
                growth *= growth;
            }
        }
        position.relinearize();
        Ok(None)
    }
}

/// The descent inequality, with P at the current point.
struct Test<'a> {
    penalty: &'a Penalty,
    is_waived: bool,
    value: f64,
    rounding: f64,
    gradient: Option<Vec<f64>>,
}

#[derive(PartialEq)]
enum Verdict {
    Accepted { decrease: f64 },
    Rejected,
    Undefined,
}

impl<'a> Test<'a> {
    fn new(position: &Position, penalty: &'a Penalty, rule: Backtracking) -> Self {
        let (value, rounding) = penalty.function(position.point());
        let gradient = rule.asks_slopes.then(|| penalty_gradient(position, position.point(), penalty));
        Self { penalty, is_waived: rule.constant, value, rounding, gradient }
    }

    /// Solves for the step, and takes it if it passes.
    fn try_step(&self, position: &mut Position, stepper: &mut Stepper, aim: Aim, trials: usize) -> Verdict {
        let convexity = stepper.solve(position, aim);
        let (step, length, beta) = (stepper.step(), stepper.step().longest_primal, stepper.beta());
        if convexity == Convexity::NotConvex || position.try_step(step, length).is_err() {
            return Verdict::Undefined;
        }
        let required = 0.5 * beta * length * length * dot(&step.d, &step.d);
        let (mut decrease, mut rounding) = (self.value - self.penalty.function(position.trial()).0, self.rounding);
        if let Some(gradient) = self.gradient.as_ref().filter(|_| (decrease - required).abs() <= 10.0 * rounding) {
            if position.linearize_trial().is_err() {
                return Verdict::Undefined;
            }
            // The trapezoidal rule keeps the digits that the difference of two values loses.
            let at_end = penalty_gradient(position, position.trial(), self.penalty);
            (decrease, rounding) = (-0.5 * length * (dot(gradient, &step.d) + dot(&at_end, &step.d)), 0.0);
        }
        if !(self.is_waived || decrease >= required - rounding) {
            return Verdict::Rejected;
        }
        let by = Acceptance { kind: StepKind::Descent, length, beta, trials };
        position.accept_trial(&step.d, by).map_or(Verdict::Undefined, |()| Verdict::Accepted { decrease })
    }
}

/// F(x + d) - Jd: the F for which the linear model would have been right at the trial point.
fn corrected_residual(position: &Position, step: &Step, penalty: &Penalty) -> Vec<f64> {
    let linear_change = |row: usize| step.lambda[row] / penalty.row_weight(row) - position.point().residual[row];
    position.trial().residual.iter().enumerate().map(|(row, value)| value - linear_change(row)).collect()
}

/// ∇P at the `point` where the problem is linearized.
fn penalty_gradient(position: &Position, point: &Point, penalty: &Penalty) -> Vec<f64> {
    let mut descent: Vec<f64> =
        position.problem().gradient().iter().map(|slope| -penalty.objective_weight * slope).collect();
    let pulls: Vec<f64> = penalty.multipliers(&point.residual).iter().map(|lambda| -lambda).collect();
    position.problem().add_transposed_product(&pulls, &mut descent);
    let pushes: Vec<f64> = point.gaps.iter().map(|gap| penalty.mu / gap).collect();
    position.barrier().add_force(&pushes, penalty.mu, &mut descent);
    scale(&mut descent, -1.0);
    descent
}
