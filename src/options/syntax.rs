//! Splits text into assignments: `name=value`, `name = value` or `name value`, with optional quotes.

use anyhow::{Result, anyhow};
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{take_till, take_till1, take_while1};
use nom::character::complete::{char, satisfy};
use nom::combinator::{cut, not, opt, success};
use nom::multi::{many0_count, many1};
use nom::sequence::{delimited, preceded};

use crate::base::text;

type Parsed<'a, T> = nom::IResult<&'a str, T, ()>;

#[derive(Debug, PartialEq)]
pub struct Assignment<'a> {
    pub name: &'a str,
    /// Empty if none was given.
    pub value: String,
    /// Where the name starts in the text.
    pub offset: usize,
}

pub fn assignments(text: &str) -> Result<Vec<Assignment<'_>>> {
    let mut found = Vec::new();
    let mut rest = gap(text).map_or(text, |(rest, _)| rest);
    while !rest.is_empty() {
        let offset = text.len() - rest.len();
        let (after, (name, value, _)) = (name, value, gap).parse(rest).map_err(|error| {
            let place = text::quote(rest.lines().next().unwrap_or(rest));
            match error {
                nom::Err::Failure(()) => anyhow!("a quote is not closed in {place}"),
                _ => anyhow!("expected the name of an option at {place}"),
            }
        })?;
        found.push(Assignment { name, value, offset });
        rest = after;
    }
    Ok(found)
}

/// Blanks and `#` comments.
fn gap(input: &str) -> Parsed<'_, usize> {
    let comment = preceded(char('#'), take_till(|character| character == '\n'));
    many0_count(alt((take_while1(char::is_whitespace), comment))).parse(input)
}

fn name(input: &str) -> Parsed<'_, &str> {
    take_till1(|character: char| character.is_whitespace() || character == '=').parse(input)
}

fn value(input: &str) -> Parsed<'_, String> {
    let attached = preceded((char('='), not(satisfy(char::is_whitespace))), word);
    // A name that lacks its value must not swallow the next assignment.
    let next_assignment = (not(satisfy(|character| "\"'".contains(character))), name, char('='));
    let detached =
        preceded((gap, opt(char('=')), gap), alt((preceded(not(next_assignment), word), success(String::new()))));
    alt((attached, detached)).parse(input)
}

fn word(input: &str) -> Parsed<'_, String> {
    alt((quoted('"'), quoted('\''), take_till1(char::is_whitespace).map(String::from))).parse(input)
}

/// A doubled quote stands for one, so adjacent quoted pieces are joined by it.
fn quoted<'a>(quote: char) -> impl Parser<&'a str, Output = String, Error = ()> {
    many1(delimited(char(quote), take_till(move |character| character == quote), cut(char(quote))))
        .map(move |pieces: Vec<&str>| pieces.join(&quote.to_string()))
}
