//! The options of Ipopt 3.14 and sIPOPT that lqp lacks. Scripts written for Ipopt pass them, and should still run.

use std::str::Split;

use super::notice::Notice;
use super::value::Kind::{self, Number, WholeNumber, Word};
use super::value::{Range, Value};
use crate::base::text;

/// The options that only steer Ipopt's own path, or only qualify one of [`CONSEQUENTIAL`]. A line has a kind of
/// value, the interval or the words that Ipopt allows if it limits them, and after a colon the names.
const STEERING: &str = include_str!("ipopt-names.txt");

/// An option whose loss changes the answer, the ending or a file.
struct Consequential {
    name: &'static str,
    kind: Kind,
    /// The values that ask for what lqp does anyway.
    harmless: &'static [&'static str],
    instead: &'static str,
}

const fn unless(
    name: &'static str,
    kind: Kind,
    harmless: &'static [&'static str],
    instead: &'static str,
) -> Consequential {
    Consequential { name, kind, harmless, instead }
}

const OWN_SCALING: &str = "scales by its own rule, and tol applies to the problem so scaled";
const OWN_STALL: &str = "has its own test of when steps no longer make progress";

const CONSEQUENTIAL: &[Consequential] = &[
    // The answer
    unless("nlp_lower_bound_inf", Number, &["-1e19"], "drops a lower bound only if it is -1e19 or less"),
    unless("nlp_upper_bound_inf", Number, &["1e19"], "drops an upper bound only if it is 1e19 or more"),
    unless("mu_target", Number, &["0"], "drives complementarity to 0, and so solves the model, not a barrier problem"),
    unless(
        "fixed_variable_treatment",
        Word,
        &["make_parameter", "make_constraint"],
        "holds fixed variables exactly and reports their multipliers",
    ),
    unless("replace_bounds", Word, &["no"], "keeps variables inside their bounds at every iterate"),
    unless("dependency_detector", Word, &["none"], "enforces dependent constraints too"),
    // The ending
    unless("halt_on_ampl_error", Word, &["no"], "tries another point where a function is undefined"),
    unless("max_resto_iter", WholeNumber, &[], "limits only the total of iterations, by max_iter"),
    unless("resto_failure_feasibility_threshold", Number, &[], "has its own test of whether a model is infeasible"),
    unless("tiny_step_tol", Number, &[], OWN_STALL),
    unless("tiny_step_y_tol", Number, &[], OWN_STALL),
    unless("s_max", Number, &[], "has its own measure of the error that tol bounds"),
    unless("nlp_scaling_obj_target_gradient", Number, &["0"], OWN_SCALING),
    unless("nlp_scaling_constr_target_gradient", Number, &["0"], OWN_SCALING),
    unless("nlp_scaling_min_value", Number, &[], OWN_SCALING),
    // The log and other files
    unless("skip_finalize_solution_call", Word, &["no"], "returns its solution"),
    unless("inf_pr_output", Word, &["original"], "shows the violation of the model as written"),
    unless("print_info_string", Word, &["no"], "adds nothing to the rows of the log"),
    unless("print_options_documentation", Word, &["no"], "lists its options when run as `lqp -=`"),
    unless("wsmp_write_matrix_iteration", WholeNumber, &["-1"], "writes no matrices"),
];

pub fn options() -> impl Iterator<Item = &'static str> {
    steering().flat_map(|(_, _, names)| names).chain(CONSEQUENTIAL.iter().map(|option| option.name))
}

fn steering() -> impl Iterator<Item = (Kind, &'static str, Split<'static, char>)> {
    STEERING.lines().filter_map(|line| {
        let (values, names) = line.split_once(": ")?;
        let (kind, allowed) = values.split_once(' ').unwrap_or((values, ""));
        let kind = match kind {
            "number" => Number,
            "integer" => WholeNumber,
            _ => Word,
        };
        Some((kind, allowed, names.split(' ')))
    })
}

fn values(name: &str) -> Option<(Kind, &'static str)> {
    steering().find_map(|(kind, allowed, mut names)| {
        names.any(|known| known.eq_ignore_ascii_case(name)).then_some((kind, allowed))
    })
}

pub fn kind(name: &str) -> Option<Kind> {
    let consequential = || CONSEQUENTIAL.iter().find(|option| option.name == name).map(|option| option.kind);
    values(name).map(|(kind, _)| kind).or_else(consequential)
}

