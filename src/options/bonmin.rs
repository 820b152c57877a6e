//! The options of Bonmin 1.8 that lqp lacks. Most choose among algorithms, where lqp has one.

use super::notice::Notice;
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
