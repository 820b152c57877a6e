//! How a run ends. When the solver cannot return, one thread writes what is known and ends the process.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Deref;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use anyhow::{Result, anyhow};
use signal_hook::low_level::exit;

use super::places::Places;
use crate::model::Model;
use crate::nl::Outline;
use crate::options::{Settings, named};
use crate::report::sol::{self, Tail, Unfinished};
use crate::report::{self, file};
use crate::solution::{Solution, Status};

/// The run in progress. The thread that ends the process keeps the lock, which halts any other that wants it.
/// Others allocate nothing while they hold it.
static CURRENT: Mutex<Option<Arc<Run>>> = Mutex::new(None);

thread_local! {
    static IS_ENDING: Cell<bool> = const { Cell::new(false) };
}

/// What any thread may know of a run.
pub struct Run {
    pub places: Places,
    pub settings: Settings,
    pub outline: OnceLock<Outline>,
    pub model: OnceLock<Model>,
    /// The best point so far. No thread allocates while it holds this lock.
    incumbent: Mutex<Option<Arc<Solution>>>,
    ampl: bool,
    prints_message: bool,
    preparing: AtomicBool,
    answered: AtomicBool,
}

/// Makes a run the one in progress for as long as it lives.
pub struct Guard(Arc<Run>);

impl Guard {
    pub fn new(run: Run) -> Self {
        // Standard output makes its buffer on first use, and cannot report a failure to do so on itself.
        let _ = io::stdout();
        let run = Arc::new(run);
        *current() = Some(Arc::clone(&run));
        Self(run)
    }
}

impl Deref for Guard {
    type Target = Arc<Run>;

    fn deref(&self) -> &Arc<Run> {
        &self.0
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let mut current = current();
        self.0.preparing.store(false, Ordering::Relaxed);
        *current = None;
    }
}

impl Run {
    pub fn new(places: Places, settings: Settings, ampl: bool, prints_message: bool) -> Self {
        let (outline, model, incumbent) = Default::default();
        Self {
            places,
            settings,
            outline,
            model,
            incumbent,
            ampl,
            prints_message,
            preparing: true.into(),
            answered: false.into(),
        }
    }

    /// Whether the model is still being read or set up.
    pub fn is_preparing(&self) -> bool {
        self.preparing.load(Ordering::Relaxed)
    }

    /// Does not return if another thread is ending the process.
    pub fn note_iterating(&self) {
        if self.is_preparing() {
            let _current = current();
            self.preparing.store(false, Ordering::Relaxed);
        }
    }

    pub fn note_incumbent(&self, solution: &Solution) {
        let new = Arc::new(solution.clone());
        let _old = self.incumbent.lock().unwrap_or_else(PoisonError::into_inner).replace(new);
    }

    /// The solver's own answer is written, and must not be replaced.
    pub fn note_answered(&self) {
        self.answered.store(true, Ordering::Relaxed);
    }

    pub fn end_if_preparing(&self, status: Status) {
        let _current = current();
        if self.is_preparing() {
            IS_ENDING.set(true);
            leave(self.write_unfinished(status, &format!("This was while {}.", self.activity())));
        }
    }

    /// Writes the reports, and returns the outcome of the run given that of writing its .sol file.
    pub fn conclude(&self, written: Result<()>, json: impl Fn() -> String, html: impl Fn() -> String) -> Result<()> {
        let write = |option: &Option<PathBuf>, render: &dyn Fn() -> String| {
            named(option)
                .map(|path| (path, render()))
                .map_or(Ok(()), |(path, contents)| file::replace(path, |out| out.write_all(contents.as_bytes())))
        };
        let options = &self.settings.options;
        match write(&options.json_file, &json).and_then(|()| write(&options.html_file, &html)) {
            // A client would discard the solution of a run that fails.
            Err(error) if self.ampl || written.is_err() => report::print_error(&error),
            reported => reported?,
        }
        written
    }

    fn activity(&self) -> &'static str {
        match (self.model.get(), self.is_preparing()) {
            (None, _) => "reading the model",
            (Some(_), true) => "setting up the solve",
            (Some(_), false) => "solving",
        }
    }

    fn end_without_memory(&self, denial: &str) -> Result<()> {
        if self.answered.load(Ordering::Relaxed) {
            let error = anyhow!("not enough memory to report on the solve: the system denied {denial}");
            if !self.ampl {
                return Err(error);
            }
            report::print_error(&error);
            return Ok(());
        }
        let activity = self.activity();
        let circumstance = format!("The system denied {denial} while {activity}.");
        self.write_unfinished(Status::OutOfMemory, &circumstance)?;
        let error = anyhow!("not enough memory: the system denied {denial} while {activity}");
        // Without a .sol file, only the exit status can tell of the failure.
        if self.places.solution().is_none() {
            return Err(error);
        }
        report::print_error(&error);
        Ok(())
    }

    fn write_unfinished(&self, status: Status, circumstance: &str) -> Result<()> {
        let (path, settings) = (&self.places.model, &self.settings);
        let (outline, model) = (self.outline.get(), self.model.get());
        let incumbent = self.incumbent.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let unfinished =
            Unfinished { path, settings, status, outline, model, incumbent: incumbent.as_deref(), circumstance };
        let tail = outline.map_or(Tail::CodeAndSuffixes, |outline| Tail::wanted(&outline.echo, self.ampl));
        let written = match self.places.solution() {
            // A reader that gets no code would take the start for the answer.
            Some(_) if tail == Tail::Bare => Err(anyhow!("no solution: {} {circumstance}", sol::outcome(status))),
            Some(path) => unfinished.write_solution(path, tail),
            None => Ok(()),
        };
        self.close_logs(status);
        if self.prints_message {
            report::print(&(unfinished.message() + "\n"));
        }
        self.conclude(written, || unfinished.json(), || unfinished.html())
    }

    /// The log belongs to a thread that will not return, so its last line is added from outside.
    fn close_logs(&self, status: Status) {
        let (options, line) = (&self.settings.options, format!("\nEXIT: {}\n", sol::outcome(status)));
        if options.print_level > 0 {
            report::print(&line);
        }
        if let Some(path) = named(&options.output_file).filter(|path| options.file_print_level > 0 && path.is_file()) {
            // A logging error must not lose the solution.
            let _ = File::options().append(true).open(path).and_then(|mut log| log.write_all(line.as_bytes()));
        }
    }
}

/// For the executable's allocator, when the system denies it a block: ends the process with a message and an answer.
///
/// It returns only to the thread that is already doing so, which must then be given memory from a reserve.
pub fn memory_denied(bytes: usize) {
    if IS_ENDING.replace(true) {
        return;
    }
    let current = current();
    let denial = match bytes.div_ceil(1 << 10) {
        kib @ ..1024 => format!("another {kib} KiB"),
        kib => format!("another {} MiB", kib.div_ceil(1 << 10)),
    };
    leave(match &*current {
        Some(run) => run.end_without_memory(&denial),
        None => Err(anyhow!("not enough memory: the system denied {denial}")),
    })
}

fn current() -> MutexGuard<'static, Option<Arc<Run>>> {
    CURRENT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs no exit handlers, since other threads may still be using what they would free.
fn leave(outcome: Result<()>) -> ! {
    exit(outcome.inspect_err(report::print_error).map_or(1, |()| 0))
}
