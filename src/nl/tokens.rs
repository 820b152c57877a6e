//! The tokens of a .nl file in its text and binary spellings.

use nom::Parser;
use nom::bytes::complete::{tag, take, take_till, take_till1, take_while};
use nom::character::complete::{self as decimal, multispace0, space0, space1};
use nom::combinator::{opt, peek};
use nom::multi::length_data;
use nom::number::{Endianness, complete as raw};
use nom::sequence::{preceded, terminated};

use crate::base::text;

/// The grammar says what it expected, so a token's error carries nothing.
pub type Token<'a, T> = nom::IResult<&'a [u8], T, ()>;

const MISMATCH: nom::Err<()> = nom::Err::Error(());

/// One spelling of the tokens. The grammar is the same for all.
pub trait Tokens: Copy {
    /// Moves to the start of the next record.
    fn next_record(self, input: &[u8]) -> &[u8];
    fn integer(self, input: &[u8]) -> Token<'_, i64>;
    fn opcode(self, input: &[u8]) -> Token<'_, i64>;
    /// The digit that opens a record of an `r` or `b` segment.
    fn bound_kind(self, input: &[u8]) -> Token<'_, i64>;
    fn real(self, input: &[u8]) -> Token<'_, f64>;
    /// A value of an integer suffix.
    fn whole(self, input: &[u8]) -> Token<'_, f64>;
    /// The constant of an `s` node.
    fn short(self, input: &[u8]) -> Token<'_, f64>;
    /// The constant of an `l` node.
    fn long(self, input: &[u8]) -> Token<'_, f64>;
    /// The extra field of a Jacobian entry that no `k` segment precedes.
    fn jacobian_offset(self, input: &[u8]) -> Token<'_, ()>;
    fn name(self, input: &[u8]) -> Token<'_, &[u8]>;
    fn string(self, input: &[u8]) -> Token<'_, &[u8]>;
    /// The `#` comment that ends a record, where writers put names. Empty if there is none.
    fn remark(self, input: &[u8]) -> &[u8];
    /// Ends the sentence "expected ..., but" for input that did not match.
    fn describe(self, input: &[u8]) -> String;
}

const CUT_OFF: &str = "the file ends; it may have been cut off";

#[derive(Clone, Copy)]
pub struct Text;

impl Tokens for Text {
    #[inline(always)]
    fn next_record(self, input: &[u8]) -> &[u8] {
        match input {
            [b'\n', b'!'..=b'~', ..] => &input[1..],
            _ => past_remark(input),
        }
    }

    #[inline(always)]
    fn integer(self, input: &[u8]) -> Token<'_, i64> {
        field(input, |input| {
            // Up to nine digits cannot overflow, which saves checking each one.
            let (rest, digits) = take_while(|byte: u8| byte.is_ascii_digit())(input)?;
            match digits.len() {
                1..=9 => Ok((rest, digits.iter().fold(0, |value, digit| 10 * value + i64::from(digit - b'0')))),
                _ => signed(input),
            }
        })
    }

    #[inline(always)]
    fn opcode(self, input: &[u8]) -> Token<'_, i64> {
        self.integer(input)
    }

    fn bound_kind(self, input: &[u8]) -> Token<'_, i64> {
        self.integer(input)
    }

    #[inline(always)]
    fn real(self, input: &[u8]) -> Token<'_, f64> {
        field(input, |input| {
            let (value, length) = fast_float2::parse_partial(input).map_err(|_| MISMATCH)?;
            Ok((&input[length..], value))
        })
    }

    /// Pyomo writes reals here too.
    fn whole(self, input: &[u8]) -> Token<'_, f64> {
        self.real(input)
    }

    fn short(self, input: &[u8]) -> Token<'_, f64> {
        self.real(input)
    }

    fn long(self, input: &[u8]) -> Token<'_, f64> {
        self.real(input)
    }

    fn jacobian_offset(self, input: &[u8]) -> Token<'_, ()> {
        let coefficient = peek((space1, |input| self.real(input)));
        opt((|input| self.integer(input), coefficient)).map(drop).parse(input)
    }

    fn name(self, input: &[u8]) -> Token<'_, &[u8]> {
        preceded(space0, take_till1(|byte: u8| byte.is_ascii_whitespace())).parse(input)
    }

    fn string(self, input: &[u8]) -> Token<'_, &[u8]> {
        let (input, length) = terminated(decimal::u32, tag(":")).parse(input)?;
        take(length).parse(input)
    }

    fn remark(self, input: &[u8]) -> &[u8] {
        let remark: Token<_> = preceded((space0, tag("#")), take_till(|byte| byte == b'\n')).parse(input);
        remark.map_or(&[], |(_, remark)| remark.trim_ascii())
    }

    fn describe(self, input: &[u8]) -> String {
        let line = input[..memchr::memchr(b'\n', input).unwrap_or(input.len())].trim_ascii();
        if input.trim_ascii().is_empty() {
            CUT_OFF.into()
        } else if line.is_empty() {
            "the line ends".into()
        } else {
            format!("found {}", text::quote(&String::from_utf8_lossy(line)))
        }
    }
}

