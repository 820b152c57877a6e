//! The table of iterations, with Ipopt's ten columns.

use super::number::{magnitude, scientific};
use crate::solution::{Iteration, StepKind};

const HEADING: &str = "iter       objective   inf_pr   inf_du lg(mu)    ||d|| lg(rg) alpha_du alpha_pr   ls\n";

/// One row, below the heading at every tenth.
pub fn row(iteration: &Iteration) -> String {
    format!(
        "{}{:>4}{} {:>14} {:>8} {:>8} {:>6} {:>8} {:>6} {:>8} {:>8}{} {:>3}\n",
        if iteration.number.is_multiple_of(10) { HEADING } else { "" },
        iteration.number,
        if iteration.is_fallback { 'r' } else { ' ' },
        scientific(iteration.objective, 7),
        scientific(iteration.violation, 2),
        scientific(iteration.stationarity, 2),
        magnitude(iteration.mu),
        scientific(iteration.step_norm, 2),
        magnitude(iteration.beta),
        scientific(iteration.dual_step, 2),
        scientific(iteration.primal_step, 2),
        letter(iteration.kind),
        iteration.trials,
    )
}

/// Pyomo accepts only letters that Ipopt prints.
fn letter(kind: StepKind) -> char {
    match kind {
        StepKind::Start => ' ',
        StepKind::Objective => 'f',
        StepKind::Violation => 'h',
        StepKind::Corrected => 'H',
        StepKind::Descent => 'k',
        StepKind::Escape => 'n',
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_has_ten_words_however_wide_its_numbers() {
        let iteration = Iteration {
            number: 123_456,
            is_fallback: true,
            objective: -1e-200,
            violation: f64::NAN,
            beta: 1e-4,
            primal_step: 1e-100,
            trials: 1000,
            kind: StepKind::Descent,
            ..Iteration::default()
        };
        let words = row(&iteration).split_whitespace().collect::<Vec<_>>().join(" ");
        assert_eq!(words, "123456r -1.0000000e-200 NaN 0.00e+00 - 0.00e+00 -4.0 0.00e+00 1.00e-100k 1000");
    }

    #[test]
    fn the_heading_lines_up_with_the_row() {
        let text = row(&Iteration::default());
        assert_eq!(text.lines().map(str::len).collect::<Vec<_>>(), [HEADING.len() - 1; 2]);
    }
}
