//! A solver for one set of functions, which keeps from one solve to the next all that their patterns decide.

use std::ops::ControlFlow;

use anyhow::Result;

use super::ending::{Limits, Monitor, Observer};
use super::position::Position;
use super::step::Stepper;
use super::{first_order, root, second_order};
use crate::base::threads::Threads;
use crate::functions::Functions;
use crate::kkt::Kkt;
use crate::options::{Method, Options};
use crate::problem::{Answer, Data, Layout, Part, Problem};
use crate::solution::{Effort, Progress, Residuals, Solution, Status, Tally};

pub struct Prepared<'a> {
    functions: Box<dyn Functions + 'a>,
    threads: Threads,
    /// Of the latest solve. They serve the next if it has the same free variables, equations and inequalities.
    layout: Option<Layout>,
    system: Option<Kkt>,
    was_presolved: bool,
}

/// Where a method has ended.
struct Ending {
    status: Status,
    answer: Answer,
    scaled: Residuals,
    /// The variables in which the objective is flat.
    flat: Vec<usize>,
    effort: Effort,
}

impl<'a> Prepared<'a> {
    pub fn new(functions: Box<dyn Functions + 'a>, threads: &Threads) -> Self {
        Self { functions, threads: threads.clone(), layout: None, system: None, was_presolved: false }
    }

    /// Whether the latest solve has turned rows into bounds.
    pub fn was_presolved(&self) -> bool {
        self.was_presolved
    }

    /// After a solve they are differentiated at its solution.
    pub fn functions(&mut self) -> &mut dyn Functions {
        self.functions.as_mut()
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
        let (mut setup, functions, layout) = (Tally::default(), self.functions.as_mut(), self.layout.take());
        let (mut problem, is_same_layout) = setup.record(|| Problem::new(functions, data, options, layout));
        let system = self.system.take().filter(|_| is_same_layout);
        self.was_presolved = problem.was_presolved();

        let ending = match problem.start(options) {
            Ok(start) => {
                let mut position = Position::new(problem, start, options.method);
                let mut stepper = Stepper::new(position.problem(), options, &self.threads, system);
                let mut monitor = Monitor::new(options, limits, observer);
                let mut ending = run(&mut position, &mut stepper, &mut monitor, options, &self.threads)?;
                problem = position.into_problem();
                ending.effort.add(self.system.insert(stepper.into_system()).effort);
                ending
            }
            Err(_) => {
                self.system = system;
                let answer = problem.answer(&vec![0.0; problem.rows()], &vec![0.0; problem.size()]);
                let (scaled, effort) = (answer.residuals, Effort::default());
                Ending { status: Status::Undefined, answer, scaled, flat: Vec::new(), effort }
            }
        };

        let (Ending { status, answer, scaled, flat, effort: of_engine }, (layout, mut effort, undefined)) =
            (ending, problem.finish());
        self.layout = Some(layout);
        effort.add(of_engine);
        effort.add(Effort { setup, ..Effort::default() });
        Ok(Solution {
            status,
            objective: answer.residuals.objective,
            lower_multipliers: answer.bound_multipliers(1.0),
            upper_multipliers: answer.bound_multipliers(-1.0),
            primals: answer.primals,
            duals: answer.duals,
            iterations: limits.iterations(),
            bodies: answer.bodies,
            scaled,
            unscaled: answer.residuals,
            effort,
            undefined,
            flat,
            search: None,
            sensitivities: None,
        })
    }
}

/// Runs the method that the options and the problem's shape call for.
fn run(
    position: &mut Position,
    stepper: &mut Stepper,
    monitor: &mut Monitor,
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
    let status = match options.method {
        Method::FirstOrder => Some(first_order::run(position, stepper, monitor, options)?),
        Method::SecondOrder if root::applies(position.problem()) => {
            root::solve(position, stepper, monitor, options, &mut solve_block)?
        }
        Method::SecondOrder => None,
    };
    let (status, flat) = match status {
        Some(status) => {
            monitor.select_result(position, status);
            (status, Vec::new())
        }
        None => second_order::run(position, stepper, monitor, options)?,
    };
    let flat = flat.into_iter().map(|index| position.problem().variable(index)).collect();
    Ok(Ending { status, answer: position.answer(), scaled: *position.errors(), flat, effort })
}
