//! The report of a run as one HTML page, with no script and nothing to fetch.

use std::path::Path;

use super::plot::{Plot, Scale};
use super::{Record, findings, search};
use crate::base::text::{self, number};
use crate::report::sol::{self, Unfinished};
use crate::solution::{Search, Status};

/// The most rows in a table of values. The .sol file has them all.
const MOST_ROWS: usize = 1000;

pub fn page(record: &Record) -> String {
    let body = [figures(record), searched(record), diagnosis(record), plots(record), tables(record)].concat();
    frame(record.path, record.solution.status, &body)
}

impl Unfinished<'_> {
    pub fn html(&self) -> String {
        frame(self.path, self.status, &format!("<p>{}</p>\n", markup(self.circumstance)))
    }
}

fn frame(path: &Path, status: Status, body: &str) -> String {
    let title = markup(&path.file_name().unwrap_or_default().to_string_lossy());
    let verdict = if matches!(status, Status::Solved | Status::Acceptable) { "solved" } else { "unsolved" };
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}: lqp report</title>\n<style>\n{}</style>\n\
         <h1>{title}</h1>\n<p class=\"verdict {verdict}\">{}</p>\n{body}<footer>{}</footer>\n</html>\n",
        include_str!("page.css"),
        sol::outcome(status),
        sol::SOLVER,
    )
}

/// A user's text, which the page shows and never interprets.
fn markup(words: &str) -> String {
    html_escape::encode_quoted_attribute(&text::escape(words)).into_owned()
}

fn figures(Record { model, solution, timings, .. }: &Record) -> String {
    let figures = [
        ("Objective", number(solution.objective)),
        ("Constraint violation", number(solution.unscaled.violation)),
        ("Dual infeasibility", number(solution.unscaled.stationarity)),
        ("Iterations", solution.iterations.to_string()),
        ("Seconds", format!("{:.3}", timings.solving.as_secs_f64())),
        ("Variables", model.variables.len().to_string()),
        ("Constraints", model.constraints.len().to_string()),
    ];
    let items = figures.map(|(label, value)| format!("<div><dt>{label}</dt><dd>{value}</dd></div>\n"));
    format!("<dl>\n{}</dl>\n", items.concat())
}

fn searched(record: &Record) -> String {
    let Some(found) = &record.solution.search else { return String::new() };
    let optima = if let Search::Starts(starts) = found { starts.optima.as_slice() } else { &[] };
    let rows = optima
        .iter()
        .map(|optimum| vec![number(optimum.objective), optimum.count.to_string(), optimum.first_start.to_string()]);
    format!(
        "<p>{}</p>\n{}",
        search::remark(found),
        table("Local optima", &["Objective", "Starts", "First start"], rows)
    )
}

fn diagnosis(record: &Record) -> String {
    let section = |section: findings::Section| {
        let items: String = section.lines.iter().map(|line| format!("<li>{}</li>\n", markup(line))).collect();
        format!("<h2>{}</h2>\n<ul>\n{items}</ul>\n", section.heading)
    };
    findings::sections(record.diagnosis).into_iter().map(section).collect()
}

fn plots(record: &Record) -> String {
    if record.history.is_empty() {
        return String::new();
    }
    let plots = [
        Plot {
            title: "Errors",
            scale: Scale::Logarithmic,
            series: &[("constraint violation", |row| row.violation), ("dual infeasibility", |row| row.stationarity)],
        },
        Plot { title: "Objective", scale: Scale::Linear, series: &[("objective", |row| row.objective)] },
        Plot {
            title: "Parameters",
            scale: Scale::Logarithmic,
            series: &[("barrier μ", |row| row.mu), ("penalty ρ", |row| row.rho), ("proximal β", |row| row.beta)],
        },
        Plot {
            title: "Steps",
            scale: Scale::Logarithmic,
            series: &[("size of the step", |row| row.step_norm), ("part taken", |row| row.primal_step)],
        },
    ];
    let figures = plots.map(|plot| plot.figure(record.history));
    format!("<h2>Convergence</h2>\n<div class=\"plots\">\n{}</div>\n", figures.concat())
}

fn tables(Record { model, solution, settings, .. }: &Record) -> String {
    let row = |name: String, values: [f64; 4]| [vec![name], values.map(number).into()].concat();
    let variables = model.variables.iter().enumerate().map(|(index, variable)| {
        let multiplier = solution.lower_multipliers[index] + solution.upper_multipliers[index];
        let values = [variable.bounds.lower, solution.primals[index], variable.bounds.upper, multiplier];
        row(model.variable_name(index), values)
    });
    let constraints = model.constraints.iter().enumerate().map(|(index, constraint)| {
        let values = [constraint.bounds.lower, solution.bodies[index], constraint.bounds.upper, solution.duals[index]];
        row(model.constraint_name(index), values)
    });
    let options =
        settings.choices.iter().map(|choice| vec![choice.name.into(), choice.value.clone(), choice.source.clone()]);
    table("Variables", &["Name", "Lower", "Value", "Upper", "Multiplier"], variables)
        + &table("Constraints", &["Name", "Lower", "Body", "Upper", "Dual"], constraints)
        + &table("Options", &["Name", "Value", "Set in"], options)
}

fn table(title: &str, headings: &[&str], rows: impl ExactSizeIterator<Item = Vec<String>>) -> String {
    let count = match rows.len() {
        0 => return String::new(),
        count @ ..=MOST_ROWS => count.to_string(),
        count => format!("the first {MOST_ROWS} of {count}"),
    };
    let open = if rows.len() <= 20 { " open" } else { "" };
    let headings: String = headings.iter().map(|heading| format!("<th>{heading}</th>")).collect();
    let cells = |row: Vec<String>| row.iter().map(|cell| format!("<td>{}</td>", markup(cell))).collect::<String>();
    let rows: String = rows.take(MOST_ROWS).map(|row| format!("<tr>{}</tr>\n", cells(row))).collect();
    format!(
        "<details{open}><summary>{title} ({count})</summary>\n<table>\n<tr>{headings}</tr>\n{rows}</table></details>\n"
    )
}
