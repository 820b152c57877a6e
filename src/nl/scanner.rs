//! A position in a file, from which checked values are taken in turn.

use nom::number::complete::u8 as byte;

use super::fault::{Fault, Result};
use super::tokens::{Token, Tokens};
use crate::base::text;

pub struct Scanner<'a, T> {
    rest: &'a [u8],
    tokens: T,
}

impl<'a, T: Tokens> Scanner<'a, T> {
    pub fn new(input: &'a [u8], tokens: T) -> Self {
        Self { rest: input, tokens }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Records are left only when the next is wanted, so that a fault names the line it was found on.
    #[inline(always)]
    pub fn next_record(&mut self) -> &mut Self {
        self.rest = self.tokens.next_record(self.rest);
        self
    }

    #[inline(always)]
    pub fn take<V>(&mut self, token: impl FnOnce(T, &'a [u8]) -> Token<'a, V>, expected: &str) -> Result<V> {
        let (rest, value) = token(self.tokens, self.rest).map_err(|_| self.mismatch(expected))?;
        self.rest = rest;
        Ok(value)
    }

    #[inline(always)]
    pub fn letter(&mut self, expected: &str) -> Result<u8> {
        self.take(|_, input| byte(input), expected)
    }

    #[inline(always)]
    pub fn integer(&mut self, expected: &str) -> Result<i64> {
        self.take(T::integer, expected)
    }

    #[inline(always)]
    pub fn real(&mut self, expected: &str) -> Result<f64> {
        self.take(T::real, expected)
    }

    pub fn name(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.take(T::name, "a name")?).into_owned())
    }

    pub fn remark(&self) -> String {
        text::unicode(self.tokens.remark(self.rest))
    }

    /// The index of one of the `limit` things of a kind.
    #[inline(always)]
    pub fn index(&mut self, limit: usize, kind: &str) -> Result<usize> {
        let index = self.integer("an index")?;
        usize::try_from(index).ok().filter(|&index| index < limit).ok_or_else(|| self.out_of_range(index, limit, kind))
    }

    /// How many records follow. Each takes at least a byte.
    #[inline]
    pub fn count(&mut self) -> Result<usize> {
        match self.integer("a count")? {
            count @ ..0 => Err(self.fault(format!("the count {count} is negative"))),
            count if count as u64 > self.rest.len() as u64 => Err(self.fault(format!(
                "the count {count} is more than the rest of the file can hold; it may have been cut off"
            ))),
            count => Ok(count as usize),
        }
    }

    #[cold]
    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(self.rest, cause)
    }

    #[cold]
    pub fn wrong_letter(&self, letter: u8, expected: &str) -> Fault {
        self.fault(format!("expected {expected}, but found '{}'", letter.escape_ascii()))
    }

    #[cold]
    fn mismatch(&self, expected: &str) -> Fault {
        self.fault(format!("expected {expected}, but {}", self.tokens.describe(self.rest)))
    }

    #[cold]
    fn out_of_range(&self, index: i64, limit: usize, kind: &str) -> Fault {
        self.fault(format!("{kind} {index} does not exist: the header declares {limit}, numbered from 0"))
    }
}
