//! The text files of numbers that the two programs keep in the working directory.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::base::text::{self, quote, show};
use crate::model::{Model, SuffixTarget};
use crate::report::file;

/// `stem.in`, with the model's suffix `f_timestamp` before the dot.
pub fn stamped(model: &Model, stem: &str) -> PathBuf {
    let stamp =
        model.suffix_values("f_timestamp", SuffixTarget::Problem, 1).map(|values| (values[0] as i64).to_string());
    format!("{stem}{}.in", stamp.unwrap_or_default()).into()
}

/// A line for each row, with a tab before each number.
pub fn write_rows<R: IntoIterator<Item = f64>>(path: impl AsRef<Path>, rows: impl Iterator<Item = R>) -> Result<()> {
    file::replace(path.as_ref(), |out| {
        let mut digits = zmij::Buffer::new();
        for row in rows {
            for value in row {
                out.write_all(b"\t")?;
                out.write_all(digits.format(value + 0.0).as_bytes())?;
            }
            out.write_all(b"\n")?;
        }
        Ok(())
    })
}

pub fn write_numbers(path: impl AsRef<Path>, values: impl Iterator<Item = f64>) -> Result<()> {
    write_rows(path, values.map(|value| [value]))
}

pub fn write_lines(path: impl AsRef<Path>, mut lines: impl Iterator<Item = String>) -> Result<()> {
    file::replace(path.as_ref(), |out| lines.try_for_each(|line| writeln!(out, "{line}")))
}

/// Adds a line with the number of variables and some times in seconds.
pub fn append_timings(name: &str, model: &Model, times: &[Duration]) -> Result<()> {
    let times: String = times.iter().map(|time| format!("\t{:.6}", time.as_secs_f64())).collect();
    let append = || -> io::Result<()> {
        writeln!(File::options().create(true).append(true).open(name)?, "{}{times}", model.variables.len())
    };
    append().with_context(|| format!("cannot write {name}"))
}

/// The file that `k_aug` wrote: `count` columns, one after the other, each with a number for every item.
pub fn read_columns(path: &Path, model: &Model, count: usize) -> Result<Vec<f64>> {
    // Far more than any number takes.
    const BYTES_PER_NUMBER: u64 = 256;
    let (name, length) = (show(path), model.variables.len() + model.constraints.len());
    let most_mib = 1 + (((count * length) as u64 * BYTES_PER_NUMBER) >> 20);
    let contents = text::read_optional(path, most_mib).with_context(|| format!("cannot read {name}"))?;
    let contents = contents.with_context(|| format!("there is no {name} in the working directory; run k_aug first"))?;
    let mut numbers = Vec::new();
    for (line, place) in contents.lines().zip(1..) {
        for word in line.split_whitespace() {
            let number = word.parse().ok().filter(|number: &f64| number.is_finite());
            numbers.push(number.with_context(|| format!("{name}: line {place}: {} is no finite number", quote(word)))?);
        }
    }
    ensure!(
        numbers.len() == count * length,
        "{name} has {} numbers, but this model needs {count} column(s) of {length}, one for each variable and constraint",
        numbers.len()
    );
    Ok(numbers)
}
