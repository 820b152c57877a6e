//! `--install-library`: places the C library, its headers and `ipopt.pc` where Ipopt's clients look for them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::links::symlink;
use crate::base::text::show;
use crate::report::{self, file};
use crate::shim::MARK;

/// As built, under a name that shadows no Ipopt.
const BUILT: &str = "liblqp_ipopt.so";
const SONAME: &str = "libipopt.so.3";
const HEADERS: [(&str, &str); 4] = [
    ("IpStdCInterface.h", include_str!("IpStdCInterface.h")),
    ("IpReturnCodes.h", include_str!("IpReturnCodes.h")),
    ("IpTypes.h", include_str!("IpTypes.h")),
    ("IpoptConfig.h", include_str!("IpoptConfig.h")),
];

/// Installs all files, or none if any name is taken: a partial install would break the Ipopt that is there.
pub fn install(prefix: &Path) -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "the C library is made for Linux only");
    let prefix = std::path::absolute(prefix).with_context(|| format!("cannot find the folder {}", show(prefix)))?;
    let (lib, built) = (prefix.join("lib"), built()?);
    let mut files = vec![
        (lib.join(SONAME), fs::read(&built).with_context(|| format!("cannot read {}", show(&built)))?),
        (lib.join("pkgconfig/ipopt.pc"), package_file(&prefix)?.into_bytes()),
    ];
    files.extend(HEADERS.map(|(name, text)| (prefix.join("include/coin-or").join(name), text.into())));

    let link = lib.join("libipopt.so");
    let has_link = fs::read_link(&link).is_ok_and(|target| target == Path::new(SONAME));
    let is_taken = |path: &&PathBuf| path.symlink_metadata().is_ok() && !is_ours(path);
    let taken = files.iter().map(|(path, _)| path).chain((!has_link).then_some(&link)).find(is_taken);
    if let Some(path) = taken {
        anyhow::bail!("{} is there already, and lqp did not make it; name another folder", show(path));
    }

    for (path, contents) in &files {
        let folder = path.parent().unwrap_or(&prefix);
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", show(folder)))?;
        file::replace(path, |out| out.write_all(contents))?;
        report::print(&format!("{}: written\n", show(path)));
    }
    if link.symlink_metadata().is_err() {
        symlink(SONAME, &link).with_context(|| format!("cannot make the link {}", show(&link)))?;
    }
    let lib = show(&lib);
    report::print(&format!(
        "To use it, put {lib} on LD_LIBRARY_PATH, and to build {lib}/pkgconfig on PKG_CONFIG_PATH.\n"
    ));
    Ok(())
}

/// Cargo leaves the library beside the executable, and the wheel in `lib/lqp` of its environment.
fn built() -> Result<PathBuf> {
    let program = env::current_exe().and_then(fs::canonicalize).context("cannot find lqp's own file")?;
    let places = [program.with_file_name(BUILT), program.with_file_name("../lib/lqp").join(BUILT)];
    places.into_iter().find(|path| path.is_file()).with_context(|| {
        format!(
            "{} has no {BUILT} with it; install lqp with pip, or run `cargo build --release` and then \
             target/release/lqp --install-library",
            show(&program)
        )
    })
}

fn is_ours(path: &Path) -> bool {
    let is_marked = |contents: Vec<u8>| memchr::memmem::find(&contents, MARK.as_bytes()).is_some();
    !path.is_symlink() && path.is_file() && fs::read(path).is_ok_and(is_marked)
}

fn package_file(prefix: &Path) -> Result<String> {
    let usable = prefix.to_str().filter(|prefix| !prefix.contains(|own: char| own.is_control() || own == '$'));
    let prefix = usable.with_context(|| format!("pkg-config cannot name the folder {}", show(prefix)))?;
    let escape = |own: char| if " #\\\"'".contains(own) { format!("\\{own}") } else { own.into() };
    let prefix: String = prefix.chars().map(escape).collect();
    Ok(format!(
        "prefix={prefix}\nlibdir=${{prefix}}/lib\nincludedir=${{prefix}}/include/coin-or\n\nName: Ipopt\n\
         Description: {MARK}\nVersion: 3.14.19\nCflags: -I${{includedir}}\nLibs: -L${{libdir}} -lipopt\n"
    ))
}
