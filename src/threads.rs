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

    /// The pool, unless there is to be one thread only or the system gives no more.
    pub fn pool(&self) -> Option<&ThreadPool> {
        let start = || {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let count = if self.wanted == 0 { cores } else { self.wanted.min(cores) };
            (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count).build().ok()).flatten()
        };
        self.pool.get_or_init(start).as_ref()
    }
}
