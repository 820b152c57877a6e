//! What the user is told about the options that were given.

#[derive(Debug)]
pub struct Notice {
    pub weight: Weight,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    /// An option was ignored, and nothing is lost.
    Aside,
    Note,
    /// The answer, the ending or a file may not be what was asked for.
    Warning,
}

impl Notice {
    pub fn aside(text: String) -> Self {
        Self { weight: Weight::Aside, text }
    }

    pub fn note(text: String) -> Self {
        Self { weight: Weight::Note, text }
    }

    pub fn warning(text: String) -> Self {
        Self { weight: Weight::Warning, text }
    }
}
