//! What can be said of a model from its structure and its starting point, without solving it.

use anyhow::Result;

use super::{Crossed, Evaluation, Fault, Listing, Violation, formula, undefined, violation};
use crate::base::sparse::Rows;
use crate::base::sparse::matching;
use crate::functions::compiled::Order;
use crate::functions::imported;
use crate::model::{Bounds, Model, Variable};
use crate::options::Options;
use crate::solver::convexity::{self, Needed, Obstacle};

/// A function or variable is well scaled if its largest derivative is within this factor of 1.
const WELL_SCALED: f64 = 1e6;

pub struct Check {
    pub nonlinear_constraints: usize,
    pub nonlinear_variables: usize,
    pub defined_variables: usize,
    /// `none`, `linear` or `nonlinear`.
    pub objective_kind: &'static str,
    pub hessian_entries: usize,
    /// What keeps the model, with its integers relaxed, from being proved convex.
    pub nonconvexity: Option<Nonconvexity>,
    /// The free variables less the equalities.
    pub degrees_of_freedom: i64,
    pub objective: f64,
    /// The least and the greatest size of a derivative that is not 0, if there is one.
    pub slope_range: Option<(f64, f64)>,

    pub crossed_bounds: Listing<Crossed>,
    pub unused_variables: Listing<String>,
    /// An overdetermined set of equalities: they outnumber their free variables by `surplus`.
    pub overdetermined: Listing<String>,
    pub surplus: usize,
    pub rough_operations: Listing<String>,
    pub badly_scaled_functions: Listing<Slope>,
    pub badly_scaled_variables: Listing<Slope>,
    /// Nonlinear constraints that are violated at the start, and have a zero gradient there.
    pub flat_constraints: Listing<String>,
    pub starts_outside_bounds: Listing<(String, f64, Bounds)>,
    pub errors: Listing<Fault>,
    pub violated_constraints: Listing<Violation>,
}

pub struct Nonconvexity {
    pub kind: &'static str,
    pub name: String,
    pub term: String,
    pub needed: Needed,
}

/// The largest derivative of a function, or in a variable.
pub struct Slope {
    pub kind: &'static str,
    pub name: String,
    pub size: f64,
}

impl Check {
    pub fn of(model: &Model, options: &Options) -> Result<Self> {
        let functions = imported::load(model, options.function_library.as_deref())?;
        let mut evaluation = Evaluation::new(model, &functions, options, Order::Second);
        evaluation
            .move_to(&model.variables.iter().map(|variable| interior_start(variable, options)).collect::<Vec<_>>());
        let (evaluator, rows) = (&evaluation.evaluator, model.constraints.len());
        let (values, jacobian) = (evaluator.values(), evaluator.jacobian());
        let free = || (0..model.variables.len()).filter(|&variable| !evaluation.is_fixed(variable));

        let is_equality = |&row: &usize| model.constraints[row].bounds.lower == model.constraints[row].bounds.upper;
        let equalities: Vec<usize> = (0..rows).filter(is_equality).collect();
        let (crowded, surplus) =
            matching::overdetermined(jacobian, &equalities, |variable| !evaluation.is_fixed(variable));

        let mut is_used = vec![false; model.variables.len()];
        let paired = model.complementarities.iter().map(|pair| &pair.variable);
        jacobian.indices().iter().chain(paired).for_each(|&variable| is_used[variable as usize] = true);

        let slopes = Slopes::at(&evaluation);
        let violations = violation::significant(model, &evaluation.point, values, options.constr_viol_tol);
        let is_flat = |&row: &usize| {
            violations[row] > 0.0
                && !evaluator.structure().is_linear(row)
                && jacobian.entries(row).all(|entry| entry.1 == 0.0)
        };
        // The file does not tell a start of 0 from none.
        let outside = model.variables.iter().enumerate().filter(|(_, Variable { bounds, start })| {
            *start != 0.0 && !bounds.is_crossed() && bounds.violation(*start) > options.constr_viol_tol
        });
        Ok(Self {
            nonlinear_constraints: (0..rows).filter(|&row| !evaluator.structure().is_linear(row)).count(),
            nonlinear_variables: (0..model.variables.len())
                .filter(|&variable| evaluator.structure().is_nonlinear_in(variable))
                .count(),
            defined_variables: model.names.definitions.len(),
            objective_kind: match model.objective(options.objno) {
                None => "none",
                Some(_) if evaluator.structure().is_linear(rows) => "linear",
                Some(_) => "nonlinear",
            },
            nonconvexity: convexity::obstacle(model, options).map(|Obstacle { function, term, needed }| {
                let (kind, name) = evaluation.identify(function);
                Nonconvexity { kind, name, term: formula::print(model, term), needed }
            }),
            hessian_entries: evaluator.hessian().nnz(),
            degrees_of_freedom: free().count() as i64 - equalities.len() as i64,
            objective: values[rows],
            slope_range: slopes.range,
            crossed_bounds: violation::crossed(model),
            unused_variables: Listing::first(free().filter(|&index| !is_used[index]), |index| {
                model.variable_name(index)
            }),
            overdetermined: Listing::first(crowded, |row| model.constraint_name(row)),
            surplus,
            rough_operations: rough_operations(model),
            badly_scaled_functions: badly_scaled(&slopes.of_functions, |function| evaluation.identify(function)),
            badly_scaled_variables: badly_scaled(&slopes.in_variables, |index| {
                ("variable", model.variable_name(index))
            }),
            flat_constraints: Listing::first((0..violations.len()).filter(is_flat), |row| model.constraint_name(row)),
            starts_outside_bounds: Listing::first(outside, |(index, variable)| {
                (model.variable_name(index), variable.start, variable.bounds)
            }),
            errors: undefined::find(&evaluation),
            violated_constraints: violation::worst(model, values, &violations),
        })
    }
}

