//! What the log says of a model before it is solved.

use crate::base::text;
use crate::model::{Bounds, Model, Variable};
use crate::options::{Integrality, Options, named};

/// The ways in which the problem solved differs from the model given.
pub fn warnings(model: &Model, options: &Options) -> Vec<String> {
    let mut warnings = Vec::new();
    if options.integers == Integrality::Relax {
        match model.integers.count {
            0 => {}
            1 => warnings.push("1 integer variable is relaxed: it is treated as continuous. Set integers=enforce to keep it whole.".into()),
            count => warnings.push(format!("{count} integer variables are relaxed: they are treated as continuous. Set integers=enforce to keep them whole.")),
        }
        if model.suffixes.iter().any(|suffix| matches!(suffix.name.as_str(), "sosno" | "sos")) {
            warnings.push("SOS constraints are ignored. Set integers=enforce to heed them.".into());
        }
    }
    if options.ms_enable && options.ms_num_to_save > 0 && named(&options.json_file).is_none() {
        warnings.push("ms_num_to_save saves nothing without json_file.".into());
    }
    let objectives = model.objectives.len();
    if objectives > 1 && (1..=objectives).contains(&options.objno) {
        let name = text::quote(&model.objective_name(options.objno - 1));
        warnings.push(format!("Of {objectives} objectives, only {name} is optimised; objno chooses which."));
    }
    warnings
}

/// Only a .nl file lists each variable of a constraint among its linear terms.
pub fn statistics(model: &Model, is_from_file: bool) -> String {
    let ranges = model.constraints.iter().map(|constraint| constraint.bounds);
    let entries = model.constraints.iter().map(|constraint| constraint.body.linear.len()).sum();
    sizes(&model.variables, ranges, model.complementarities.len(), is_from_file.then_some(entries))
}

/// `pairs` of the constraints complement a variable, and the Jacobian has so many `entries`.
pub fn sizes(
    variables: &[Variable],
    ranges: impl ExactSizeIterator<Item = Bounds>,
    pairs: usize,
    entries: Option<usize>,
) -> String {
    let (count, variables) = (variables.len(), BoundCounts::of(variables.iter().map(|variable| variable.bounds)));
    let (constraints, rows) = (ranges.len(), BoundCounts::of(ranges));

    let total = |label: &str, count: usize| format!("{label:.<53}: {count:>8}\n");
    let part = |label: &str, count: usize| if count > 0 { format!("{label:>53}: {count:>8}\n") } else { String::new() };
    let sides = |census: &BoundCounts| {
        part("with only lower bounds", census.lower)
            + &part("with lower and upper bounds", census.both)
            + &part("with only upper bounds", census.upper)
    };
    [
        total("Total number of variables", count),
        sides(&variables),
        part("fixed", variables.fixed),
        total("Total number of equality constraints", rows.fixed),
        total("Total number of inequality constraints", constraints - rows.fixed - pairs),
        sides(&rows),
        if pairs > 0 { total("Total number of complementarity constraints", pairs) } else { String::new() },
        entries.map_or_else(String::new, |entries| total("Number of nonzeros in the constraint Jacobian", entries)),
        "\n".into(),
    ]
    .concat()
}

/// How many intervals there are of each kind.
#[derive(Default)]
struct BoundCounts {
    lower: usize,
    upper: usize,
    both: usize,
    fixed: usize,
}

impl BoundCounts {
    fn of(intervals: impl Iterator<Item = Bounds>) -> Self {
        let mut census = Self::default();
        for Bounds { lower, upper } in intervals {
            match (lower.is_finite(), upper.is_finite()) {
                (true, true) if lower == upper => census.fixed += 1,
                (true, true) => census.both += 1,
                (true, false) => census.lower += 1,
                (false, true) => census.upper += 1,
                (false, false) => {}
            }
        }
        census
    }
}
