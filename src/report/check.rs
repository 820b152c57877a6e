//! What `lqp --check` prints.

use super::findings::{self, Section};
use super::problem;
use crate::base::text::{escape, number, quote_name};
use crate::diagnosis::{Check, Nonconvexity, Slope};
use crate::model::Model;
use crate::options::Options;
use crate::solver::convexity::Needed;

pub fn text(model: &Model, options: &Options, check: &Check) -> String {
    let mut text = problem::statistics(model, true);
    let (least, greatest) = check.slope_range.unwrap_or_default();
    for (label, value) in [
        ("Objective", check.objective_kind.to_string()),
        ("Number of nonlinear constraints", check.nonlinear_constraints.to_string()),
        ("Number of variables in nonlinear terms", check.nonlinear_variables.to_string()),
        ("Number of defined variables", check.defined_variables.to_string()),
        ("Number of nonzeros in the Lagrangian Hessian", check.hessian_entries.to_string()),
        ("Degrees of freedom", check.degrees_of_freedom.to_string()),
        ("Objective at the start", number(check.objective)),
        ("Smallest nonzero derivative at the start", number(least)),
        ("Largest derivative at the start", number(greatest)),
    ] {
        text += &format!("{label:.<53}: {value:>8}\n");
    }
    text.push('\n');

    text += &convexity(check.nonconvexity.as_ref());

    // Most starts violate something, so this is no warning.
    let violated =
        Section::of("Most violated constraints at the start", &check.violated_constraints, findings::violation);
    text.extend(violated.iter().map(Section::text));

    let (remarks, sections) = (problem::warnings(model, options), warnings(check));
    text.extend(remarks.iter().map(|remark| format!("Warning: {remark}\n\n")));
    text.extend(sections.iter().map(|section| format!("Warning: {}", section.text())));
    text + &match remarks.len() + sections.len() {
        0 => "The check gave no warnings.\n".into(),
        1 => "The check gave 1 warning.\n".into(),
        count => format!("The check gave {count} warnings.\n"),
    }
}

fn convexity(nonconvexity: Option<&Nonconvexity>) -> String {
    let Some(Nonconvexity { kind, name, term, needed }) = nonconvexity else {
        return "The model is convex, with any integers relaxed.\n\n".into();
    };
    let (name, term) = (quote_name(name), escape(term));
    let cause = match needed {
        Needed::Convex => format!("{term} is not known to be convex"),
        Needed::Concave => format!("{term} is not known to be concave"),
        Needed::Linear => format!("{term} is not linear, and the constraint has two sides"),
        Needed::NoComplementarity => "it complements a variable".into(),
    };
    format!("The model is not known to be convex:\n  {kind} {name}: {cause}\n\n")
}

fn warnings(check: &Check) -> Vec<Section> {
    let name = |name: &String| quote_name(name);
    let slope = |Slope { kind, name, size }: &Slope| format!("{kind} {}: {}", quote_name(name), number(*size));
    let crowded = format!("Equalities that outnumber the free variables in them by {}", check.surplus);
    let sections = [
        findings::crossed(&check.crossed_bounds),
        Section::of(&crowded, &check.overdetermined, name),
        Section::of("Variables in no constraint and not in the objective", &check.unused_variables, name),
        Section::of("Operations that are not smooth", &check.rough_operations, |formula| escape(formula)),
        Section::of("Badly scaled functions, with their largest derivative", &check.badly_scaled_functions, slope),
        Section::of(
            "Badly scaled variables, with the largest derivative in them",
            &check.badly_scaled_variables,
            slope,
        ),
        Section::of("Starts outside their bounds", &check.starts_outside_bounds, |(name, start, bounds)| {
            format!("{} starts at {}, and must be {}", quote_name(name), number(*start), findings::interval(*bounds))
        }),
        findings::errors_at_start(&check.errors),
        Section::of("Violated constraints whose derivatives all vanish at the start", &check.flat_constraints, name),
    ];
    sections.into_iter().flatten().collect()
}
