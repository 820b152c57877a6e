//! Options as Ipopt's C interface sets them: each by the function for its kind of value.

use anyhow::{Result, ensure};

use super::{Kind, Options, declaration, ipopt};
use crate::base::text;

/// Names heed case there.
pub fn check_typed(name: &str, given: Kind, value: &str) -> Result<()> {
    ensure!(name == name.to_lowercase(), "unknown option {}; names are in lower case", text::quote(name));
    let base = name.strip_prefix("resto.").unwrap_or(name);
    if let Some(kind) = declaration(base).map(|known| known.kind).or_else(|| ipopt::kind(base)) {
        ensure!(kind == given, "option {name} takes {}, not {}", kind.noun(), given.noun());
    }
    Options::default().assign(name, value).map(drop)
}
