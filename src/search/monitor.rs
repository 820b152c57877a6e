//! The progress events of a search, and the time limits that end it.

use std::ops::ControlFlow;

use crate::engine::Limits;
use crate::options::Options;
use crate::solution::{Progress, Solution, Status, Tree};

#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// An iteration of the first solve.
    Iteration(&'a Progress<'a>),
    Tree(&'a Tree),
    /// The best point so far, for whoever may have to answer before the solver returns.
    Incumbent(&'a Solution),
    /// Nothing new, but a chance to stop.
    Tick,
}

/// Sees each event, on the caller's thread, and may ask to stop.
pub type EventHandler<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

/// Passes events to the handler, and enforces the time limits of a whole search.
pub struct Monitor<'a> {
    handler: EventHandler<'a>,
    limits: Limits,
    ending: Option<Status>,
}

impl<'a> Monitor<'a> {
    pub fn new(options: &Options, handler: EventHandler<'a>) -> Self {
        Self { handler, limits: Limits::new(&Options { max_iter: Some(usize::MAX), ..options.clone() }), ending: None }
    }

    pub fn show(&mut self, event: Event) -> ControlFlow<()> {
        let interruption = (self.handler)(event).is_break().then_some(Status::Interrupted);
        self.ending = self.ending.or(interruption).or_else(|| self.limits.reached());
        if self.ending.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Hands an event on, for a solver that heeds the time limits itself.
    pub fn pass(&mut self, event: Event) -> ControlFlow<()> {
        (self.handler)(event)
    }

    /// Why the search must end, as of the last event.
    pub fn ending(&self) -> Option<Status> {
        self.ending
    }

    pub fn seconds(&self) -> f64 {
        self.limits.seconds()
    }
}

/// The options for one subproblem of a search. They have no time limits, because the [`Monitor`] enforces those.
pub fn subproblem_options(options: &Options) -> Options {
    let Options { max_wall_time, max_cpu_time, .. } = Options::default();
    Options { max_wall_time, max_cpu_time, ..options.clone() }
}
