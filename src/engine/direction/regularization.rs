//! Chooses H and β: inertia correction (Wächter and Biegler 2006, algorithm IC), and the Gauss-Newton model of a fit.

use super::Curvature;
use crate::base::vector::max_of;
use crate::engine::iterate::{Direction, Phase, State};

/// δ⁰_w
const FIRST_BETA: f64 = 1e-4;

#[derive(Default)]
pub struct Regularization {
    /// The latest β that was not zero.
    last_beta: f64,
    /// How many steps in a row have needed β.
    streak: usize,
    /// Whether the latest step needed more β than the one before it.
    has_risen: bool,
    /// f before the latest step.
    objective: Option<f64>,
    may_use_gauss_newton: bool,
}

/// The model to factor.
#[derive(Clone, Copy)]
pub struct Model {
    pub curvature: Curvature,
    pub beta: f64,
}

impl Regularization {
    /// Whether negative curvature has lasted for another ten steps.
    pub fn has_lasted(&self) -> bool {
        self.streak > 0 && self.streak.is_multiple_of(10)
    }

    /// The model to try first at a new iterate.
    pub fn first(&mut self, state: &State) -> Model {
        // After two steps that needed β a factorisation without it mostly fails, so it is tried once in this many.
        const RETRY_PERIOD: usize = 4;
        // The Gauss-Newton model serves a fit while each step leaves less than this part of f (Fletcher and Xu 1987).
        const FAST_FIT: f64 = 0.8;
        let (nlp, objective) = (&state.nlp, state.point().objective);
        self.may_use_gauss_newton = self.objective.replace(objective).is_none_or(|old| objective < FAST_FIT * old)
            && nlp.fit().is_least_squares
            && (nlp.is_unconstrained() || !nlp.fit().residuals.is_empty());
        let skips_zero = state.phase != Phase::Conic
            && !self.may_use_gauss_newton
            && self.streak >= 2
            && !self.streak.is_multiple_of(RETRY_PERIOD);
        Model { curvature: Curvature::Lagrangian, beta: if skips_zero { self.next_beta(0.0) } else { 0.0 } }
    }

    /// The model to try after one with the wrong inertia.
    pub fn correct_inertia(&self, model: Model, phase: Phase) -> Model {
        if phase == Phase::Conic {
            // Only rounding can be to blame.
            Model { beta: (100.0 * model.beta).max(1e-10), ..model }
        } else if self.may_use_gauss_newton && model.curvature == Curvature::Lagrangian {
            Model { curvature: Curvature::GaussNewton, ..model }
        } else {
            Model { beta: self.next_beta(model.beta), ..model }
        }
    }

    /// A Gauss-Newton model with a larger β, if its step leaves the region in which it can be trusted (Levenberg and
    /// Marquardt's method).
    pub fn damp(&self, model: Model, state: &State, direction: &Direction) -> Option<Model> {
        // Rates and widths change the shape of a curve when they move by this part, and a fit lands on a plateau.
        const RADIUS: f64 = 0.5;
        // Beyond this β the line search shortens a step as well, without slowing its sound part.
        if model.curvature != Curvature::GaussNewton || model.beta >= 1e4 {
            return None;
        }
        let mut d = direction.d[..state.nlp.variables()].to_vec();
        state.nlp.fit().residuals.iter().for_each(|residual| d[residual.index] = 0.0);
        let reach = max_of(&d, &state.point().w, |d, w| d.abs() / w.abs().max(1.0));
        (reach > RADIUS).then(|| Model { beta: self.next_beta(model.beta), ..model })
    }

    pub fn record(&mut self, beta: f64) {
        self.has_risen = self.last_beta > 0.0 && beta > self.last_beta;
        (self.last_beta, self.streak) = if beta > 0.0 { (beta, self.streak + 1) } else { (self.last_beta, 0) };
    }

    /// Algorithm IC, with smaller moves near a value that has just failed.
    fn next_beta(&self, beta: f64) -> f64 {
        match (beta, self.last_beta) {
            (0.0, 0.0) => FIRST_BETA,
            (0.0, last) if self.has_risen => last / 1.5,
            (0.0, last) => (last / 3.0).max(1e-30),
            (beta, last) if last == 0.0 || beta > 1e5 * last => 100.0 * beta,
            (beta, last) if beta < last => 4.0 * beta,
            (beta, _) => 8.0 * beta,
        }
    }
}
