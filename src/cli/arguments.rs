//! The command line of an AMPL solver: `lqp [flags] stub [-AMPL] [name=value ...]`.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use crate::base::text;

pub const USAGE: &str = "\
Usage: lqp [flags] MODEL[.nl] [-AMPL] [name=value ...]
       lqp --install-links FOLDER
       lqp --install-library FOLDER
       lqp --which-library PROGRAM [ARGUMENT ...]

Solves a nonlinear optimisation model in AMPL's .nl format.

Flags:
  -AMPL           write MODEL.sol and leave the closing message to the caller
  -s              write MODEL.sol
  -o FILE         write the solution to FILE
  -e              do not echo the options
  -i LIBRARY      load imported functions from LIBRARY
  --check         report size, structure, scaling and trouble at the start; do not solve
  --install-links make links in FOLDER under which lqp stands in for Ipopt and its tools
  --install-library
                  put the stand-in for Ipopt's C library and its headers under FOLDER
  --which-library run PROGRAM, and say which library of Ipopt's it has loaded
  -=              list the options
  -v, --version   print the version
  -?, --help      print this help
  --              take no more flags

Options come from $lqp_options, then the command line, then the file lqp.opt.
A later source overrides an earlier one.

Example: lqp model.nl tol=1e-6 wantsol=3
";

#[derive(Debug, PartialEq)]
pub enum Command {
    Help,
    Version,
    ListOptions,
    InstallLinks(PathBuf),
    InstallLibrary(PathBuf),
    /// A program and its arguments.
    WhichLibrary(PathBuf, Vec<OsString>),
    Check(Request),
    Solve(Request),
}

#[derive(Debug, Default, PartialEq)]
pub struct Request {
    pub stub: PathBuf,
    /// A modelling system is the caller.
    pub ampl: bool,
    /// The flags ask for a .sol file, whatever `wantsol` says.
    pub write_solution: bool,
    pub solution_path: Option<PathBuf>,
    pub function_library: Option<PathBuf>,
    pub echo: bool,
    pub assignments: Vec<OsString>,
    /// The first mistake in the flags. It is reported once any stale .sol file is gone.
    pub mistake: Option<String>,
}

/// Flags may stand anywhere. The first other word is the stub.
pub fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Command> {
    let mut arguments = arguments.into_iter();
    let mut request = Request { echo: true, ..Request::default() };
    let mut words = Vec::new();
    let (mut flags_ended, mut only_check) = (false, false);
    while let Some(argument) = arguments.next() {
        let flag = argument.to_string_lossy();
        let mut operand = || arguments.next().map(PathBuf::from).with_context(|| format!("{flag} needs a file name"));
        match &*flag {
            _ if flag.starts_with("-AMPL") => {
                request.ampl = true;
                request.echo &= flag == "-AMPL";
            }
            _ if flags_ended || !is_flag(&flag) => words.push(argument),
            "-?" | "-h" | "--help" => return Ok(Command::Help),
            "-v" | "--version" => return Ok(Command::Version),
            "-=" | "--print-options" => return Ok(Command::ListOptions),
            "--install-links" => return only_folder(&flag, arguments).map(Command::InstallLinks),
            "--install-library" => return only_folder(&flag, arguments).map(Command::InstallLibrary),
            "--which-library" => return Ok(Command::WhichLibrary(operand()?, arguments.collect())),
            "--" => flags_ended = true,
            "--check" => only_check = true,
            "-s" => request.write_solution = true,
            "-e" => request.echo = false,
            "-o" => request.solution_path = Some(operand()?),
            "-i" => request.function_library = Some(operand()?),
            _ if flag.starts_with("-o") => request.solution_path = Some(joined_operand(&argument)?),
            _ if flag.starts_with("-i") => request.function_library = Some(joined_operand(&argument)?),
            _ if flag.starts_with("-b") => {
                if flag == "-b" {
                    operand()?;
                }
                request
                    .mistake
                    .get_or_insert("a bounds file (-b) is not supported; put the bounds in the model".into());
            }
            _ => _ = request.mistake.get_or_insert(format!("unknown flag {}; try lqp --help", text::quote(&flag))),
        }
    }
    if words.is_empty() {
        bail!(request.mistake.unwrap_or("no model was named; try lqp --help".into()));
    }
    request.stub = words.remove(0).into();
    request.assignments = words;
    request.write_solution |= request.ampl || request.solution_path.is_some();
    Ok(if only_check { Command::Check(request) } else { Command::Solve(request) })
}

fn only_folder(flag: &str, mut rest: impl Iterator<Item = OsString>) -> Result<PathBuf> {
    match (rest.next(), rest.next()) {
        (Some(folder), None) if !folder.is_empty() && !is_flag(&folder.to_string_lossy()) => Ok(folder.into()),
        _ => bail!("{flag} needs one folder, and nothing after it"),
    }
}

/// The file of a flag such as `-oFILE`, which is how CasADi names the .sol file.
fn joined_operand(argument: &OsStr) -> Result<PathBuf> {
    let flag = argument.to_str().with_context(|| {
        format!("{} is not UTF-8; put a space after the flag", text::quote(&argument.to_string_lossy()))
    })?;
    Ok(flag[2..].into())
}

/// A negative number is the value of an option, as in `obj_scaling_factor -1`.
fn is_flag(argument: &str) -> bool {
    argument
        .strip_prefix('-')
        .is_some_and(|rest| !rest.starts_with(|first: char| first.is_ascii_digit() || first == '.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn command(line: &str) -> Result<Command> {
        parse(line.split_whitespace().map(OsString::from))
    }

    fn request(line: &str) -> Request {
        let Ok(Command::Solve(request)) = command(line) else { panic!("{line} asks for no solve") };
        request
    }

    #[test]
    fn a_client_gets_a_solution_file() {
        let request = request("model -AMPL tol=1 obj_scaling_factor -1");
        assert!(request.ampl && request.write_solution && request.echo);
        assert_eq!(request.stub, PathBuf::from("model"));
        assert_eq!(request.assignments, ["tol=1", "obj_scaling_factor", "-1"]);
    }

    #[test]
    fn flags_are_understood() {
        assert_eq!(command("--version").unwrap(), Command::Version);
        assert_eq!(command("-=").unwrap(), Command::ListOptions);
        assert!(!request("model").write_solution && request("-s model").write_solution);
        assert!(!request("model -AMPLln").echo && !request("-e model").echo);
        assert_eq!(request("-o answer model").solution_path, Some("answer".into()));
        assert_eq!(request("-oanswer model").solution_path, Some("answer".into()));
        assert_eq!(request("-ilib.so model").function_library, Some("lib.so".into()));
        assert_eq!(request("-- -model -AMPL").stub, PathBuf::from("-model"));
    }

    #[test]
    fn mistakes_are_named() {
        assert_eq!(command("model -o").unwrap_err().to_string(), "-o needs a file name");
        assert!(command("").unwrap_err().to_string().starts_with("no model"));
        assert!(request("-x model").mistake.unwrap().starts_with("unknown flag \"-x\""));
    }
}
