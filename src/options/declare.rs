//! The macros that turn the table of options into a struct and its description.

use super::Options;
use super::value::{Kind, Range};

/// All that is known of one option.
pub struct Declaration {
    pub section: &'static str,
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    /// Lines of Markdown, each opening with a blank.
    pub help: &'static str,
    pub kind: Kind,
    pub range: Range,
    /// What values are allowed, in words.
    pub describe: fn(Range) -> String,
    pub get: fn(&Options) -> String,
    /// `None`, with nothing changed, if the value is not allowed.
    pub set: fn(&mut Options, &str) -> Option<()>,
}

macro_rules! options {
    ($($section:literal {
        $($(#[doc = $help:literal])+ $name:ident $(| $alias:ident)*: $type:ty = $default:expr, $range:expr;)+
    })+) => {
        /// The settings of a solve. `lqp -=` and docs/options.md list them.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Options {
            $($($(#[doc = $help])+ pub(crate) $name: $type,)+)+
            /// Bonmin's conventions hold: its result codes, and its sign of `cutoff`.
            pub(crate) answers_as_bonmin: bool,
        }

        impl Default for Options {
            fn default() -> Self {
                Self { $($($name: $default,)+)+ answers_as_bonmin: false }
            }
        }

        pub const DECLARATIONS: &[super::declare::Declaration] = &[$($(super::declare::Declaration {
            section: $section,
            name: stringify!($name),
            aliases: &[$(stringify!($alias)),*],
            help: concat!($($help),+),
            kind: <$type as super::value::Value>::KIND,
            range: $range,
            describe: <$type as super::value::Value>::describe,
            get: |options| super::value::Value::show(&options.$name),
            set: |options, text| super::value::Value::parse(text, $range).map(|value| options.$name = value),
        },)+)+];
    };
}

/// Declares enums whose values users give as words.
macro_rules! choices {
    ($($name:ident { $($variant:ident = $word:literal $(| $other:literal)*),+ })+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(clippy::enum_variant_names, reason = "variants are named as users spell them")]
        pub enum $name {
            $($variant),+
        }

        impl super::value::Value for $name {
            fn parse(text: &str, _: super::value::Range) -> Option<Self> {
                match text.to_ascii_lowercase().as_str() {
                    $($word $(| $other)* => Some(Self::$variant),)+
                    _ => None,
                }
            }

            fn show(&self) -> String {
                match self {
                    $(Self::$variant => $word.into()),+
                }
            }

            fn describe(_: super::value::Range) -> String {
                [$($word),+].join(" or ")
            }
        }
    )+};
}

pub(super) use {choices, options};
