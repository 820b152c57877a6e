//! `--which-library`: runs a program, and says whether the Ipopt that it called was lqp.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::base::text::{escape, show};
use crate::cli::links::is_marked;
use crate::report;
use crate::shim::WITNESS;

/// Fails unless the program has called lqp's library.
pub fn tell(program: &Path, arguments: &[OsString]) -> Result<()> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let (witness, trace) = (folder.path().join("witness"), folder.path().join("trace"));
    let mut command = Command::new(program);
    command.args(arguments).env(WITNESS, &witness);
    // The loaders of glibc and of macOS list what they load. That of Windows cannot.
    command.env("LD_DEBUG", "libs").env("LD_DEBUG_OUTPUT", &trace);
    command.env("DYLD_PRINT_LIBRARIES", "1").env("DYLD_PRINT_TO_FILE", &trace);
    let status = command.status().with_context(|| format!("cannot run {}", show(program)))?;

    for library in ipopts_in(folder.path())? {
        let is_ours = fs::canonicalize(&library).is_ok_and(|path| is_marked(&path));
        report::print(&format!("Loaded {}, which is {}lqp's.\n", escape(&library), if is_ours { "" } else { "not " }));
    }
    let ending = if status.success() { String::new() } else { format!(", and has failed with {status}") };
    ensure!(witness.exists(), "the program has not called lqp's library{ending}");
    report::print(&format!("The program has called lqp's library{ending}.\n"));
    Ok(())
}

/// The libraries of Ipopt that the loader's traces name. Each process has its own trace.
fn ipopts_in(folder: &Path) -> Result<BTreeSet<String>> {
    let mut libraries = BTreeSet::new();
    for entry in fs::read_dir(folder)? {
        for line in BufReader::new(File::open(entry?.path())?).split(b'\n') {
            libraries.extend(ipopt_in(&String::from_utf8_lossy(&line?)).map(String::from));
        }
    }
    Ok(libraries)
}

fn ipopt_in(line: &str) -> Option<&str> {
    let (_, path) = line.split_once("calling init: ").or_else(|| line.strip_prefix("dyld")?.split_once("> "))?;
    let name = path.rsplit('/').next()?;
    (name.starts_with("libipopt") || name.starts_with("liblqp_ipopt")).then_some(path)
}
