//! Signals and time limits. Until the solver has an iterate and can heed them itself, a second thread does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};

use super::ending::Run;
use super::signals;
use crate::base::clock::Clock;
use crate::options::Options;
use crate::solution::Status;

/// A delay too short to notice.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Whatever the time limit, a model gets this many seconds to reach its first iterate, so that there is a point to
/// report.
const GRACE_SECONDS: f64 = 0.5;
/// The watcher only writes files, and a full stack would count against a memory limit.
const STACK_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct Watch {
    interrupted: Arc<AtomicBool>,
    clock: Clock,
}

impl Watch {
    /// Starts the clocks.
    pub fn start(run: Arc<Run>) -> Result<Self> {
        let interrupted = signals::interruption().context("cannot handle signals")?;
        let watch = Self { interrupted, clock: Clock::start(true) };
        let watcher = watch.clone();
        // If the system gives no thread, the solver still heeds both at its first iterate.
        let _ = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || watcher.follow(&run));
        Ok(watch)
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The solver starts its own clocks, so its limits are what reading has left.
    pub fn with_time_left(&self, options: &Options) -> Options {
        let mut options = options.clone();
        options.max_wall_time = (options.max_wall_time - self.clock.wall_seconds()).max(0.0);
        options.max_cpu_time = (options.max_cpu_time - self.clock.cpu_seconds()).max(0.0);
        options
    }

    fn follow(&self, run: &Run) {
        while run.is_preparing() {
            if let Some(status) = self.reason_to_stop(&run.settings.options) {
                run.end_if_preparing(status);
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    fn reason_to_stop(&self, options: &Options) -> Option<Status> {
        if self.is_interrupted() {
            Some(Status::Interrupted)
        } else if self.clock.wall_seconds() >= options.max_wall_time.max(GRACE_SECONDS) {
            Some(Status::WallTimeLimit)
        } else if self.clock.cpu_seconds() >= options.max_cpu_time.max(GRACE_SECONDS) {
            Some(Status::CpuTimeLimit)
        } else {
            None
        }
    }
}
