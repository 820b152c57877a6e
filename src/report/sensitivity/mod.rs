//! Sensitivities in words, for the log and the closing message.

pub mod json;
pub mod suffixes;

use faer::Mat;

use crate::base::text::number;
use crate::model::Model;
use crate::report::Report;
use crate::report::number::scientific;
use crate::report::sink::Level;
use crate::solution::Solution;
use crate::solution::sensitivity::{Caveat, Doubt, ReducedHessian, Sensitivities};
use crate::solver::sensitivity::request::describe;

/// How many items of a list are printed.
const LISTED: usize = 10;

impl Report<'_> {
    pub fn sensitivities(&mut self, model: &Model, solution: &Solution) {
        let Some(found) = &solution.sensitivities else { return };
        self.write(Level::Summary, &summary(model, found));
        if let Some(hessian) = &found.reduced_hessian {
            self.write(Level::Outcome, &reduced_hessian(hessian));
        }
        let warnings: Vec<String> = found.caveats.iter().map(|caveat| warning(model, caveat)).collect();
        self.remarks(Level::Outcome, "Warning", &warnings);
        if !self.sinks[0].wants(Level::Outcome) {
            warnings.iter().for_each(|warning| log::warn!("{warning}"));
        }
    }
}

/// What the closing message adds, for the clients that show no log.
pub fn remark(caveats: &[Caveat]) -> String {
    let has = |doubt| caveats.iter().any(|caveat| caveat.doubt == doubt);
    let kinds = caveats.iter().filter(|caveat| caveat.doubt.is_degeneracy()).map(|caveat| wording(caveat.doubt).0);
    match kinds.collect::<Vec<_>>().join(", ").replace('_', " ") {
        _ if has(Doubt::NotSolved) => " There are no sensitivities.".into(),
        _ if has(Doubt::Stopped) => " There are no sensitivities, as a time limit or a signal came first.".into(),
        kinds if kinds.is_empty() => kinds,
        kinds => format!(" The sensitivities are those of a degenerate point ({kinds})."),
    }
}

pub fn warning(model: &Model, Caveat { doubt, items }: &Caveat) -> String {
    let mut names: Vec<String> = items.iter().take(LISTED).map(|&item| describe(model, item)).collect();
    names.extend((items.len() > LISTED).then(|| format!("and {} more", items.len() - LISTED)));
    format!("{}{}{}.", wording(*doubt).1, if names.is_empty() { "" } else { ": " }, names.join(", "))
}

/// A doubt's name in the JSON summary, and its sentence.
fn wording(doubt: Doubt) -> (&'static str, &'static str) {
    match doubt {
        Doubt::NotSolved => ("not_solved", "The model was not solved, so there are no sensitivities"),
        Doubt::Stopped => ("stopped", "A time limit or a signal came first, so there are no sensitivities"),
        Doubt::WeaklyActive => (
            "weakly_active",
            "The sensitivities may differ between a rise and a fall, as these are at a bound with next to no multiplier",
        ),
        Doubt::DependentGradients => (
            "dependent_gradients",
            "The multipliers and their sensitivities are not unique, as these active gradients are dependent",
        ),
        Doubt::SingularHessian => (
            "singular_reduced_hessian",
            "The reduced Hessian is singular, so the sensitivities of these are not unique",
        ),
        Doubt::NegativeCurvature => (
            "negative_curvature",
            "The reduced Hessian has negative curvature, so the sensitivities are those of a saddle point",
        ),
        Doubt::Kink => ("kink", "The point is on a kink or jump, so the sensitivities may hold on one side only"),
        Doubt::Complementarity => (
            "complementarity",
            "The sensitivities hold for one branch only, as both sides of these complementary pairs are zero",
        ),
        Doubt::NoDerivative => {
            ("no_derivative", "The linearized conditions have no solution when the bounds of these move")
        }
        Doubt::NotIndependent => (
            "not_independent",
            "Only the reduced Hessian's inverse exists, as the active constraints do not let these move independently",
        ),
        Doubt::ActiveSetChanges => {
            ("active_set_changes", "The estimate takes these past a bound, or their multipliers past zero")
        }
        Doubt::MissedValue => (
            "missed_value",
            "These miss their new values; the k-th constraint of sens_init_constr must be parameter k = constant",
        ),
    }
}

fn summary(model: &Model, found: &Sensitivities) -> String {
    let rates = found.derivatives.iter().zip(1..).take(LISTED).filter_map(|(derivative, parameter)| {
        let (rate, place) = (number(derivative.rates.as_ref()?.objective), describe(model, derivative.item));
        Some(format!("  the objective changes at the rate {rate} with parameter {parameter}, {place}\n"))
    });
    let estimates = found.estimates.iter().map(|estimate| {
        let source = estimate.step.map_or("lqp_change".into(), |step| format!("sens_state_value_{step}"));
        format!("  the objective is {} to first order after {source}\n", number(estimate.values.objective))
    });
    let lines: String = rates.chain(estimates).collect();
    if lines.is_empty() { "\n".into() } else { format!("\nSensitivities:\n{lines}\n") }
}

/// The inverse has sIPOPT's label and layout, which scripts parse.
fn reduced_hessian(ReducedHessian { inverse, eigen, .. }: &ReducedHessian) -> String {
    let entries = |label: &str, matrix: &Mat<f64>, is_symmetric: bool| -> String {
        let size = matrix.nrows();
        let places = (0..size).flat_map(|j| (if is_symmetric { j } else { 0 }..size).map(move |i| (i, j)));
        places.map(|(i, j)| format!("{label}[{i:5},{j:5}]={:>23}\n", scientific(matrix[(i, j)], 16))).collect()
    };
    let mut text = format!("Inverse of the reduced Hessian:\n{}\n", entries("RedHessian unscaled", inverse, true));
    if let Some((values, vectors)) = eigen {
        let values = values
            .iter()
            .zip(1..)
            .map(|(&value, i)| format!("Eigenvalues of reduced hessian matrix[{i:5}]={:>23}\n", scientific(value, 16)));
        text += &format!(
            "{}\n{}\n",
            values.collect::<String>(),
            entries("Eigenvectors of reduced hessian matrix", vectors, false)
        );
    }
    text
}
