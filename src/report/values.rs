//! The tables of primals and duals that `wantsol` asks for.

use super::number::scientific;
use crate::base::text;
use crate::model::Model;
use crate::solution::Solution;

pub fn primals(model: &Model, solution: &Solution) -> String {
    table(["variable", "value"], |index| model.variable_name(index), &solution.primals)
}

pub fn duals(model: &Model, solution: &Solution) -> String {
    table(["constraint", "dual value"], |index| model.constraint_name(index), &solution.duals)
}

fn table(headings: [&str; 2], name: impl Fn(usize) -> String, values: &[f64]) -> String {
    const WIDEST_COLUMN: usize = 60;
    let names: Vec<_> = (0..values.len()).map(|index| label(&name(index))).collect();
    let width = names.iter().map(|name| name.chars().count()).fold(headings[0].len(), usize::max).min(WIDEST_COLUMN);
    let row = |name: &str, value: &str| format!("{name:<width$} {value:>24}\n");
    let rows = names.iter().zip(values).map(|(name, &value)| row(name, &scientific(value, 16)));
    format!("\n{}{}", row(headings[0], headings[1]), rows.collect::<String>())
}

/// A name that could pass for the number of an iteration is quoted.
fn label(name: &str) -> String {
    let name = text::escape(name);
    if name.starts_with(|first: char| first.is_alphabetic() || first == '_') { name } else { format!("\"{name}\"") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_starts_a_line_with_a_digit() {
        let names = ["1st", " 2", "x\n3", ""];
        let text = table(["variable", "value"], |index| names[index].into(), &[1.0; 4]);
        assert_eq!(text.lines().count(), 6);
        assert!(!text.lines().any(|line| line.trim_start().starts_with(char::is_numeric)), "{text}");
    }
}
