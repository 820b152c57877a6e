//! Where the time of a solve went.

use std::time::Duration;

/// How often a task ran and how long it took in all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub count: usize,
    pub time: Duration,
}

/// Where the work of a solve went.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// Compiling the expressions and forming the standard problem.
    pub setup: Tally,
    pub values: Tally,
    pub jacobians: Tally,
    pub hessians: Tally,
    pub analyses: Tally,
    pub factorisations: Tally,
    pub solves: Tally,
}

impl Effort {
    pub fn add(&mut self, other: Self) {
        let Self { setup, values, jacobians, hessians, analyses, factorisations, solves } = other;
        for (own, other) in [
            (&mut self.setup, setup),
            (&mut self.values, values),
            (&mut self.jacobians, jacobians),
            (&mut self.hessians, hessians),
            (&mut self.analyses, analyses),
            (&mut self.factorisations, factorisations),
            (&mut self.solves, solves),
        ] {
            own.count += other.count;
            own.time += other.time;
        }
    }
}

impl Tally {
    pub fn record<T>(&mut self, task: impl FnOnce() -> T) -> T {
        let start = std::time::Instant::now();
        let result = task();
        self.count += 1;
        self.time += start.elapsed();
        result
    }
}