/// Where a cold start puts a variable.
fn interior_start(variable: &Variable, options: &Options) -> f64 {
    let Bounds { lower, upper } = variable.bounds;
    let margin = |bound: f64| match bound.is_finite() {
        true => (options.bound_push * bound.abs().max(1.0)).min(options.bound_frac * (upper - lower).max(0.0)),
        false => 0.0,
    };
    Bounds { lower: lower + margin(lower), upper: upper - margin(upper) }.project(variable.start)
}

/// The sizes of the finite derivatives in free variables: the largest of each row and column, and the range of all.
struct Slopes {
    of_functions: Vec<f64>,
    in_variables: Vec<f64>,
    range: Option<(f64, f64)>,
}

impl Slopes {
    fn at(evaluation: &Evaluation) -> Self {
        let jacobian = evaluation.evaluator.jacobian();
        let mut slopes = Self {
            of_functions: vec![0.0; jacobian.rows()],
            in_variables: vec![0.0; evaluation.point.len()],
            range: None,
        };
        for function in 0..jacobian.rows() {
            for (variable, size) in jacobian.entries(function).map(|(variable, slope)| (variable, slope.abs())) {
                if size.is_finite() && size > 0.0 && !evaluation.is_fixed(variable) {
                    slopes.of_functions[function] = slopes.of_functions[function].max(size);
                    slopes.in_variables[variable] = slopes.in_variables[variable].max(size);
                    let (least, greatest) = slopes.range.unwrap_or((size, size));
                    slopes.range = Some((least.min(size), greatest.max(size)));
                }
            }
        }
        slopes
    }
}

fn badly_scaled(sizes: &[f64], identify: impl Fn(usize) -> (&'static str, String)) -> Listing<Slope> {
    let factors =
        sizes.iter().enumerate().filter(|&(_, &size)| size > 0.0).map(|(i, size)| (i, size.max(size.recip())));
    Listing::worst(factors.filter(|&(_, factor)| factor > WELL_SCALED), |index| {
        let (kind, name) = identify(index);
        Slope { kind, name, size: sizes[index] }
    })
}

fn rough_operations(model: &Model) -> Listing<String> {
    let rough = (0..).zip(model.dag.nodes()).filter(|(_, node)| node.has_pieces());
    Listing::first(rough, |(node, _)| formula::print(model, node))
}