/// A number stands alone: `1,5` must not be read as 1.
#[inline(always)]
fn field<'a, T>(mut input: &'a [u8], number: impl Fn(&'a [u8]) -> Token<'a, T>) -> Token<'a, T> {
    while let [b' ' | b'\t', rest @ ..] = input {
        input = rest;
    }
    let (rest, value) = number(input)?;
    match rest {
        [] | [b'\n' | b' ' | b'\t' | b'\r' | b'#', ..] => Ok((rest, value)),
        _ => Err(MISMATCH),
    }
}

#[cold]
fn signed(input: &[u8]) -> Token<'_, i64> {
    decimal::i64(input)
}

/// Skips whatever follows the fields of a line, and any blank lines.
fn past_remark(input: &[u8]) -> &[u8] {
    let skipped: Token<_> = (take_till(|byte| byte == b'\n'), multispace0).parse(input);
    skipped.map_or(input, |(rest, _)| rest)
}

#[derive(Clone, Copy)]
pub struct Binary {
    pub order: Endianness,
    pub short_opcodes: bool,
    pub wide_integers: bool,
}

impl Tokens for Binary {
    #[inline(always)]
    fn next_record(self, input: &[u8]) -> &[u8] {
        input
    }

    #[inline(always)]
    fn integer(self, input: &[u8]) -> Token<'_, i64> {
        if self.wide_integers { raw::i64(self.order)(input) } else { raw::i32(self.order).map(i64::from).parse(input) }
    }

    #[inline(always)]
    fn opcode(self, input: &[u8]) -> Token<'_, i64> {
        if self.short_opcodes { raw::i16(self.order).map(i64::from).parse(input) } else { self.integer(input) }
    }

    fn bound_kind(self, input: &[u8]) -> Token<'_, i64> {
        raw::u8.map(|digit| i64::from(digit) - i64::from(b'0')).parse(input)
    }

    #[inline(always)]
    fn real(self, input: &[u8]) -> Token<'_, f64> {
        raw::f64(self.order)(input)
    }

    fn whole(self, input: &[u8]) -> Token<'_, f64> {
        self.integer(input).map(|(rest, value)| (rest, value as f64))
    }

    fn short(self, input: &[u8]) -> Token<'_, f64> {
        raw::i16(self.order).map(f64::from).parse(input)
    }

    fn long(self, input: &[u8]) -> Token<'_, f64> {
        raw::i32(self.order).map(f64::from).parse(input)
    }

    fn jacobian_offset(self, input: &[u8]) -> Token<'_, ()> {
        self.integer(input).map(|(rest, _)| (rest, ()))
    }

    fn name(self, input: &[u8]) -> Token<'_, &[u8]> {
        length_data(raw::u32(self.order)).parse(input)
    }

    fn string(self, input: &[u8]) -> Token<'_, &[u8]> {
        let (input, length) = self.integer(input)?;
        take(usize::try_from(length).map_err(|_| MISMATCH)?).parse(input)
    }

    fn remark(self, _: &[u8]) -> &[u8] {
        &[]
    }

    /// Any bytes make a binary number, so only a lack of them can fail.
    fn describe(self, _: &[u8]) -> String {
        CUT_OFF.into()
    }
}
