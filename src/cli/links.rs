//! `--install-links`: the links under which lqp stands in for other programs.

use std::env::{self, consts::EXE_SUFFIX};
use std::fs;
use std::io;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::identity::ALIASES;
use crate::base::text::show;
use crate::report;
use crate::shim::MARK;

/// Makes every link that it can, and fails if a name is taken.
pub fn install(folder: &Path) -> Result<()> {
    let program = own_file()?;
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
    let origin = match cfg!(windows) {
        true => format!("They are copies of {}, so run this again after an upgrade.", show(&program)),
        false => format!("They run {}.", show(&program)),
    };
    report::print(&format!("{origin} To use them, put {} first on PATH.\n", show(folder)));
    Ok(())
}

/// With links followed. Windows has none here, and would give the path a prefix that people do not know.
pub fn own_file() -> Result<PathBuf> {
    let followed = |path| if cfg!(windows) { Ok(path) } else { fs::canonicalize(path) };
    env::current_exe().and_then(followed).context("cannot find lqp's own file")
}

/// A symbolic link to `target`, which is relative to the link's folder. Windows allows those only to an administrator,
/// and some file systems have none, so there it is a copy.
pub fn link_or_copy(target: &Path, link: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if std::os::unix::fs::symlink(target, link).is_ok() {
        return Ok(());
    }
    fs::copy(link.with_file_name("").join(target), link).map(drop)
}

/// Whether this is a file of lqp's, and no link.
pub fn is_marked(path: &Path) -> bool {
    let has_mark = |contents: Vec<u8>| memchr::memmem::find(&contents, MARK.as_bytes()).is_some();
    !path.is_symlink() && path.is_file() && fs::read(path).is_ok_and(has_mark)
}

/// Says what it did, or nothing if the name is another's.
fn place(link: &Path, program: &Path) -> io::Result<Option<&'static str>> {
    let is_current = || match link.is_symlink() {
        true => same_file::is_same_file(link, program).unwrap_or(false),
        false => link.is_file() && fs::read(link).is_ok_and(|copy| fs::read(program).is_ok_and(|own| own == copy)),
    };
    // The needless `.` marks a link as made here, so that an lqp installed elsewhere may renew it.
    let target = program.with_file_name(".").join(program.file_name().unwrap_or_default());
    let mark = format!("{MAIN_SEPARATOR}.{MAIN_SEPARATOR}lqp{EXE_SUFFIX}");
    let is_our_link = fs::read_link(link).is_ok_and(|old| old.is_absolute() && old.to_string_lossy().ends_with(&mark));
    let done = if link.symlink_metadata().is_err() {
        "made"
    } else if is_current() {
        return Ok(Some("there already"));
    } else if is_our_link || is_marked(link) {
        fs::remove_file(link)?;
        "renewed, as it was another lqp"
    } else {
        return Ok(None);
    };
    link_or_copy(&target, link)?;
    if is_current() { Ok(Some(done)) } else { Err(io::Error::other("it does not lead to lqp")) }
}
