//! Bounds and suffixes, which can be read without the rest of the model.

use super::fault::Result;
use super::header::Header;
use super::scanner::Scanner;
use super::tokens::Tokens;
use crate::model::{Bounds, Suffix, SuffixTarget};

pub fn bounds(input: &mut Scanner<impl Tokens>, kind: i64) -> Result<Bounds> {
    let mut bound = || input.real("a bound");
    let (lower, upper) = match kind {
        0 => (bound()?, bound()?),
        1 => (f64::NEG_INFINITY, bound()?),
        2 => (bound()?, f64::INFINITY),
        3 => return Ok(Bounds::FREE),
        4 => bound().map(|value| (value, value))?,
        _ => return Err(input.fault(format!("unknown kind of bound {kind}"))),
    };
    if lower.is_nan() || upper.is_nan() {
        return Err(input.fault("a bound is NaN"));
    }
    if lower == f64::INFINITY || upper == f64::NEG_INFINITY {
        return Err(input.fault(format!("no number lies between the bounds {lower:e} and {upper:e}")));
    }
    Ok(Bounds::given(lower, upper))
}

pub fn suffix<T: Tokens>(input: &mut Scanner<T>, header: &Header) -> Result<Suffix> {
    let kind = input.integer("the kind of suffix")?;
    let count = input.count()?;
    let name = input.name()?;
    let (target, limit, item) = match kind & 3 {
        0 => (SuffixTarget::Variable, header.variables, "variable"),
        1 => (SuffixTarget::Constraint, header.constraints, "constraint"),
        2 => (SuffixTarget::Objective, header.objectives, "objective"),
        _ => (SuffixTarget::Problem, 1, "problem"),
    };
    let token = if kind & 4 == 0 { T::whole } else { T::real };
    let mut values = Vec::new();
    for _ in 0..count {
        let index = input.next_record().index(limit, item)?;
        values.push((index as u32, input.take(token, "the value of a suffix")?));
    }
    Ok(Suffix { name, target, values })
}
