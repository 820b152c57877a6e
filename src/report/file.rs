//! Files of results. A reader finds the whole of one, from this run, or nothing.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::base::text;

pub fn replace(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
    let write = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        out.flush()
    };
    let attempt = || -> io::Result<()> {
        // Renaming would destroy a link, device or pipe, so these are written in place.
        if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
            return write(&File::create(path)?);
        }
        // Unlike a usual temporary file, this one gets the permissions of any new file.
        let draft = tempfile::Builder::new().prefix(".lqp-").make_in(folder(path), |path| File::create_new(path))?;
        write(draft.as_file())?;
        draft.persist(path)?;
        Ok(())
    };
    attempt().with_context(|| format!("cannot write {}", text::show(path)))
}

/// Removes the result of an earlier run, so that it cannot be mistaken for this one's.
pub fn discard(path: &Path) -> Result<()> {
    let outcome = match (path.is_file(), path.is_symlink()) {
        (false, _) => Ok(()),
        (true, false) => fs::remove_file(path),
        (true, true) => File::create(path).map(drop),
    };
    outcome.with_context(|| format!("cannot remove the earlier {}", text::show(path)))
}

/// Finds a mistyped path before the solve is spent.
pub fn check_place(path: &Path) -> Result<()> {
    let name = text::show(path);
    ensure!(folder(path).is_dir(), "cannot write {name}: there is no folder {}", text::show(folder(path)));
    ensure!(!path.is_dir(), "cannot write {name}: it is a folder");
    Ok(())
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
