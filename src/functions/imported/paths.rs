//! Which libraries of imported functions to load.

use std::path::{self, Path, PathBuf};

/// Those that `library` lists, or else the environment.
pub fn wanted(library: Option<&Path>) -> Vec<PathBuf> {
    let from_environment = ["ampl_funclibs", "AMPLFUNC"].into_iter().find_map(|name| std::env::var(name).ok());
    let Some(list) = library.map(|path| path.to_string_lossy().into_owned()).or(from_environment) else {
        return Vec::from_iter(found(Path::new("amplfunc.dll")));
    };
    names(&list).into_iter().map(|name| found(Path::new(name)).unwrap_or_else(|| name.into())).collect()
}

/// A name is in quotes, or runs to a tab or the end of its line.
fn names(list: &str) -> Vec<&str> {
    let (mut names, mut rest) = (Vec::new(), list.trim_start());
    while let Some(first) = rest.chars().next() {
        let (name, after) = match first {
            '"' | '\'' => rest[1..].split_once([first, '\n']).unwrap_or((&rest[1..], "")),
            _ => rest.split_once(['\t', '\r', '\n']).unwrap_or((rest, "")),
        };
        names.extend(Some(name.trim()).filter(|name| !name.is_empty()));
        rest = after.trim_start();
    }
    names
}

/// The whole path, as the system's loader does not look in the working directory. As with AMPL, `name_64.dll` comes
/// before `name.dll`.
fn found(name: &Path) -> Option<PathBuf> {
    let mut wide = name.file_stem()?.to_owned();
    wide.push("_64");
    if let Some(extension) = name.extension() {
        wide.extend([".".as_ref(), extension]);
    }
    [name.with_file_name(wide), name.into()].into_iter().find(|path| path.is_file()).map(path::absolute)?.ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_quoted_or_end_at_a_tab_or_a_line_end() {
        let list = " \"a b.so\" 'c\"d.so'\te f.so \tg.so\r\n\n''\nh.so";
        assert_eq!(names(list), ["a b.so", "c\"d.so", "e f.so", "g.so", "h.so"]);
    }
}
