use super::*;
use crate::base::threads::Threads;
use crate::functions::compiled::Order;
use crate::functions::{DagFunctions, Functions};
use crate::model::testing::{Expression, x};
use crate::model::{Bounds, Model};

fn model(objective: Expression, equations: Vec<Expression>) -> Model {
    equations.into_iter().fold(Model::starting_at(&[1.0, 1.0]).minimise(objective), Model::subject_to_zero)
}

fn linearized<R>(model: &Model, point: &[f64], work: impl FnOnce(Linearization) -> R) -> R {
    let mut functions = DagFunctions::new(model.into(), 1, &[], Order::First, &Threads::new(1));
    functions.evaluate(point);
    functions.differentiate();
    let ranges: Vec<Bounds> = model.constraints.iter().map(|row| row.bounds).collect();
    let (structure, values, jacobian) = (functions.structure(), functions.values(), functions.jacobian());
    work(Linearization {
        cones: &[],
        variables: &model.variables,
        ranges: &ranges,
        sense: 1.0,
        structure,
        x: point,
        values,
        jacobian,
    })
}

/// The error at `point`, with these typical `sizes` and no curvature.
fn error(model: &Model, point: &[f64], duals: &[f64], sizes: Sizes) -> KktError {
    let zeros = vec![0.0; point.len()];
    let curvature = &Curvature { diagonal: zeros.clone(), row_sums: zeros.clone() };
    linearized(model, point, |point| {
        let primal = Primal { point, typical: &sizes, vanishes: &[], cancellation: &[], noise: &[] };
        kkt_error(&primal, &Dual { of_rows: duals, of_bounds: &zeros, curvature, precision: ROUNDING })
    })
}

fn ones(variables: usize, rows: usize) -> Sizes {
    Sizes { variables: vec![1.0; variables], functions: vec![1.0; rows + 1], height: 1.0 }
}

#[test]
fn a_change_of_units_changes_neither_error() {
    // min a + b subject to a b = 4 has a = b = 2 and the dual 1/2. The point is a little off.
    let in_units = |unit: f64, row: f64, cost: f64| {
        let a = || x(0) * unit;
        let model = model((a() + x(1)) * cost, vec![(a() * x(1) - 4.0) * row]);
        let sizes = Sizes { variables: vec![1.0 / unit, 1.0], functions: vec![row, cost], height: cost };
        let KktError { feasibility, optimality, .. } = error(&model, &[2.001 / unit, 2.0], &[0.5 * cost / row], sizes);
        [feasibility, optimality]
    };
    let plain = in_units(1.0, 1.0, 1.0);
    assert!(plain.iter().all(|error| (1e-5..1e-2).contains(error)), "{plain:?}");
    for other in [in_units(1e7, 1e-9, 1e5), in_units(1e-6, 1e8, 1e-12)] {
        assert!(other.iter().zip(plain).all(|(other, plain)| (other / plain - 1.0).abs() < 1e-6), "{other:?}");
    }
}

#[test]
fn variables_that_have_run_off_excuse_no_violation() {
    let balance = model(Expression::from(0.0), vec![x(0) - x(1) - 1.0]);
    let violation = |size: f64| error(&balance, &[size, size], &[0.0], ones(2, 1)).absolute.violation;
    assert!(violation(1e17) > 0.99 && violation(1e100) > 0.99);
}

#[test]
fn multipliers_that_cancel_excuse_no_slope() {
    let row = || x(0) + x(1) - 2.0;
    let repeated = model(x(0) * 3.0 + x(1), vec![row(), row()]);
    assert!(error(&repeated, &[1.0, 1.0], &[1e9 + 2.0, -1e9], ones(2, 2)).optimality > 1e-4);
}

#[test]
fn a_long_sum_that_does_not_vanish_holds_its_small_terms() {
    let count = 5000;
    let total = (0..count).map(x).fold(Expression::from(-1.0), |sum, term| sum + term);
    let model = Model::starting_at(&vec![0.0; count]).minimise(x(0) * x(0)).subject_to_zero(total);
    let (point, mut limit) = (vec![1.0 / count as f64; count], vec![0.0; count]);
    assert!(linearized(&model, &point, |linearization| hold_needed(&linearization, &[false, true], &mut limit)));
    assert_eq!(limit, point);
}

#[test]
fn a_tiny_row_with_no_multiplier_excuses_no_slope() {
    // The second variable only reports the first, and both started at sin π.
    let reported = Model::starting_at(&[1e-16, 1e-16, 1.0]).minimise(x(2) - x(0));
    let reported = reported.subject_to_zero(x(1) - x(0)).subject_to_zero(x(2) - 1.0);
    let sizes = Sizes { variables: vec![1e-16, 1e-16, 1.0], functions: vec![1e-16, 1.0, 1.0], height: 1.0 };
    assert!(error(&reported, &[1e-16, 1e-16, 1.0], &[0.0, 1.0], sizes).optimality > 5e-7);
}
