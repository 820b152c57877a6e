//! The iterations and the time that a run may take, over all the problems that it solves.

use crate::base::clock::Clock;
use crate::options::{Method, Options};
use crate::solution::Status;

pub struct Limits {
    most_iterations: usize,
    most_seconds: f64,
    most_cpu_seconds: f64,
    clock: Clock,
    /// How many iterates have been reported.
    reported: usize,
    /// How many more steps may be cut short before the run counts as stalled, if that is limited.
    shortened_steps: Option<usize>,
    goal: Goal,
    /// The iterates are those of a problem that stands in for the user's, and the log marks them so.
    pub is_fallback: bool,
}

/// What a solve is asked for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Goal {
    #[default]
    Solution,
    /// Only a bound on the minimum, as at a node of a search, and only if that is below `cutoff`.
    Bound { cutoff: f64 },
}

impl Limits {
    /// The clocks start here.
    pub fn new(options: &Options) -> Self {
        let default_limit = if options.method == Method::SecondOrder { 3000 } else { 100_000 };
        Self {
            most_iterations: options.max_iter.unwrap_or(default_limit),
            most_seconds: options.max_wall_time,
            most_cpu_seconds: options.max_cpu_time,
            clock: Clock::start(options.max_cpu_time < 1e20),
            reported: 0,
            shortened_steps: None,
            goal: Goal::Solution,
            is_fallback: false,
        }
    }

    /// Makes the run give up as stalled once this many of its steps have been cut short.
    pub fn limit_shortened_steps(&mut self, steps: Option<usize>) {
        self.shortened_steps = steps;
    }

    pub fn set_goal(&mut self, goal: Goal) {
        self.goal = goal;
    }

    pub fn goal(&self) -> Goal {
        self.goal
    }

    pub fn seconds(&self) -> f64 {
        self.clock.wall_seconds()
    }

    pub fn iterations(&self) -> usize {
        self.reported.saturating_sub(1)
    }

    /// Returns the new iterate's number.
    pub(super) fn count_iterate(&mut self) -> usize {
        self.reported += 1;
        self.reported - 1
    }

    pub(super) fn has_too_many_shortened_steps(&mut self, was_cut_short: bool) -> bool {
        let Some(left) = &mut self.shortened_steps else { return false };
        *left = left.saturating_sub(usize::from(was_cut_short));
        *left == 0
    }

    pub fn reached(&self) -> Option<Status> {
        if self.iterations() >= self.most_iterations {
            Some(Status::IterationLimit)
        } else if self.seconds() >= self.most_seconds {
            Some(Status::WallTimeLimit)
        } else if self.clock.cpu_seconds() >= self.most_cpu_seconds {
            Some(Status::CpuTimeLimit)
        } else {
            None
        }
    }
}
