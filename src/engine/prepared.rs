//! A solver for one set of functions, which keeps from one solve to the next all that their patterns decide.

use std::ops::ControlFlow;

use anyhow::Result;

use super::direction::NewtonSystem;
use super::iterate::{Phase, State};
use super::limits::Limits;
use super::monitor::{self, Monitor, Observer};
use super::primal_dual::PrimalDual;
use super::{first_order, square};
use crate::base::threads::Threads;
use crate::functions::Functions;
use crate::kkt::Kkt;
use crate::nlp::{Answer, Data, Layout, Nlp, Part, Start};
use crate::options::{Method, Options};
use crate::solution::{Effort, Progress, Residuals, Solution, Status, Tally};

pub struct Prepared<F> {
    functions: F,
    threads: Threads,
    /// Of the latest solve. They serve the next if it has the same free variables, equations and inequalities.
    layout: Option<Layout>,
    system: Option<Kkt>,
    was_presolved: bool,
    row_sizes: Vec<f64>,
}

/// Where a method has ended.
struct Ending {
    status: Status,
    answer: Answer,
    scaled: Residuals,
    uncertainty: f64,
    has_seen_feasible: bool,
    /// The variables in which the objective is flat.
    flat: Vec<usize>,
    effort: Effort,
}

impl<F: Functions> Prepared<F> {
    pub fn new(functions: F, threads: &Threads) -> Self {
        Self {
            functions,
            threads: threads.clone(),
            layout: None,
            system: None,
            was_presolved: false,
            row_sizes: Vec::new(),
        }
    }

    /// Whether the latest solve has turned rows into bounds.
    pub fn was_presolved(&self) -> bool {
        self.was_presolved
    }

    /// If the latest solve has ended as infeasible: the size that it has taken each constraint to have, or 0.
    pub fn row_sizes(&self) -> &[f64] {
        &self.row_sizes
    }

    /// After a solve they are differentiated at its solution.
    pub fn functions(&mut self) -> &mut dyn Functions {
        &mut self.functions
    }

    /// That of the latest solve, with its pivot order. The next solve makes a new one.
    pub fn take_system(&mut self) -> Option<Kkt> {
        self.system.take()
    }

    /// The options that choose the method and its Hessian must be the same in every solve.
    pub fn solve(
        &mut self,
        data: &Data,
        options: &Options,
        limits: &mut Limits,
        observer: Observer,
    ) -> Result<Solution> {
        let (mut setup, functions, layout) = (Tally::default(), &mut self.functions, self.layout.take());
        let (mut nlp, is_same_layout) = setup.record(|| Nlp::new(functions, data, options, layout));
        let kept = self.system.take().filter(|_| is_same_layout);
        self.was_presolved = nlp.was_presolved();

        let phase = match options.method {
            Method::FirstOrder => Phase::FirstOrder,
            Method::SecondOrder if square::applies(&nlp) => Phase::Square,
            Method::SecondOrder if nlp.is_conic() => Phase::Conic,
            Method::SecondOrder => Phase::Interior,
        };
        let ending = match Start::find(&mut nlp, phase == Phase::Square, options) {
            Ok(start) => {
                let mut state = State::new(nlp, &start.interior, phase);
                let mut system = NewtonSystem::new(&state.nlp, options, &self.threads, kept);
                let mut monitor = Monitor::new(options, limits, observer);
                let mut ending = run(&mut state, &mut system, &mut monitor, start, options, &self.threads)?;
                nlp = state.nlp;
                ending.effort.add(self.system.insert(system.kkt).effort);
                ending
            }
            Err(w) => {
                self.system = kept;
                let answer = nlp.answer(&w, &vec![0.0; nlp.rows()], &vec![0.0; nlp.size()]);
                let (scaled, effort) = (answer.residuals, Effort::default());
                Ending {
                    status: Status::Undefined,
                    answer,
                    scaled,
                    uncertainty: 0.0,
                    has_seen_feasible: false,
                    flat: Vec::new(),
                    effort,
                }
            }
        };

        let noise = nlp.relative_noise();
        self.row_sizes = if ending.status == Status::Infeasible { nlp.row_sizes() } else { Vec::new() };
        let (
            Ending { status, answer, scaled, uncertainty, has_seen_feasible, flat, effort: of_engine },
            (layout, mut effort, undefined),
        ) = (ending, nlp.finish());
        self.layout = Some(layout);
        effort.add(of_engine);
        effort.add(Effort { setup, ..Effort::default() });
        Ok(Solution {
            status,
            objective: answer.residuals.objective,
            lower_multipliers: answer.bound_multipliers(1.0),
            upper_multipliers: answer.bound_multipliers(-1.0),
            duals: answer.duals(),
            primals: answer.primals,
            iterations: limits.iterations(),
            bodies: answer.bodies,
            gradient: Vec::new(),
            scaled,
            unscaled: answer.residuals,
            uncertainty,
            noise,
            has_seen_feasible,
            is_convex: data.is_convex,
            effort,
            undefined,
            flat,
            search: None,
            sensitivities: None,
        })
    }
}

/// Runs the method that the options call for.
fn run(
    state: &mut State,
    system: &mut NewtonSystem,
    monitor: &mut Monitor,
    start: Start,
    options: &Options,
    threads: &Threads,
) -> Result<Ending> {
    let mut effort = Effort::default();
    let mut solve_block = |part: Part, options: &Options, whole: &Limits| {
        let mut watch = |_: &Progress| whole.reached().map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()));
        let solution =
            Prepared::new(part.functions, threads).solve(&part.data, options, &mut Limits::new(options), &mut watch)?;
        effort.add(solution.effort);
        Ok(solution)
    };
    let has_started =
        state.phase == Phase::Square && state.start_at(&start.given).is_ok() || state.start_at(&start.interior).is_ok();
    let (status, flat) = match options.method {
        _ if !has_started => (Status::Undefined, Vec::new()),
        Method::FirstOrder => {
            let status = first_order::run(state, system, monitor, options)?;
            monitor.select_result(state, status);
            (status, Vec::new())
        }
        Method::SecondOrder => PrimalDual::new(state, system, monitor, options, start, &mut solve_block).run()?,
    };
    let flat = flat.into_iter().map(|index| state.nlp.layout().variable(index)).collect();
    Ok(Ending {
        status,
        answer: state.answer(),
        scaled: *state.errors(),
        uncertainty: monitor::uncertainty(state),
        has_seen_feasible: monitor.has_seen_feasible(),
        flat,
        effort,
    })
}
