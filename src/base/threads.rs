//! The threads of one solve. They start when work large enough to share first comes up.

use std::sync::{Arc, OnceLock};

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

    /// Runs the jobs side by side. The caller takes the first, which saves waking a thread and waking it back.
    pub fn map<J: Send, R: Send>(&self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let Some(pool) = (jobs.len() > 1).then(|| self.pool()).flatten() else {
            return jobs.into_iter().map(work).collect();
        };
        let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        pool.in_place_scope(|scope| {
            let (mut jobs, work) = (jobs.into_iter().zip(&mut results), &work);
            let own = jobs.next();
            jobs.for_each(|(job, result)| scope.spawn(move |_| *result = Some(work(job))));
            own.into_iter().for_each(|(job, result)| *result = Some(work(job)));
        });
        results.into_iter().flatten().collect()
    }

    /// The pool, unless there is to be one thread only or the system gives no more.
    pub fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let count = self.count();
            (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count).build().ok()).flatten()
        };
        self.pool.get_or_init(start).as_ref()
    }
}
