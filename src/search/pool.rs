//! A worker pool for the tasks of a search. Results are accepted in the order in which the tasks were issued, so the
//! outcome does not depend on timing.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::functions::imported::Function;

/// A delay too short to notice.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Hands out tasks and takes in their results, on the caller's thread.
pub trait Scheduler {
    type Task: Send;
    type Report: Send;

    /// Returns `None` if there is nothing to do until the next result arrives. If no task is in flight, that ends the
    /// search.
    fn next_task(&mut self, in_flight: usize) -> Option<Self::Task>;
    /// A break ends the search, and discards the tasks in flight.
    fn accept(&mut self, report: Self::Report) -> ControlFlow<()>;
    /// A break ends the search too, but the tasks in flight still report what they have found.
    fn poll(&mut self) -> ControlFlow<()>;
}

/// What a task needs from the thread that runs it.
#[derive(Clone, Copy)]
pub struct TaskContext<'a> {
    pub imported: &'a [Function],
    /// To be called at each iteration. Once it has returned a break, it always does.
    pub poll: &'a dyn Fn() -> ControlFlow<()>,
}

/// Imported functions need not be thread-safe, so with any of them all work stays on the caller's thread.
pub fn run<F: Scheduler>(
    scheduler: &mut F,
    threads: usize,
    imported: &[Function],
    work: impl Fn(F::Task, TaskContext) -> Result<F::Report> + Sync,
) -> Result<()> {
    if threads <= 1 || !imported.is_empty() {
        return run_serially(scheduler, imported, work);
    }
    let ((to_workers, tasks), (to_scheduler, reports)) = (mpsc::channel(), mpsc::channel());
    let (tasks, must_stop) = (Mutex::new(tasks), AtomicBool::new(false));
    let serve = || {
        let poll =
            || if must_stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let next = || tasks.lock().ok()?.recv().ok();
        while let Some((number, task)) = next() {
            let report = catch_unwind(AssertUnwindSafe(|| work(task, TaskContext { imported: &[], poll: &poll })));
            let _ = to_scheduler.send((number, report));
        }
    };
    thread::scope(|scope| {
        let (to_workers, mut spawned) = (to_workers, 0);
        let (mut issued, mut accepted, mut early) = (0usize, 0, BTreeMap::new());
        let mut schedule = || loop {
            while !must_stop.load(Ordering::Relaxed)
                && let Some(task) = scheduler.next_task(issued - accepted)
            {
                if spawned < threads.min(issued - accepted + 1) {
                    match thread::Builder::new().spawn_scoped(scope, serve) {
                        Err(error) if spawned == 0 => {
                            return Err(error).context("cannot start a thread; try threads=1");
                        }
                        _ => spawned += 1,
                    }
                }
                let _ = to_workers.send((issued, task));
                issued += 1;
            }
            if issued == accepted {
                return Ok(());
            }
            let report = loop {
                if scheduler.poll().is_break() {
                    must_stop.store(true, Ordering::Relaxed);
                }
                match early.remove(&accepted) {
                    Some(report) => break report,
                    None => early.extend(reports.recv_timeout(POLL_INTERVAL)),
                }
            };
            accepted += 1;
            let report = report.unwrap_or_else(|panic| {
                must_stop.store(true, Ordering::Relaxed);
                resume_unwind(panic)
            });
            if scheduler.accept(report?).is_break() {
                return Ok(());
            }
        };
        let outcome = schedule();
        must_stop.store(true, Ordering::Relaxed);
        outcome
    })
}

fn run_serially<F: Scheduler>(
    scheduler: &mut F,
    imported: &[Function],
    work: impl Fn(F::Task, TaskContext) -> Result<F::Report>,
) -> Result<()> {
    while scheduler.poll().is_continue()
        && let Some(task) = scheduler.next_task(0)
    {
        let shared = RefCell::new(&mut *scheduler);
        let report = work(task, TaskContext { imported, poll: &|| shared.borrow_mut().poll() })?;
        if scheduler.accept(report).is_break() {
            break;
        }
    }
    Ok(())
}
