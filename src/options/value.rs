//! The types that an option may have: how each is read, shown and described.

use std::path::PathBuf;

use crate::base::text;

const HUGE: f64 = 1e100;

/// The numbers that an option accepts. Only `AtLeast` and `Positive` include infinity.
#[derive(Clone, Copy)]
pub enum Range {
    Any,
    NonZero,
    Above(f64),
    /// Infinity counts as [`HUGE`], with which arithmetic stays finite.
    Positive,
    AtLeast(f64),
    Between(f64, f64),
    /// Above 0, and at most this.
    Fraction(f64),
}

impl Range {
    fn contains(self, value: f64) -> bool {
        match self {
            Self::Any => value.is_finite(),
            Self::NonZero => value.is_finite() && value != 0.0,
            Self::Above(lower) => value.is_finite() && value > lower,
            Self::Positive => value > 0.0,
            Self::AtLeast(lower) => value >= lower,
            Self::Between(lower, upper) => (lower..=upper).contains(&value),
            Self::Fraction(upper) => value > 0.0 && value <= upper,
        }
    }

    fn qualify(self, noun: &str) -> String {
        match self {
            Self::Any => noun.into(),
            Self::NonZero => format!("{noun} other than 0"),
            Self::Above(lower) => format!("{noun} > {lower}"),
            Self::Positive => format!("{noun} > 0"),
            Self::AtLeast(lower) => format!("{noun} >= {lower}"),
            Self::Between(lower, upper) => format!("{noun} from {lower} to {upper}"),
            Self::Fraction(upper) => format!("{noun} > 0 and <= {upper}"),
        }
    }
}

/// The three kinds of value that Ipopt tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    WholeNumber,
    Word,
}

impl Kind {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Number => "a floating-point number",
            Self::WholeNumber => "an integer",
            Self::Word => "a string",
        }
    }
}

pub trait Value: Sized {
    const KIND: Kind = Kind::Word;

    fn parse(text: &str, range: Range) -> Option<Self>;
    fn show(&self) -> String;
    fn describe(range: Range) -> String;
}

impl Value for f64 {
    const KIND: Kind = Kind::Number;

    /// Ipopt's options files may have Fortran's exponents, as in `1d-3`.
    fn parse(text: &str, range: Range) -> Option<Self> {
        let value: f64 = text.replace(['d', 'D'], "e").parse().ok().filter(|&value| range.contains(value))?;
        Some(if matches!(range, Range::Positive) && value.is_infinite() { HUGE } else { value })
    }

    fn show(&self) -> String {
        if *self == 0.0 || (1e-2..1e4).contains(&self.abs()) { self.to_string() } else { format!("{self:e}") }
    }

    fn describe(range: Range) -> String {
        range.qualify("a number")
    }
}

impl Value for usize {
    const KIND: Kind = Kind::WholeNumber;

    /// Scripts often pass a whole number as a float, as in `1e3` or `100.0`.
    fn parse(text: &str, range: Range) -> Option<Self> {
        f64::parse(text, range).filter(|value| *value >= 0.0 && value.fract() == 0.0).map(|value| value as usize)
    }

    fn show(&self) -> String {
        self.to_string()
    }

    fn describe(range: Range) -> String {
        range.qualify("a whole number")
    }
}

impl Value for bool {
    fn parse(text: &str, _: Range) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "yes" | "true" | "1" => Some(true),
            "no" | "false" | "0" => Some(false),
            _ => None,
        }
    }

    fn show(&self) -> String {
        if *self { "yes" } else { "no" }.into()
    }

    fn describe(_: Range) -> String {
        "yes or no".into()
    }
}

/// `None` leaves the choice to the solver.
impl<T: Value> Value for Option<T> {
    const KIND: Kind = T::KIND;

    fn parse(text: &str, range: Range) -> Option<Self> {
        if text.eq_ignore_ascii_case("auto") { Some(None) } else { T::parse(text, range).map(Some) }
    }

    fn show(&self) -> String {
        self.as_ref().map_or_else(|| "auto".into(), T::show)
    }

    fn describe(range: Range) -> String {
        format!("{}, or auto", T::describe(range))
    }
}

pub const FILE_NAME: &str = "a file name";

impl Value for Option<PathBuf> {
    fn parse(text: &str, _: Range) -> Option<Self> {
        Some(Some(text.into()))
    }

    fn show(&self) -> String {
        self.as_deref().map_or_else(|| "unset".into(), text::show)
    }

    fn describe(_: Range) -> String {
        FILE_NAME.into()
    }
}
