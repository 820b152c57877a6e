//! The reader of AMPL's .nl files, text and binary, and of the name files beside them.

mod expression;
mod fault;
mod header;
mod lower;
mod names;
mod opcode;
mod scanner;
mod segments;
#[cfg(test)]
mod tests;
mod tokens;
mod values;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};

use crate::base::text;
use crate::model::Model;
pub use header::Outline;
use header::{Format, Header};

const LARGEST_FILE_MIB: u64 = 4096;
/// Enough to tell what kind of file was given in place of a .nl file.
const OPENING_BYTES: u64 = 1 << 16;

/// Reads a .nl file, with the names in the .row and .col files beside it if there are any.
pub fn read(path: &Path) -> Result<Model> {
    read_observed(path, drop)
}

/// Like [`read`]. The observer is given the model's outline before the bulk of the file is read.
pub(crate) fn read_observed(path: &Path, observer: impl FnOnce(Outline)) -> Result<Model> {
    let bytes = load(path, observer).with_context(|| format!("cannot read {}", text::show(path)))?;
    let mut model = parse(&bytes).with_context(|| text::show(path))?;
    names::read(path, &mut model);
    Ok(model)
}

/// The contents of a file, or only their start if that shows it to be no .nl file.
fn load(path: &Path, observer: impl FnOnce(Outline)) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    let mut opening = BufReader::new((&file).take(OPENING_BYTES));
    for _ in 0..header::LINES {
        opening.read_until(b'\n', &mut bytes)?;
    }
    // A faulty header is reported when the whole file is parsed.
    if let Ok(outline) = Outline::parse(&text::decode(&bytes)) {
        observer(outline);
    }
    opening.read_to_end(&mut bytes)?;
    if header::opens(&text::decode(&bytes[..bytes.len().min(16)])) {
        text::read_rest(&file, &mut bytes, LARGEST_FILE_MIB)?;
    }
    Ok(bytes)
}

/// Parses the contents of a .nl file.
pub fn parse(bytes: &[u8]) -> Result<Model> {
    let bytes = if header::announces_binary(bytes) { Cow::Borrowed(bytes) } else { text::decode(bytes) };
    if bytes.trim_ascii().is_empty() {
        bail!("the file is empty");
    }
    let (body, header) = Header::parse(&bytes).map_err(|fault| {
        if is_ampl_source(&bytes) {
            anyhow!(
                "this looks like AMPL source (a .mod file), not a .nl file; \
                 in AMPL, use `option solver lqp; solve;`, or `write gmodel;` to make model.nl"
            )
        } else {
            fault.at_line(&bytes)
        }
    })?;
    match header.format {
        Format::Text => segments::parse(body, tokens::Text, &header).map_err(|fault| fault.at_line(&bytes)),
        Format::Binary(tokens) => segments::parse(body, tokens, &header).map_err(|fault| fault.at_byte(&bytes)),
    }
}

fn is_ampl_source(bytes: &[u8]) -> bool {
    const KEYWORDS: [&[u8]; 8] = [b"var", b"param", b"set", b"minimize", b"maximize", b"subject", b"s.t.", b"model"];
    let mut first_words =
        bytes.split(|&byte| byte == b'\n').filter_map(|line| line.trim_ascii().split(u8::is_ascii_whitespace).next());
    bytes.contains(&b';') && first_words.any(|word| KEYWORDS.contains(&word))
}
