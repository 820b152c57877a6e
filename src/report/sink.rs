//! Where the log goes. A destination that fails is dropped, so that a logging error never loses the solution.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::file::is_windows_device;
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
    /// A program may read this log, in an encoding of its choice.
    is_for_client: bool,
}

impl Sink {
    pub fn console(print_level: usize, read_as_ipopt: bool) -> Self {
        let sink = Self::new("standard output".into(), io::stdout(), print_level, read_as_ipopt);
        Self { is_for_client: !io::stdout().is_terminal(), ..sink }
    }

    pub fn file(path: &Path, print_level: usize, append: bool) -> Result<Self> {
        let name = text::show(path);
        // Windows can neither empty a device nor find its end.
        let is_file = !is_windows_device(path);
        let mut choices = File::options();
        let file = choices.create(true).write(true).append(is_file && append).truncate(is_file && !append).open(path);
        let file = file.with_context(|| format!("cannot create the output file {name}"))?;
        Ok(Self { is_for_client: true, ..Self::new(name, file, print_level, true) })
    }

    pub fn new(name: String, out: impl Write + 'static, print_level: usize, read_as_ipopt: bool) -> Self {
        let out: BufWriter<Box<dyn Write>> = BufWriter::new(Box::new(out));
        Self { name, out, print_level, flushed: Instant::now(), read_as_ipopt, is_for_client: false }
    }

    pub fn wants(&self, level: Level) -> bool {
        self.print_level >= level as usize
    }

    pub fn write(&mut self, level: Level, text: &str) {
        if self.wants(level) {
            let text = if self.is_for_client { text::for_client(text) } else { text.into() };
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
    let mut logger = env_logger::Builder::from_env(env_logger::Env::new().default_filter_or("warn"));
    logger.format(|out, record| {
        let message = record.args().to_string();
        writeln!(out, "[{:<5} {}] {}", record.level(), record.target(), for_standard_error(&message))
    });
    let _ = logger.try_init();
}

/// Unlike `print!`, this survives a closed standard output.
pub fn print(text: &str) {
    let mut console = Sink::console(Level::Outcome as usize, false);
    console.write(Level::Outcome, text);
    console.flush();
}

pub fn print_error(error: &anyhow::Error) {
    // If standard error is closed too, the exit code still tells.
    let _ = writeln!(io::stderr(), "lqp: {}", for_standard_error(&text::escape(&format!("{error:#}"))));
}

fn for_standard_error(text: &str) -> Cow<'_, str> {
    if io::stderr().is_terminal() { text.into() } else { text::for_client(text) }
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
