//! The threads of one solver. They start when work large enough to share first comes up.
//!
//! Work is cut into jobs by its size alone, so no result depends on how many threads there are.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

/// A thread that has nothing to do stays awake this long, as waking it takes a good part of a job.
const VIGIL: Duration = Duration::from_millis(10);

thread_local! {
    static IS_IN_TASK: Cell<bool> = const { Cell::new(false) };
}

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
    /// How many are in a task of a tree, and so cannot help with another's jobs.
    engaged: AtomicUsize,
}

/// The order in which the tasks of a tree wait for each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    LeavesFirst,
    RootsFirst,
}

/// The tasks that may begin, and for each of the others how many it still waits for.
struct Agenda {
    ready: BinaryHeap<Reverse<usize>>,
    waiting: Vec<usize>,
}

impl Threads {
    pub fn new(wanted: usize) -> Self {
        Self { wanted, helpers: Arc::default() }
    }

    pub fn count(&self) -> usize {
        count(self.wanted)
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

    /// Runs each task of a forest as soon as those that it waits for are done. A task's parent has a higher number, or
    /// none that is in range. A task may call [`Self::map`], and idle threads then help it.
    pub fn traverse(&self, parents: &[u32], direction: Direction, work: impl Fn(usize) + Sync) {
        // Tasks are ranked as one thread would take them, which keeps the results that wait few.
        let count = parents.len();
        let task = |rank: usize| if direction == Direction::LeavesFirst { rank } else { count - 1 - rank };
        let Some(helpers) = (count > 1).then(|| self.helpers()).flatten() else {
            return (0..count).map(task).for_each(work);
        };
        let (mut followers, mut waiting) = (vec![Vec::new(); count], vec![0; count]);
        for (child, parent) in parents.iter().map(|&parent| parent as usize).enumerate().filter(|link| link.1 < count) {
            let (child, parent) = (task(child), task(parent));
            followers[child.min(parent)].push(child.max(parent));
            waiting[child.max(parent)] += 1;
        }
        let ready = (0..count).filter(|&rank| waiting[rank] == 0).map(Reverse).collect();
        let (agenda, left) = (Mutex::new(Agenda { ready, waiting }), AtomicUsize::new(count));
        let finish = |rank: usize| {
            if let Ok(Agenda { ready, waiting }) = agenda.lock().as_deref_mut() {
                for &next in &followers[rank] {
                    waiting[next] -= 1;
                    ready.extend((waiting[next] == 0).then_some(Reverse(next)));
                }
            }
            left.fetch_update(Ordering::Release, Ordering::Relaxed, |left| left.checked_sub(1)).ok();
        };
        // The caller cannot help others with their jobs, so it has the first pick of the tasks.
        let is_caller_idle = AtomicBool::new(false);
        helpers.share(count - 1, &|| {
            let is_helper = helpers.pool.current_thread_index().is_some();
            // A helper that waits within a task is given other work of the pool, and must not wait here for itself.
            while left.load(Ordering::Acquire) > 0 && !IS_IN_TASK.get() {
                let may_take = !(is_helper && is_caller_idle.load(Ordering::Relaxed));
                let next = may_take.then(|| agenda.lock().ok()?.ready.pop()).flatten();
                if !is_helper {
                    is_caller_idle.store(next.is_none(), Ordering::Relaxed);
                }
                if let Some(Reverse(rank)) = next {
                    helpers.engaged.fetch_add(usize::from(is_helper), Ordering::Relaxed);
                    IS_IN_TASK.set(true);
                    let outcome = catch_unwind(AssertUnwindSafe(|| work(task(rank))));
                    IS_IN_TASK.set(false);
                    helpers.engaged.fetch_sub(usize::from(is_helper), Ordering::Relaxed);
                    // The others would wait for ever.
                    outcome
                        .inspect_err(|_| left.store(0, Ordering::Release))
                        .unwrap_or_else(|panic| resume_unwind(panic));
                    finish(rank);
                } else if !is_helper || rayon::yield_now() != Some(Yield::Executed) {
                    std::thread::yield_now();
                }
            }
        });
    }

    /// `None` if there is to be one thread only, or the system gives no more.
    fn helpers(&self) -> Option<&Helpers> {
        let start = || {
            let count = count(self.wanted);
            let pool = (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count - 1).build().ok())??;
            Some(Helpers { pool, awake: Arc::default(), engaged: AtomicUsize::new(0) })
        };
        self.helpers.get_or_init(start).as_ref()
    }
}

/// How many threads there will be, if so many are wanted. Zero stands for all cores.
pub fn count(wanted: usize) -> usize {
    // Asking the system reads several files.
    static CORES: OnceLock<usize> = OnceLock::new();
    let cores = || *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
    match wanted {
        0 => cores(),
        1 => 1,
        _ => wanted.min(cores()),
    }
}

impl Helpers {
    /// Runs `work` here, and on up to `count` other threads.
    fn share(&self, count: usize, work: &(dyn Fn() + Sync)) {
        let count = count.min(self.pool.current_num_threads() - self.engaged.load(Ordering::Relaxed));
        let busy = AtomicUsize::new(count);
        // Counting them as awake keeps a call from within `work` from starting a vigil, which would hold one up.
        self.awake.fetch_add(count, Ordering::Relaxed);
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
            while self.pool.current_thread_index().is_none()
                && busy.load(Ordering::Acquire) > 0
                && finished.elapsed() < VIGIL
            {
                std::thread::yield_now();
            }
        });
        for _ in self.awake.fetch_sub(count, Ordering::Relaxed) - count..count {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_task_of_a_forest_runs_once_and_after_those_that_it_waits_for() {
        let (mut random, threads) = (fastrand::Rng::with_seed(1), Threads::new(0));
        for direction in [Direction::LeavesFirst, Direction::RootsFirst].into_iter().cycle().take(40) {
            let parents: Vec<u32> = (1..=50).map(|next| next + random.u32(..8)).collect();
            let order = Mutex::new(Vec::new());
            threads.traverse(&parents, direction, |task| {
                assert_eq!(threads.map(vec![1, 2, 3], |job| job * task), [task, 2 * task, 3 * task]);
                order.lock().unwrap().push(task as u32);
            });
            let order = order.into_inner().unwrap();
            let place = |task: u32| order.iter().position(|&own| own == task).unwrap();
            assert_eq!(order.len(), 50);
            for (child, &parent) in (0..).zip(&parents).filter(|link| *link.1 < 50) {
                assert_eq!(place(child) < place(parent), direction == Direction::LeavesFirst);
            }
        }
    }
}
