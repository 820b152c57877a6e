//! What is tried, and in which order, when an iteration gives no useful step. `docs/method.md` has the same table.

use anyhow::Result;

use super::{Flow, Interior, PrimalDual};
use crate::engine::augmented_lagrangian::PenaltyPath;
use crate::engine::descent::{Backtracking, Descent};
use crate::engine::direction::Curvature;
use crate::engine::iterate::Phase;
use crate::engine::restoration::Restoration;
use crate::engine::square;
use crate::engine::stall::Failure;
use crate::solution::{Status, StepKind};

#[derive(Clone, Copy, Debug)]
enum Remedy {
    MeasureNoise,
    ResetHessian,
    LevenbergMarquardt,
    SolveBlocks,
    InteriorPoint,
    LineSearch,
    UndoWatchdog,
    Rescale,
    Recentre,
    MonotoneMu,
    PenaltyDescent,
    PenaltyPath,
    GoOn,
    Restore,
    ResumeIfFeasible,
    Perturb,
    Persist,
    DeclareInfeasible,
    Refute,
}

fn remedies(phase: Phase, failure: Failure) -> &'static [Remedy] {
    use {Failure::*, Remedy::*};
    match (phase, failure) {
        (_, Certificate) => &[Refute],
        (Phase::Conic, _) => &[Rescale, LineSearch],
        (Phase::Square, Stagnation) => &[SolveBlocks, InteriorPoint],
        (Phase::Square, _) => &[MeasureNoise, LevenbergMarquardt, SolveBlocks, InteriorPoint],
        (Phase::Restoration, _) => &[MeasureNoise, ResumeIfFeasible, Rescale, Perturb, Persist, DeclareInfeasible],
        (_, NoStepLength) => &[UndoWatchdog, MeasureNoise, Rescale, ResetHessian, MonotoneMu, Restore, PenaltyDescent],
        (_, NoDirection | ShortSteps) => &[UndoWatchdog, Rescale, Recentre, Restore, PenaltyDescent],
        (_, TinySteps) => &[MeasureNoise, Rescale, DeclareInfeasible],
        (_, Stagnation) => &[MeasureNoise, PenaltyPath, GoOn],
    }
}

/// What keeps a remedy from being tried for ever.
#[derive(Default)]
pub struct History {
    /// The iteration at which μ was last made monotone. It can be set free again without a step.
    monotone_at: Option<usize>,
    /// How often the steps have failed at a feasible point.
    feasible_failures: usize,
    /// How often the penalty path has been followed, and how many calls for it have been passed over since.
    paths: u32,
    passed_over: u32,
    /// The objective at the last point that met the first-order conditions.
    pub last_minimum: Option<f64>,
}

