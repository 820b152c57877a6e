//! The threads of one solve. They start when work large enough to share first comes up.

use std::sync::{Arc, Mutex, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

#[derive(Clone)]
pub struct Threads {
    /// Zero stands for all cores.
    wanted: usize,
    pool: Arc<OnceLock<Option<ThreadPool>>>,
}

impl Threads {
    pub fn new(wanted: usize) -> Self {
        Self { wanted, pool: Arc::default() }
    }

    pub fn count(&self) -> usize {
        // Asking the system reads several files.
        static CORES: OnceLock<usize> = OnceLock::new();
        let cores = *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
        if self.wanted == 0 { cores } else { self.wanted.min(cores) }
    }

    /// Runs the jobs side by side, and begins them in order. The caller takes part, which saves waking it again.
    pub fn map<J: Send, R: Send>(&self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let Some(pool) = (jobs.len() > 1).then(|| self.helpers()).flatten() else {
            return jobs.into_iter().map(work).collect();
        };
        let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let helpers = pool.current_num_threads().min(jobs.len() - 1);
        let queue = Mutex::new(jobs.into_iter().zip(&mut results));
        let next = || queue.lock().ok()?.next();
        let drain = || {
            while let Some((job, result)) = next() {
                *result = Some(work(job));
            }
        };
        pool.in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| drain()));
            drain();
        });
        results.into_iter().flatten().collect()
    }

    /// The other threads, unless there are to be none or the system gives none.
    fn helpers(&self) -> Option<&ThreadPool> {
        let start = || {
            let count = self.count();
            (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count - 1).build().ok()).flatten()
        };
        self.pool.get_or_init(start).as_ref()
    }
}
