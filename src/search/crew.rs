//! Runs a search's tasks on all cores. Results are taken in the order of their tasks, so timing decides nothing.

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
pub trait Foreman {
    type Task: Send;
    type Report: Send;

    /// `None` if there is nothing to do before the next result. With no task under way, that ends the search.
    fn next_task(&mut self, under_way: usize) -> Option<Self::Task>;
    /// A break ends the search, and the tasks under way are thrown away.
    fn accept(&mut self, report: Self::Report) -> ControlFlow<()>;
    /// A break ends the search too, but the tasks under way report what they have.
    fn poll(&mut self) -> ControlFlow<()>;
}

/// What a task is lent.
#[derive(Clone, Copy)]
pub struct Bench<'a> {
    pub imported: &'a [Function],
    /// To be asked at each iteration. Once it breaks, it always does.
    pub poll: &'a dyn Fn() -> ControlFlow<()>,
}

/// Imported functions need not be thread-safe, so with any of them all work stays on the caller's thread.
pub fn run<F: Foreman>(
    foreman: &mut F,
    threads: usize,
    imported: &[Function],
    work: impl Fn(F::Task, Bench) -> Result<F::Report> + Sync,
) -> Result<()> {
    if threads <= 1 || !imported.is_empty() {
        return run_alone(foreman, imported, work);
    }
    let ((to_crew, tasks), (to_foreman, reports)) = (mpsc::channel(), mpsc::channel());
    let (tasks, must_stop) = (Mutex::new(tasks), AtomicBool::new(false));
    let serve = || {
        let poll =
            || if must_stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let next = || tasks.lock().ok()?.recv().ok();
        while let Some((number, task)) = next() {
            let report = catch_unwind(AssertUnwindSafe(|| work(task, Bench { imported: &[], poll: &poll })));
            let _ = to_foreman.send((number, report));
        }
    };
    thread::scope(|scope| {
        let (to_crew, mut hired) = (to_crew, 0);
        let (mut issued, mut accepted, mut early) = (0usize, 0, BTreeMap::new());
        let mut direct = || loop {
            while !must_stop.load(Ordering::Relaxed)
                && let Some(task) = foreman.next_task(issued - accepted)
            {
                if hired < threads.min(issued - accepted + 1) {
                    match thread::Builder::new().spawn_scoped(scope, serve) {
                        Err(error) if hired == 0 => return Err(error).context("cannot start a thread; try threads=1"),
                        _ => hired += 1,
                    }
                }
                let _ = to_crew.send((issued, task));
                issued += 1;
            }
            if issued == accepted {
                return Ok(());
            }
            let report = loop {
                if foreman.poll().is_break() {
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
            if foreman.accept(report?).is_break() {
                return Ok(());
            }
        };
        let outcome = direct();
        must_stop.store(true, Ordering::Relaxed);
        outcome
    })
}

fn run_alone<F: Foreman>(
    foreman: &mut F,
    imported: &[Function],
    work: impl Fn(F::Task, Bench) -> Result<F::Report>,
) -> Result<()> {
    while foreman.poll().is_continue()
        && let Some(task) = foreman.next_task(0)
    {
        let lent = RefCell::new(&mut *foreman);
        let report = work(task, Bench { imported, poll: &|| lent.borrow_mut().poll() })?;
        if foreman.accept(report).is_break() {
            break;
        }
    }
    Ok(())
}
