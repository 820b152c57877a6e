//! Gathers options from the environment, the command line and the options file, in rising precedence.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result};

use super::notice::{Notice, Weight};
use super::syntax::assignments;
use super::value::FILE_NAME;
use super::{DECLARATIONS, Options, declaration, without_prefix};
use crate::base::text;

const LARGEST_FILE_MIB: u64 = 1;

pub struct Sources<'a> {
    /// The name of the environment variable, and its contents.
    pub variable: (&'a str, &'a str),
    pub arguments: &'a [String],
    /// Read unless `option_file_name` names another.
    pub default_file: &'a Path,
}

/// The options in force, and what to tell the user about them.
#[derive(Debug, Default)]
pub struct Settings {
    pub options: Options,
    /// The last choice made for each option.
    pub choices: Vec<Choice>,
    notices: Vec<(String, Notice)>,
}

#[derive(Debug)]
pub struct Choice {
    pub name: &'static str,
    pub value: String,
    pub source: String,
}

impl Settings {
    pub fn gather(sources: &Sources) -> Result<Self> {
        let mut settings = Self::default();
        let (variable, contents) = sources.variable;
        settings.apply_all(contents, variable).with_context(|| format!("in {variable}"))?;

        let arguments: Vec<_> = sources.arguments.iter().map(|argument| keep_file_name_whole(argument)).collect();
        settings.apply_all(&arguments.join(" "), "the command line")?;

        settings.with_file(sources.default_file)
    }

    /// From the `(name, value)` that a program has set, and then the options file. An empty path is no file.
    pub fn of_calls(calls: &[(String, String)], default_file: &Path) -> Result<Self> {
        let mut settings = Self::default();
        calls.iter().try_for_each(|(name, value)| settings.apply(name, value, "the program"))?;
        settings.with_file(default_file)
    }

    /// Warns of each of these options, or of those in these sections, that is set although it `needs` something else.
    pub fn disregard(&mut self, names: &[&str], needs: &str) {
        let defaults = Options::default();
        for known in DECLARATIONS.iter().filter(|known| names.contains(&known.section) || names.contains(&known.name)) {
            let default = (known.get)(&defaults);
            if (known.get)(&self.options) != default {
                self.notify(known.name, Notice::warning(format!("{} is ignored: it needs {needs}.", known.name)));
                (known.set)(&mut self.options, if known.allowed() == FILE_NAME { "" } else { &default });
            }
        }
    }

    /// Says so if there is a file that the user may expect to be read in place of the default one.
    pub fn note_unread(&mut self, path: &Path) {
        if self.options.option_file_name.is_none() && path.is_file() {
            let path = text::show(path);
            let notice = format!("{path} is not read under the name lqp. To use it, set option_file_name={path}.");
            self.notify("option_file_name", Notice::note(notice));
        }
    }

    /// At most one line for each option, however often it was given.
    pub fn notices(&self, weight: Weight) -> impl Iterator<Item = &str> {
        self.notices.iter().filter(move |(_, notice)| notice.weight == weight).map(|(_, notice)| notice.text.as_str())
    }

    fn with_file(mut self, default_file: &Path) -> Result<Self> {
        match self.options.option_file_name.clone() {
            None if default_file.as_os_str().is_empty() => {}
            None => _ = self.apply_file(default_file)?,
            Some(path) if path.as_os_str().is_empty() => {}
            Some(path) => {
                if !self.apply_file(&path)? {
                    let notice = Notice::note(format!("There is no options file {}.", text::show(&path)));
                    self.notify("option_file_name", notice);
                }
            }
        }
        Ok(self)
    }

    fn apply_all(&mut self, text: &str, source: &str) -> Result<()> {
        let mut assignments = assignments(text)?;
        // Those meant for the options file override the others, as they would from there.
        assignments.sort_by_key(|assignment| without_prefix(assignment.name) != assignment.name);
        assignments.iter().try_for_each(|assignment| self.apply(assignment.name, &assignment.value, source))
    }

    /// Returns whether the file exists. As in Ipopt, its first setting of an option wins.
    fn apply_file(&mut self, path: &Path) -> Result<bool> {
        let source = text::show(path);
        let Some(contents) =
            text::read_optional(path, LARGEST_FILE_MIB).with_context(|| format!("cannot read {source}"))?
        else {
            return Ok(false);
        };
        let mut seen = HashSet::new();
        for assignment in assignments(&contents).with_context(|| source.clone())? {
            let name = canonical(assignment.name);
            if name == "option_file_name" {
                self.notify(&name, Notice::note(format!("option_file_name is ignored inside {source}.")));
            } else if seen.insert(name) {
                self.apply(assignment.name, &assignment.value, &source).with_context(|| {
                    format!("{source}: line {}", 1 + contents[..assignment.offset].matches('\n').count())
                })?;
            }
        }
        Ok(true)
    }

    fn apply(&mut self, name: &str, value: &str, source: &str) -> Result<()> {
        let known = declaration(name);
        let notice = match known {
            Some(known) if value == "?" => Some(Notice::note(format!("{}={}", known.name, (known.get)(&self.options)))),
            _ => self.options.assign(name, value)?,
        };
        if let Some(notice) = notice {
            self.notify(name, notice);
            return Ok(());
        }
        let name = canonical(name);
        self.notices.retain(|(earlier, notice)| *earlier != name || notice.weight == Weight::Note);
        if let Some(known) = known {
            self.choices.retain(|choice| choice.name != known.name);
            self.choices.push(Choice { name: known.name, value: (known.get)(&self.options), source: source.into() });
        }
        Ok(())
    }

    fn notify(&mut self, name: &str, notice: Notice) {
        let name = canonical(name);
        self.notices.retain(|(earlier, _)| *earlier != name);
        self.notices.push((name, notice));
    }
}

fn canonical(name: &str) -> String {
    declaration(name).map_or(without_prefix(name), |known| known.name).to_ascii_lowercase()
}

/// An argument may hold several assignments, but Pyomo also passes `output_file=a b` without quotes.
fn keep_file_name_whole(argument: &str) -> Cow<'_, str> {
    match argument.split_once('=') {
        Some((name, value))
            if declaration(name).is_some_and(|known| known.allowed() == FILE_NAME)
                && !value.starts_with(['"', '\''])
                && !value.contains('=') =>
        {
            format!("{name}=\"{}\"", value.replace('"', "\"\"")).into()
        }
        _ => argument.into(),
    }
}
