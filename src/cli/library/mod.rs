//! `--install-library`: places the C library, its headers and `ipopt.pc` where Ipopt's clients look for them.

mod layout;
pub mod loaded;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use layout::{BUILT, LAYOUT};

use super::links::{is_marked, link_or_copy, own_file};
use crate::base::text::show;
use crate::report::{self, file};
use crate::shim::MARK;

const HEADERS: [(&str, &str); 4] = [
    ("IpStdCInterface.h", include_str!("IpStdCInterface.h")),
    ("IpReturnCodes.h", include_str!("IpReturnCodes.h")),
    ("IpTypes.h", include_str!("IpTypes.h")),
    ("IpoptConfig.h", include_str!("IpoptConfig.h")),
];

/// Installs all files, or none if any name is taken: a partial install would break the Ipopt that is there.
pub fn install(prefix: &Path) -> Result<()> {
    let prefix = std::path::absolute(prefix).with_context(|| format!("cannot find the folder {}", show(prefix)))?;
    let (folder, lib, built) = (prefix.join(LAYOUT.folder), prefix.join("lib"), built()?);
    let read = |path: &Path| fs::read(path).with_context(|| format!("cannot read {}", show(path)));
    let mut files = vec![
        (folder.join(LAYOUT.name), read(&built)?),
        (lib.join("pkgconfig").join("ipopt.pc"), package_file(&prefix)?.into_bytes()),
    ];
    files.extend(HEADERS.map(|(name, text)| (prefix.join("include").join("coin-or").join(name), text.into())));
    for name in LAYOUT.import_libraries {
        files.push((lib.join(name), read(&built.with_extension("dll.lib"))?));
    }
    let links: Vec<PathBuf> = LAYOUT.aliases.iter().map(|alias| folder.join(alias)).collect();

    let is_taken = |path: &&PathBuf| path.symlink_metadata().is_ok() && !is_ours(path);
    if let Some(path) = files.iter().map(|(path, _)| path).chain(&links).find(is_taken) {
        bail!("{} is there already, and lqp did not make it; name another folder", show(path));
    }
    for (path, contents) in &files {
        let folder = path.parent().unwrap_or(&prefix);
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", show(folder)))?;
        file::replace(path, |out| out.write_all(contents))?;
        report::print(&format!("{}: written\n", show(path)));
    }
    for link in &links {
        let removed = if link.symlink_metadata().is_ok() { fs::remove_file(link) } else { Ok(()) };
        let made = removed.and_then(|()| link_or_copy(Path::new(LAYOUT.name), link));
        made.with_context(|| format!("cannot make the link {}", show(link)))?;
    }
    let (folder, variable, packages) = (show(&folder), LAYOUT.search_path, show(&lib.join("pkgconfig")));
    report::print(&format!("To use it, put {folder} on {variable}, and to build {packages} on PKG_CONFIG_PATH.\n"));
    Ok(())
}

/// Cargo leaves the library beside the executable, and the wheel in `lib/lqp` of its environment. With `pip --user` on
/// Windows, the scripts are one folder deeper.
fn built() -> Result<PathBuf> {
    let program = own_file()?;
    let places = ["", "../lib/lqp", "../../lib/lqp"].map(|folder| program.with_file_name(folder).join(BUILT));
    places.into_iter().find(|path| path.is_file()).with_context(|| {
        format!(
            "{} has no {BUILT} with it; install lqp with pip, or run `cargo build --release` and then \
             target/release/lqp --install-library",
            show(&program)
        )
    })
}

/// An import library cannot hold the mark, but names the library as it was built.
fn is_ours(path: &Path) -> bool {
    let imports_ours = |contents: Vec<u8>| memchr::memmem::find(&contents, BUILT.as_bytes()).is_some();
    is_marked(path)
        || fs::read_link(path).is_ok_and(|target| target == Path::new(LAYOUT.name))
        || path.extension().is_some_and(|found| found == "lib") && fs::read(path).is_ok_and(imports_ours)
}

fn package_file(prefix: &Path) -> Result<String> {
    let usable = prefix.to_str().filter(|prefix| !prefix.contains(|own: char| own.is_control() || own == '$'));
    let prefix = usable.with_context(|| format!("pkg-config cannot name the folder {}", show(prefix)))?;
    let escape = |own: char| if " #\\\"'".contains(own) { format!("\\{own}") } else { own.into() };
    let prefix: String = prefix.replace(std::path::MAIN_SEPARATOR, "/").chars().map(escape).collect();
    // System programs drop DYLD_LIBRARY_PATH, so on macOS a client is told where the library is.
    let runpath = if cfg!(target_os = "macos") { " -Wl,-rpath,${libdir}" } else { "" };
    Ok(format!(
        "prefix={prefix}\nlibdir=${{prefix}}/lib\nincludedir=${{prefix}}/include/coin-or\n\nName: Ipopt\n\
         Description: {MARK}\nVersion: 3.14.19\nCflags: -I${{includedir}}\nLibs: -L${{libdir}} -lipopt{runpath}\n"
    ))
}
