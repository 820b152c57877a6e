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

use std::borrow::Cow;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};

use crate::model::Model;
use crate::text;
use header::{Format, Header};

/// Reads a .nl file, with the names in the .row and .col files beside it if there are any.
pub fn read(path: &Path) -> Result<Model> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", text::show(path)))?;
    let mut model = parse(&bytes).with_context(|| text::show(path))?;
    model.names = names::read(path, &model);
    Ok(model)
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
