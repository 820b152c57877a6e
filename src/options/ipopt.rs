//! The options of Ipopt 3.14 that lqp lacks. Scripts written for Ipopt pass them, and should still run.

use super::notice::Notice;
use super::value::Kind::{self, Number, WholeNumber, Word};
use super::value::{Range, Value};
use crate::base::text;

/// The options that only steer Ipopt's own path, or only qualify one of [`CONSEQUENTIAL`]. The paragraphs list
/// those that take a number, a whole number and a word.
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
    STEERING.split_ascii_whitespace().chain(CONSEQUENTIAL.iter().map(|option| option.name))
}

pub fn kind(name: &str) -> Option<Kind> {
    let mut kinds = [Number, WholeNumber, Word].into_iter();
    let mut kind = kinds.next();
    for line in STEERING.lines() {
        if line.is_empty() {
            kind = kinds.next();
        } else if line.split(' ').any(|known| known == name) {
            return kind;
        }
    }
    CONSEQUENTIAL.iter().find(|option| option.name == name).map(|option| option.kind)
}

/// Ipopt takes any option for its restoration phase alone under the prefix `resto.`.
pub fn has_option(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let base = name.strip_prefix("resto.").unwrap_or(&name);
    options().any(|known| known == base) || super::declaration(base).is_some()
}

/// What to say when one of Ipopt's options is ignored. Nothing, if lqp does as it asks anyway.
pub fn ignore_option(name: &str, value: &str) -> Option<Notice> {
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
            Some(warning(name, value, "knows no such value"))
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
