//! The threads of one solver. They start when work large enough to share first comes up.
//!
//! Work is cut into jobs by its size alone, so no result depends on how many threads there are.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

/// A thread that has nothing to do stays awake this long, as waking it takes a good part of a job.
const VIGIL: Duration = Duration::from_micros(1500);

#[derive(Clone)]
pub struct Threads {
    /// Zero stands for all cores.
    wanted: usize,
    helpers: Arc<OnceLock<Option<Helpers>>>,
}

/// All threads but the caller's.
struct Helpers {
    pool: ThreadPool,
    awake: Arc<AtomicUsize>,
}

impl Threads {
    pub fn new(wanted: usize) -> Self {
        Self { wanted, helpers: Arc::default() }
    }

    /// Runs the jobs side by side, and begins them in order.
    pub fn map<J: Send, R: Send>(&self, jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
        let Some(helpers) = (jobs.len() > 1).then(|| self.helpers()).flatten() else {
            return jobs.into_iter().map(work).collect();
        };
        let mut results: Vec<Option<R>> = jobs.iter().map(|_| None).collect();
        let (count, queue) = (jobs.len() - 1, Mutex::new(jobs.into_iter().zip(&mut results)));
        let next = || queue.lock().ok()?.next();
        helpers.share(count, &|| {
            while let Some((job, result)) = next() {
                *result = Some(work(job));
            }
        });
        results.into_iter().flatten().collect()
    }

    /// `None` if there is to be one thread only, or the system gives no more.
    fn helpers(&self) -> Option<&Helpers> {
        let start = || {
            let count = count(self.wanted);
            let pool = (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count - 1).build().ok())??;
            Some(Helpers { pool, awake: Arc::default() })
        };
        self.helpers.get_or_init(start).as_ref()
    }
}

/// How many threads there will be, if so many are wanted. Zero stands for all cores.
pub fn count(wanted: usize) -> usize {
    // Asking the system reads several files.
    static CORES: OnceLock<usize> = OnceLock::new();
    let cores = *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
    if wanted == 0 { cores } else { wanted.min(cores) }
}

impl Helpers {
    /// Runs `work` here, and on up to `count` other threads.
    fn share(&self, count: usize, work: &(dyn Fn() + Sync)) {
        let count = count.min(self.pool.current_num_threads());
        let busy = AtomicUsize::new(count);
        self.pool.in_place_scope(|scope| {
            for _ in 0..count {
                scope.spawn(|_| {
                    work();
                    busy.fetch_sub(1, Ordering::Release);
                });
            }
            work();
            // The scope would wait asleep.
            let finished = Instant::now();
            while busy.load(Ordering::Acquire) > 0 && finished.elapsed() < VIGIL {
                std::thread::yield_now();
            }
        });
        for _ in self.awake.load(Ordering::Relaxed)..count {
            let awake = Arc::clone(&self.awake);
            awake.fetch_add(1, Ordering::Relaxed);
            self.pool.spawn(move || {
                keep_vigil();
                awake.fetch_sub(1, Ordering::Relaxed);
            });
        }
    }
}

/// Takes the pool's jobs as they come, until none has for a while. Other processes may have the core meanwhile.
fn keep_vigil() {
    let mut last_job = Instant::now();
    while last_job.elapsed() < VIGIL {
        match rayon::yield_now() {
            Some(Yield::Executed) => last_job = Instant::now(),
            _ => std::thread::yield_now(),
        }
    }
}
