//! Where the log goes. A destination that fails is dropped, so that a logging error never loses the solution.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::base::text;

/// Fast iterations share one system call, at a delay too short to see.
const FLUSH_INTERVAL: Duration = Duration::from_millis(30);

/// The least `print_level` at which a part of the log appears.
#[derive(Clone, Copy)]
pub enum Level {
    Outcome = 1,
    Summary = 3,
    Problem = 4,
    Iterations = 5,
}

pub struct Sink {
    name: String,
    out: BufWriter<Box<dyn Write>>,
    print_level: usize,
    flushed: Instant,
    /// Scripts written for Ipopt may parse this log.
    pub read_as_ipopt: bool,
}

impl Sink {
    pub fn console(print_level: usize, read_as_ipopt: bool) -> Self {
        Self::new("standard output".into(), io::stdout(), print_level, read_as_ipopt)
    }

    pub fn file(path: &Path, print_level: usize, append: bool) -> Result<Self> {
        let name = text::show(path);
        let file = File::options().create(true).write(true).append(append).truncate(!append).open(path);
        let file = file.with_context(|| format!("cannot create the output file {name}"))?;
        Ok(Self::new(name, file, print_level, true))
    }

    pub fn new(name: String, out: impl Write + 'static, print_level: usize, read_as_ipopt: bool) -> Self {
        Self { name, out: BufWriter::new(Box::new(out)), print_level, flushed: Instant::now(), read_as_ipopt }
    }

    pub fn wants(&self, level: Level) -> bool {
        self.print_level >= level as usize
    }

    pub fn write(&mut self, level: Level, text: &str) {
        if self.wants(level) {
            self.attempt(|out| out.write_all(text.as_bytes()));
        }
    }

    pub fn flush(&mut self) {
        if self.wants(Level::Outcome) {
            self.attempt(Write::flush);
            self.flushed = Instant::now();
        }
    }

    pub fn flush_if_due(&mut self) {
        if self.flushed.elapsed() >= FLUSH_INTERVAL {
            self.flush();
        }
    }

    fn attempt(&mut self, action: impl FnOnce(&mut BufWriter<Box<dyn Write>>) -> io::Result<()>) {
        let Err(error) = action(&mut self.out) else { return };
        self.print_level = 0;
        if error.kind() != io::ErrorKind::BrokenPipe {
            log::warn!("the log in {} is incomplete: {error}", self.name);
        }
    }
}

/// Makes an empty file for logs to be added to.
pub fn create_log(path: &Path) -> Result<()> {
    Sink::file(path, 0, false).map(drop)
}

/// Sends what is logged as a warning to standard error, unless an embedding program has its own logger already.
pub fn show_warnings() {
    let _ = env_logger::Builder::from_env(env_logger::Env::new().default_filter_or("warn")).try_init();
}

/// Unlike `print!`, this survives a closed standard output.
pub fn print(text: &str) {
    let mut console = Sink::console(Level::Outcome as usize, false);
    console.write(Level::Outcome, text);
    console.flush();
}

pub fn print_error(error: &anyhow::Error) {
    // If standard error is closed too, the exit code still tells.
    let _ = writeln!(io::stderr(), "lqp: {}", text::escape(&format!("{error:#}")));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_destination_that_fails_is_dropped() {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let mut sink = Sink::new("a pipe".into(), writer, 5, false);
        sink.write(Level::Summary, "lost\n");
        sink.flush();
        assert!(!sink.wants(Level::Outcome));
    }
}
