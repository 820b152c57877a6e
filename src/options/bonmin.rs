//! The options of Bonmin 1.8 that lqp lacks. Most choose among algorithms, where lqp has one.

use super::ipopt;
use super::notice::Notice;
use super::value::{Range, Value};
use crate::base::text;

const NAMES: &str = include_str!("bonmin-names.txt");
/// Those whose loss changes a file.
const OF_FILES: [&str; 2] = ["file_solution", "read_solution_file"];

pub fn options() -> impl Iterator<Item = &'static str> {
    NAMES.split_ascii_whitespace()
}

/// What to say when an option is ignored, if it is one of Bonmin's. Those of its inner solvers carry a further prefix.
pub fn ignore_option(name: &str, value: &str) -> Option<Notice> {
    let base = name.rsplit('.').next().unwrap_or(name).to_ascii_lowercase();
    let is_inner = ["oa_decomposition.", "pump_for_minlp.", "rins.", "rens.", "local_branch."]
        .iter()
        .any(|prefix| name.to_ascii_lowercase().starts_with(prefix));
    let (name, value) = (text::escape(name), text::escape(value));
    if OF_FILES.contains(&base.as_str()) && !value.eq_ignore_ascii_case("no") {
        return Some(Notice::warning(format!("Bonmin's {name}={value} is ignored: lqp writes only the .sol file.")));
    }
    let is_known = base.len() == name.len() && options().any(|known| known == base);
    (is_inner || is_known)
        .then(|| Notice::aside(format!("Bonmin's option {name} has no meaning in lqp and is ignored.")))
}

/// What to say of a value that Bonmin allows and lqp's option does not. Nothing for any other.
pub fn ignore_value(name: &str, value: &str) -> Option<Notice> {
    let number = f64::parse(value, Range::Any)?;
    let instead = match name {
        "ms_seed" if number == -1.0 => "never takes its seed from the clock, so that a search can be repeated",
        "allowable_gap" | "allowable_fraction_gap" if number < 0.0 => "searches until no gap is left",
        _ => return None,
    };
    Some(Notice::aside(format!("Bonmin's {name}={number} is ignored: lqp {instead}.")))
}

/// Bonmin takes an option under any prefix, and passes over those that none of its solvers has.
pub fn ignore_prefixed(name: &str) -> Option<Notice> {
    let (_, base) = name.rsplit_once('.')?;
    let is_known = ipopt::has_option(base) || options().any(|known| known.eq_ignore_ascii_case(base));
    is_known.then(|| Notice::warning(format!("{} is ignored: lqp knows no such prefix.", text::escape(name))))
}
