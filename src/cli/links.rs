//! `--install-links`: the links under which lqp stands in for other programs.

use std::env::{self, consts::EXE_SUFFIX};
use std::fs;
use std::io;
#[cfg(unix)]
pub use std::os::unix::fs::symlink;
#[cfg(windows)]
pub use std::os::windows::fs::symlink_file as symlink;
use std::path::{MAIN_SEPARATOR, Path};

use anyhow::{Context, Result, ensure};

use super::identity::ALIASES;
use crate::base::text::show;
use crate::report;

/// Makes every link that it can, and fails if a name is taken.
pub fn install(folder: &Path) -> Result<()> {
    let program = env::current_exe().and_then(fs::canonicalize).context("cannot find lqp's own file")?;
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", show(folder)))?;
    let mut taken = Vec::new();
    for (name, _) in ALIASES {
        let link = folder.join(format!("{name}{EXE_SUFFIX}"));
        let done = place(&link, &program).with_context(|| format!("cannot make the link {}", show(&link)))?;
        report::print(&format!("{}: {}\n", show(&link), done.unwrap_or("left alone, as lqp did not make it")));
        taken.extend(done.is_none().then_some(*name));
    }
    ensure!(
        taken.is_empty(),
        "{} has another {} already; remove that or name another folder",
        show(folder),
        taken.join(", ")
    );
    report::print(&format!("They run {}. To use them, put {} first on PATH.\n", show(&program), show(folder)));
    Ok(())
}

/// Says what it did, or nothing if the name is another's.
fn place(link: &Path, program: &Path) -> io::Result<Option<&'static str>> {
    // The needless `.` marks the link as made here, so that an lqp installed elsewhere may renew it.
    let target = program.with_file_name(".").join(program.file_name().unwrap_or_default());
    match symlink(&target, link) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        made => return made.map(|()| Some("made")),
    }
    if fs::canonicalize(link).is_ok_and(|found| found == program) {
        return Ok(Some("there already"));
    }
    let mark = format!("{MAIN_SEPARATOR}.{MAIN_SEPARATOR}lqp{EXE_SUFFIX}");
    if !fs::read_link(link).is_ok_and(|old| old.is_absolute() && old.to_string_lossy().ends_with(&mark)) {
        return Ok(None);
    }
    fs::remove_file(link)?;
    symlink(&target, link).map(|()| Some("renewed, as it led to another lqp"))
}
