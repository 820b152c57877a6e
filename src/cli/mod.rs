//! The `lqp` executable.

mod arguments;
mod ending;
mod identity;
mod job;
mod k_aug;
mod library;
mod links;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod pages;
mod places;
mod signals;
mod watch;

use std::process::ExitCode;

use anyhow::Result;

use crate::options;
use crate::report;
use arguments::Command;
pub use ending::memory_denied;
use identity::Identity;

/// Runs the command line of this process.
///
/// Clients read a .sol file only after a successful exit, so any finished solve succeeds, whatever it found.
pub fn run() -> ExitCode {
    report::show_warnings();
    let mut words = std::env::args_os();
    let identity = Identity::of(words.next().unwrap_or_default().as_ref());
    match arguments::parse(words).and_then(|command| dispatch(command, identity)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::print_error(&error);
            ExitCode::from(identity.failure_status())
        }
    }
}

fn dispatch(command: Command, identity: Identity) -> Result<()> {
    match command {
        Command::Help | Command::ListOptions if !identity.solves() => report::print(&k_aug::listing(identity)),
        Command::Solve(request) if !identity.solves() => k_aug::run(&request, identity)?,
        Command::InstallLinks(folder) => links::install(&folder)?,
        Command::InstallLibrary(prefix) => library::install(&prefix)?,
        Command::WhichLibrary(program, arguments) => library::loaded::tell(&program, &arguments)?,
        Command::Help => report::print(arguments::USAGE),
        Command::Version => report::print(&identity.version_line()),
        Command::ListOptions => report::print(&options::listing()),
        Command::Check(request) => job::check(&request, identity)?,
        Command::Solve(request) => job::run(&request, identity)?,
    }
    Ok(())
}
