//! The time that counts against a run's limits.

use std::time::Instant;

use cpu_time::ProcessTime;

#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    cpu_started: Option<ProcessTime>,
}

impl Clock {
    /// Processor time takes a system call to read, so it stays 0 unless it is wanted.
    pub fn start(wants_cpu: bool) -> Self {
        Self { started: Instant::now(), cpu_started: wants_cpu.then(|| ProcessTime::try_now().ok()).flatten() }
    }

    pub fn wall_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// At most the elapsed time: clients map their time limits to Ipopt's processor time, which is that of one thread.
    pub fn cpu_seconds(&self) -> f64 {
        let of_all_threads = self.cpu_started.and_then(|started| started.try_elapsed().ok());
        of_all_threads.map_or(0.0, |time| time.as_secs_f64().min(self.wall_seconds()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_run_side_by_side_count_once() {
        let clock = Clock::start(true);
        let spin = || while clock.wall_seconds() < 0.1 {};
        std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(spin)));
        let spent = clock.cpu_seconds();
        assert!(0.0 < spent && spent <= clock.wall_seconds());
    }
}