impl PrimalDual<'_, '_, '_> {
    pub(super) fn recover(&mut self, failure: Failure) -> Result<Flow> {
        if self.monitor.is_solved_at_rest(self.state) {
            return Ok(Flow::Stopped(Status::Solved));
        }
        for &remedy in remedies(self.state.phase, failure) {
            if let Some(flow) = self.apply(remedy)? {
                log::debug!("{failure:?} at iteration {}: {remedy:?}", self.monitor.limits().iterations());
                return Ok(flow);
            }
        }
        Ok(Flow::Stopped(self.monitor.give_up(self.state)))
    }

    /// `None` if the remedy does not apply, or has failed.
    fn apply(&mut self, remedy: Remedy) -> Result<Option<Flow>> {
        let go_on = |has_applied: bool| has_applied.then_some(Flow::Continue);
        Ok(match remedy {
            Remedy::LevenbergMarquardt => {
                self.square.levenberg_marquardt_step(self.state, self.system)?.then(|| self.review())
            }
            Remedy::MeasureNoise => go_on(self.state.measure_noise()),
            Remedy::ResetHessian => go_on(self.system.reset_approximation() && self.may_fail_again(1)),
            Remedy::SolveBlocks => self.solve_blocks()?,
            Remedy::InteriorPoint => self.leave_square()?,
            Remedy::LineSearch => {
                self.state.phase = Phase::Interior;
                let mu = self.state.mean_complementarity();
                self.interior = Interior::new(self.state, self.options, mu, self.interior.rho);
                Some(Flow::Continue)
            }
            Remedy::Refute => Some(Flow::Stopped(Status::Infeasible)),
            Remedy::UndoWatchdog => go_on(self.interior.watchdog.undo(self.state)),
            Remedy::Rescale => self.rescale(true).then(|| {
                if self.state.phase == Phase::Restoration {
                    self.leave_restoration();
                }
                Flow::Continue
            }),
            Remedy::Recentre => self.recentre()?,
            Remedy::MonotoneMu => {
                let now = self.monitor.limits().iterations();
                let is_first = self.history.monotone_at.replace(now) != Some(now);
                go_on(is_first && self.interior.barrier_update.make_monotone(self.state))
            }
            Remedy::PenaltyPath => go_on(self.begin_path()),
            Remedy::GoOn => Some(Flow::Continue),
            Remedy::Restore => go_on(self.begin_restoration()),
            Remedy::PenaltyDescent => self.descend()?.then(|| self.review()),
            Remedy::ResumeIfFeasible => self.resume_if_feasible(),
            Remedy::Perturb => self.restoration.perturb(self.state).then(|| self.review()),
            Remedy::Persist => go_on(self.restoration.persist(self.state)),
            Remedy::DeclareInfeasible => (self.restoration.has_found_stationary_violation()
                && !self.monitor.has_seen_feasible())
            .then_some(Flow::Stopped(Status::Infeasible)),
        })
    }

    fn solve_blocks(&mut self) -> Result<Option<Flow>> {
        let Some(solve) = self.solve_block.take() else { return Ok(None) };
        let w = square::solve_blocks(self.state, self.start.given.clone(), self.monitor.limits(), self.options, solve)?;
        w.filter(|w| self.state.start_at(w).is_ok())
            .map(|_| {
                self.state.last_step.kind = StepKind::Escape;
                self.state.clear_lambda();
                self.begin_square()
            })
            .transpose()
    }

    fn leave_square(&mut self) -> Result<Option<Flow>> {
        // The equations leave no choice of steps, so the penalty is not to bend them.
        const RIGID: f64 = 1e16;
        self.system.kkt.forget_order();
        self.interior.rho = self.options.rho.unwrap_or(RIGID);
        let has_started = [&self.start.interior, &self.start.given].into_iter().any(|w| self.state.start_at(w).is_ok());
        has_started.then(|| self.begin_interior(Phase::Interior, None)).transpose()
    }

    /// Moves off the walls of the cones, and goes on from the central path of a larger μ.
    fn recentre(&mut self) -> Result<Option<Flow>> {
        let (mut w, barrier) = (self.state.point().w.clone(), self.state.barrier());
        let mu = 1e-3 * self.state.objective_size() / barrier.degree().max(1) as f64;
        barrier.cones().spans(w.len()).for_each(|span| w[span.start] += 1e-2 * w[span.start].max(1.0));
        let applies = !barrier.cones().is_empty() && mu > self.interior.barrier_update.mu;
        if !(applies && self.may_fail_again(4) && self.state.start_at(&w).is_ok()) {
            return Ok(None);
        }
        self.state.update_z(|z, gap| z.max((mu / gap).min(1.0)));
        self.begin_interior(Phase::Interior, Some(mu)).map(Some)
    }

    /// Returns whether the multipliers can be to blame.
    fn begin_path(&mut self) -> bool {
        let nlp = &self.state.nlp;
        let applies =
            nlp.rows() > 0 && nlp.has_objective() && self.state.last_step.beta > 0.0 && !self.options.constant_rho;
        // Each time it is followed, twice as many failures are needed for the next.
        self.history.passed_over += u32::from(applies);
        let applies = applies && self.history.passed_over >> self.history.paths > 0;
        if applies {
            (self.history.paths, self.history.passed_over) = (self.history.paths + 1, 0);
            self.state.phase = Phase::PenaltyPath;
            self.path = PenaltyPath::new(self.state, self.interior.barrier_update.mu.min(1e-4));
        }
        applies
    }

    pub(super) fn leave_path(&mut self) -> Flow {
        self.state.phase = Phase::Interior;
        self.interior = Interior::new(self.state, self.options, self.path.penalty.mu, self.first_rho());
        Flow::Continue
    }

    /// Returns whether there is a violation to lower.
    fn begin_restoration(&mut self) -> bool {
        self.interior.barrier_update.make_monotone(self.state);
        let is_infeasible = self.state.errors().violation > self.options.tol;
        if is_infeasible {
            self.interior.line_search.forbid(self.state.point(), self.interior.barrier_update.mu);
            self.state.phase = Phase::Restoration;
            self.restoration.begin(self.state, self.monitor.has_objective_plunged());
        }
        is_infeasible
    }

    pub(super) fn leave_restoration(&mut self) {
        let (rho, interior) = (self.first_rho(), &mut self.interior);
        self.state.phase = Phase::Interior;
        interior.barrier_update.mu = Restoration::finish(self.state, interior.barrier_update.mu);
        (interior.rho, interior.regularization, interior.progress) = (rho, Default::default(), Default::default());
    }

    /// Rounding is what keeps the violation up, so the filter has asked too much.
    fn resume_if_feasible(&mut self) -> Option<Flow> {
        self.state.is_feasible(self.options.acceptable_tol).then(|| {
            if !self.may_fail_again(4) {
                return Flow::Stopped(self.monitor.give_up(self.state));
            }
            self.interior.line_search.clear_filter();
            self.leave_restoration();
            Flow::Continue
        })
    }

    /// At a feasible point only the objective is left to lower: one step of the paper's descent.
    fn descend(&mut self) -> Result<bool> {
        // Each try starts from a smaller β, as one that is too large passes the test and gains nothing.
        let least_beta = 1e-4 * 0.1f64.powi(self.history.feasible_failures as i32);
        let mut descent = Descent::new(Backtracking::FAST, self.system.beta().max(least_beta));
        self.interior.line_search.clear_filter();
        (self.interior.regularization, self.interior.progress) = Default::default();
        Ok(self.may_fail_again(1)
            && descent.step(self.state, self.system, &self.interior.penalty(), Curvature::Lagrangian)?.is_some())
    }

    /// A feasible point from which the steps fail so often is as good as the run will get.
    fn may_fail_again(&mut self, cost: usize) -> bool {
        const MOST_FEASIBLE_FAILURES: usize = 20;
        self.history.feasible_failures += cost;
        self.history.feasible_failures <= MOST_FEASIBLE_FAILURES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_the_same_table() {
        use {Failure::*, Phase::*};
        let manual = include_str!("../../../docs/method.md");
        let listed = |phase: Phase, failure: Failure| {
            let names: Vec<String> = remedies(phase, failure).iter().map(|remedy| format!("{remedy:?}")).collect();
            manual.lines().any(|line| {
                let [_, own, failures, tried, _] = line.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
                    return false;
                };
                let covers = failures.starts_with("any") || failures.contains(&format!("{failure:?}"));
                own == format!("{phase:?}") && covers && tried == names.join(", ")
            })
        };
        for phase in [Square, Conic, Interior, Restoration] {
            for failure in [NoDirection, NoStepLength, ShortSteps, TinySteps, Stagnation] {
                assert!(listed(phase, failure), "{phase:?} {failure:?}");
            }
        }
    }
}