/// What Ipopt wants of an option that only steers it, if it would refuse this value.
fn objection(name: &str, value: &str) -> Option<String> {
    let (kind, allowed) = values(name.strip_prefix("resto.").unwrap_or(name))?;
    if kind == Word {
        let is_allowed = allowed.is_empty() || allowed.split('|').any(|word| means_the_same(word, value));
        return (!is_allowed).then(|| format!("one of {}", allowed.replace('|', ", ")));
    }
    let is_inside = |number: f64| {
        let Some((lower, upper)) = allowed.split_once(", ") else { return true };
        let is_ordered = |first: Option<f64>, second: Option<f64>, is_open: bool| {
            if is_open { first < second } else { first <= second }
        };
        is_ordered(lower[1..].parse().ok(), Some(number), lower.starts_with('('))
            && is_ordered(Some(number), upper[..upper.len() - 1].parse().ok(), upper.ends_with(')'))
    };
    let number = f64::parse(value, Range::AtLeast(f64::NEG_INFINITY));
    let is_allowed = number.is_some_and(|number| is_inside(number) && (kind == Number || number.fract() == 0.0));
    let place = if allowed.is_empty() { "" } else { " in " };
    (!is_allowed).then(|| format!("{}{place}{allowed}", kind.noun()))
}

/// Ipopt takes any option for its restoration phase alone under the prefix `resto.`.
pub fn has_option(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let base = name.strip_prefix("resto.").unwrap_or(&name);
    options().any(|known| known == base) || super::declaration(base).is_some()
}

/// What to say when one of Ipopt's options is ignored. Nothing, if lqp does as it asks anyway.
pub fn ignore_option(name: &str, value: &str) -> Option<Notice> {
    if let Some(wanted) = objection(name, value) {
        let (name, value) = (text::escape(name), text::escape(value));
        return Some(Notice::warning(format!(
            "{name}={value} is ignored. Ipopt would refuse it, as it takes {wanted}."
        )));
    }
    match CONSEQUENTIAL.iter().find(|option| option.name.eq_ignore_ascii_case(name)) {
        None => {
            Some(Notice::aside(format!("Ipopt's option {} has no meaning in lqp and is ignored.", text::escape(name))))
        }
        Some(option) if option.harmless.iter().any(|harmless| means_the_same(harmless, value)) => None,
        Some(option) => Some(warning(option.name, value, option.instead)),
    }
}

/// What to say of a value that Ipopt allows and lqp's option of the same name does not. Nothing for any other.
pub fn ignore_value(name: &str, value: &str) -> Option<Notice> {
    match name {
        "nlp_scaling_method" if means_the_same("equilibration-based", value) => Some(warning(name, value, OWN_SCALING)),
        "limited_memory_max_history" if means_the_same("0", value) => {
            Some(Notice::aside(format!("Ipopt's {name}=0 has no counterpart in lqp and is ignored.")))
        }
        // Releases that ignored these took any value.
        "gradient_approximation" | "jacobian_approximation" | "derivative_test" | "derivative_test_tol" => {
            Some(Notice::warning(format!("{name}={} is ignored. Ipopt would refuse it.", text::escape(value))))
        }
        _ => None,
    }
}

fn warning(name: &str, value: &str, instead: &str) -> Notice {
    Notice::warning(format!("Ipopt's {name}={} is ignored: lqp {instead}.", text::escape(value)))
}

fn means_the_same(known: &str, given: &str) -> bool {
    fn equal_as<T: Value + PartialEq>(known: &str, given: &str) -> bool {
        T::parse(known, Range::Any).is_some_and(|known| T::parse(given, Range::Any) == Some(known))
    }
    known.eq_ignore_ascii_case(given) || equal_as::<f64>(known, given) || equal_as::<bool>(known, given)
}

/// The last table of docs/options.md.
#[cfg(test)]
pub fn markdown() -> String {
    let rows = CONSEQUENTIAL.iter().map(|Consequential { name, harmless, instead, .. }| {
        format!("| `{name}` | {} | {instead} |\n", harmless.join(", "))
    });
    let heading = "\n## Ipopt's options that draw a warning\n\n| Option | Except for | Instead, lqp |\n|---|---|---|\n";
    heading.to_owned() + &rows.collect::<String>()
}
