//! What a search shows on its way, and the clocks that end it.

use std::ops::ControlFlow;

use crate::engine::Limits;
use crate::options::Options;
use crate::solution::{Iteration, Status, Tree};

#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// Of the first solve.
    Iteration(&'a Iteration),
    Tree(&'a Tree),
    /// Nothing new, but a chance to stop.
    Tick,
}

/// Sees each event, on the caller's thread, and may ask to stop.
pub type Watcher<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

/// The watcher and the time limits of a whole search.
pub struct Lookout<'a> {
    watcher: Watcher<'a>,
    limits: Limits,
    ending: Option<Status>,
}

impl<'a> Lookout<'a> {
    pub fn new(options: &Options, watcher: Watcher<'a>) -> Self {
        Self { watcher, limits: Limits::new(&Options { max_iter: Some(usize::MAX), ..options.clone() }), ending: None }
    }

    pub fn show(&mut self, event: Event) -> ControlFlow<()> {
        let interruption = (self.watcher)(event).is_break().then_some(Status::Interrupted);
        self.ending = self.ending.or(interruption).or_else(|| self.limits.reached());
        if self.ending.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Why the search must end, as of the last event.
    pub fn ending(&self) -> Option<Status> {
        self.ending
    }

    pub fn seconds(&self) -> f64 {
        self.limits.seconds()
    }
}

/// The options for one of a search's solves, which has one thread and leaves the clocks to the lookout.
pub fn for_one_of_many(options: &Options) -> Options {
    let Options { max_wall_time, max_cpu_time, .. } = Options::default();
    Options { max_wall_time, max_cpu_time, ..options.clone() }
}
