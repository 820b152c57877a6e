//! Files of results. A reader finds the whole of one, from this run, or nothing.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{self, Component, Path, PathBuf, Prefix};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use crate::base::text;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

pub fn replace(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    let write = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        out.flush()
    };
    let attempt = || -> io::Result<()> {
        // Renaming would destroy a link, device or pipe, so these are written in place. Windows cannot empty a device.
        if is_windows_device(path) {
            return write(&File::options().write(true).open(path)?);
        }
        if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
            return write(&File::create(path)?);
        }
        let draft = draft_beside(path)?;
        write(draft.as_file())?;
        draft.persist(path)?;
        Ok(())
    };
    attempt().with_context(|| format!("cannot write {}", text::show(path)))
}

/// `NUL`, `CON` or a named pipe. They are in no folder, and have no metadata.
pub(super) fn is_windows_device(path: &Path) -> bool {
    let is_device =
        |part: Component| matches!(part, Component::Prefix(own) if matches!(own.kind(), Prefix::DeviceNS(_)));
    cfg!(windows) && path::absolute(path).is_ok_and(|path| path.components().next().is_some_and(is_device))
}

/// Unlike a usual temporary file, this one gets the permissions of any new file.
fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".lqp-").make_in(folder(path), |path| File::create_new(path))
}

/// Removes the result of an earlier run, so that it cannot be mistaken for this one's.
pub fn discard(path: &Path) -> Result<()> {
    let outcome = match (!is_windows_device(path) && path.is_file(), path.is_symlink()) {
        (false, _) => Ok(()),
        (true, false) => fs::remove_file(path),
        (true, true) => File::create(path).map(drop),
    };
    outcome.with_context(|| format!("cannot remove the earlier {}", text::show(path)))
}

/// Finds a path that cannot be written before the solve is spent.
pub fn check_place(path: &Path) -> Result<()> {
    if is_windows_device(path) {
        return Ok(());
    }
    let name = text::show(path);
    ensure!(folder(path).is_dir(), "cannot write {name}: there is no folder {}", text::show(folder(path)));
    let ends_as_folder = path.to_string_lossy().ends_with(path::is_separator);
    ensure!(!path.is_dir() && !ends_as_folder, "cannot write {name}: it is a folder");
    // Permission bits are not enough, since root and some file systems ignore them. So this tries what `replace` does.
    let trial = match fs::metadata(path) {
        // Opening a pipe would disturb its reader.
        Ok(found) if !found.is_file() => Ok(()),
        Ok(_) if path.is_symlink() => File::options().append(true).open(path).map(drop),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => draft_beside(&destination(path)).map(drop),
    };
    trial.with_context(|| format!("cannot write {name}"))
}

/// Whether writing to one path would replace what the other holds, or is to hold. A device or pipe holds nothing.
pub fn is_same(first: &Path, second: &Path) -> bool {
    match (fs::metadata(first), fs::metadata(second)) {
        _ if is_windows_device(first) => false,
        (Ok(one), Ok(other)) => {
            let are_alike = one.is_file() && other.is_file() && one.len() == other.len();
            are_alike && same_file::is_same_file(first, second).unwrap_or(false)
        }
        (Err(_), Err(_)) => {
            let (first, second) = (destination(first), destination(second));
            first.file_name() == second.file_name()
                && fs::canonicalize(folder(&first))
                    .is_ok_and(|found| fs::canonicalize(folder(&second)).is_ok_and(|other| found == other))
        }
        _ => false,
    }
}

/// Where a chain of links ends, whether or not a file is there.
fn destination(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(folder(link).join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.into()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_no_file() {
        let folder = tempfile::tempdir().unwrap();
        let outcome = replace(&folder.path().join("model.sol"), |out| {
            out.write_all(b"half an answer")?;
            out.flush()?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(outcome.unwrap_err().to_string().starts_with("cannot write"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
