//! The findings of `derivative_test`. The last line is Ipopt's, which scripts look for.

use crate::base::text::{number, quote_name};
use crate::functions::callbacks::checker::Mismatch;
use crate::model::Model;

/// The `outline` has the names.
pub fn text(outline: &Model, mismatches: &[Mismatch]) -> String {
    const LISTED: usize = 50;
    let line = |&Mismatch { function, variable, other, given, estimate }: &Mismatch| {
        let function = match function < outline.constraints.len() {
            true => quote_name(&outline.constraint_name(function)),
            false => "the objective".into(),
        };
        let by: Vec<_> =
            [variable].into_iter().chain(other).map(|own| quote_name(&outline.variable_name(own))).collect();
        let given = given.map_or("not in the pattern".into(), |given| format!("given as {}", number(given)));
        format!("The derivative of {function} by {} is {given}, but is about {}.\n", by.join(" and "), number(estimate))
    };
    let lines: String = mismatches.iter().take(LISTED).map(line).collect();
    match mismatches.len() {
        0 => "No errors detected by derivative checker.".into(),
        count => format!("{lines}Derivative checker detected {count} error(s)."),
    }
}
