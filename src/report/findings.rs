//! A diagnosis in words, for the log and the HTML report alike.

use crate::base::text::{escape, number, quote_name};
use crate::diagnosis::{ActiveKink, Assignment, Blocking, Crossed, Diagnosis, Diverging, Fault, Listing, Violation};
use crate::model::Bounds;

/// Findings of one kind. Users' text in it is escaped, and no line starts with a digit.
pub struct Section {
    pub heading: String,
    pub lines: Vec<String>,
}

impl Section {
    /// `None` if nothing was found.
    pub fn of<T>(heading: &str, listing: &Listing<T>, line: impl Fn(&T) -> String) -> Option<Self> {
        let mut lines: Vec<String> = listing.listed.iter().map(line).collect();
        if listing.count > lines.len() {
            lines.push(format!("and {} more", listing.count - lines.len()));
        }
        (listing.count > 0).then(|| Self { heading: heading.into(), lines })
    }

    pub fn text(&self) -> String {
        format!("{}:\n  {}\n\n", self.heading, self.lines.join("\n  "))
    }
}

pub fn sections(diagnosis: &Diagnosis) -> Vec<Section> {
    let sections = [
        crossed(&diagnosis.crossed_bounds),
        Section::of("Most violated constraints", &diagnosis.violated_constraints, violation),
        Section::of("Bounds that block them", &diagnosis.blocking_bounds, blocking),
        Section::of("Variables that run away", &diagnosis.runaway_variables, runaway),
        errors_at_start(&diagnosis.errors_at_start),
        Section::of("Evaluation errors at the last step that met one", &diagnosis.errors_at_trial, fault),
        Section::of("Kinks and jumps at the last point", &diagnosis.kinks, active_kink),
        Section::of("Warning: other values of these variables are as good", &diagnosis.flat_variables, assignment),
    ];
    sections.into_iter().flatten().collect()
}

pub fn crossed(listing: &Listing<Crossed>) -> Option<Section> {
    Section::of("Bounds that cross", listing, |Crossed { kind, name, lower, upper }| {
        format!("{kind} {} has lower bound {} and upper bound {}", quote_name(name), number(*lower), number(*upper))
    })
}

pub fn errors_at_start(listing: &Listing<Fault>) -> Option<Section> {
    Section::of("Evaluation errors at the start", listing, fault)
}

pub fn violation(Violation { name, violation, body, lower, upper, complements }: &Violation) -> String {
    let demand = match complements {
        Some(variable) => format!("complementary to {}", quote_name(variable)),
        None => interval(Bounds { lower: *lower, upper: *upper }),
    };
    format!(
        "{} is off by {}: its body is {}, and must be {demand}",
        quote_name(name),
        number(*violation),
        number(*body)
    )
}

pub fn interval(Bounds { lower, upper }: Bounds) -> String {
    match (lower.is_finite(), upper.is_finite()) {
        _ if lower == upper => number(lower),
        (true, false) => format!(">= {}", number(lower)),
        (false, true) => format!("<= {}", number(upper)),
        _ => format!("from {} to {}", number(lower), number(upper)),
    }
}

fn blocking(Blocking { name, side, bound, pull, constraint }: &Blocking) -> String {
    let position = if *side == "fixed" { "fixed at".into() } else { format!("at its {side} bound") };
    let direction = if *pull > 0.0 { "higher" } else { "lower" };
    format!(
        "{} is {position} {}, and {} needs it {direction}",
        quote_name(name),
        number(*bound),
        quote_name(constraint)
    )
}

fn runaway(Diverging { name, start, value }: &Diverging) -> String {
    format!("{} went from {} to {}", quote_name(name), number(*start), number(*value))
}

fn active_kink(ActiveKink { kind, name, expression, variables }: &ActiveKink) -> String {
    format!("{kind} {}: {}{}", quote_name(name), escape(expression), whereabouts(variables))
}

fn assignment(Assignment { name, value }: &Assignment) -> String {
    format!("{} = {}", quote_name(name), number(*value))
}

fn whereabouts(variables: &[Assignment]) -> String {
    let values: Vec<String> = variables.iter().map(assignment).collect();
    if values.is_empty() { String::new() } else { format!(", where {}", values.join(", ")) }
}

fn fault(fault: &Fault) -> String {
    let mut line = format!("{} {}", fault.kind, quote_name(&fault.name));
    if let Some(name) = &fault.defined_variable {
        line += &format!(", in defined variable {}", quote_name(name));
    }
    let lacking = if fault.in_derivative { "derivative" } else { "value" };
    line += &format!(": {} has no finite {lacking}", escape(fault.expression.as_deref().unwrap_or("it")));
    let arguments: Vec<_> = fault.arguments.iter().map(|&argument| number(argument)).collect();
    match arguments.len() {
        0 => {}
        1 => line += &format!(" for the argument {}", arguments[0]),
        _ => line += &format!(" for the arguments {}", arguments.join(", ")),
    }
    line += &whereabouts(&fault.variables);
    if let Some(message) = &fault.message {
        line += &format!("; the function says: {}", escape(message.trim_start_matches(['\'', '"'])));
    }
    line
}
