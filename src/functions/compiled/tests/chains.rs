//! Long chains of defined variables: right derivatives from a linear number of stored entries.

use super::{Evaluator, evaluator};
use crate::base::sparse::{self, Rows};
use crate::model::testing::{Expression, sum, x};
use crate::model::{Model, Unary};

const LENGTH: usize = 3000;

/// A model of `LENGTH` variables, and as many defined variables, each made from the last and its own number.
fn chain(first: Expression, next: impl Fn(Expression, usize) -> Expression) -> (Model, Vec<Expression>) {
    let mut model = Model::starting_at(&(0..LENGTH).map(|index| (index as f64).cos() / 2.0).collect::<Vec<_>>());
    let mut members = vec![model.define(first)];
    for index in 1..LENGTH {
        members.push(model.define(next(members[index - 1].clone(), index)));
    }
    (model, members)
}

fn running_totals() -> (Model, Vec<Expression>) {
    chain(x(0), |last, index| last + x(index).apply(Unary::Sin))
}

fn end(members: &[Expression]) -> Expression {
    members[LENGTH - 1].clone()
}

fn hessian_times(evaluator: &Evaluator, direction: &[f64]) -> Vec<f64> {
    let (hessian, links) = (evaluator.hessian(), evaluator.links());
    let mut extended = [direction, &vec![0.0; links.rows()]].concat();
    sparse::add_product(links, direction, &mut extended[direction.len()..]);
    let mut product = vec![0.0; extended.len()];
    for row in 0..hessian.rows() {
        for (column, entry) in hessian.entries(row) {
            product[row] += entry * extended[column];
            product[column] += if column == row { 0.0 } else { entry * extended[row] };
        }
    }
    let by_links = product.split_off(direction.len());
    sparse::add_transposed_product(links, &by_links, &mut product);
    product
}

/// Compares the derivatives with central differences along a random direction, and bounds the entries per variable.
fn assert_right_and_small(model: &Model, entries_per_variable: usize) {
    const STEP: f64 = 1e-6;
    let mut random = fastrand::Rng::with_seed(3);
    let direction: Vec<f64> = model.variables.iter().map(|_| random.f64() - 0.5).collect();
    let weights: Vec<f64> = (0..=model.constraints.len()).map(|_| random.f64() + 0.5).collect();
    let mut evaluator = evaluator(model, 1);
    let entries = evaluator.chain.as_ref().unwrap().entries();
    assert!(entries <= entries_per_variable * LENGTH, "{entries} entries");

    let [ahead, behind, _] = [STEP, -STEP, 0.0].map(|step| {
        let point = model.variables.iter().zip(&direction).map(|(variable, slope)| variable.start + step * slope);
        evaluator.evaluate(&point.collect::<Vec<_>>());
        evaluator.differentiate();
        evaluator.evaluate_hessian(&weights);
        let mut gradient = vec![0.0; direction.len()];
        sparse::add_transposed_product(evaluator.jacobian(), &weights, &mut gradient);
        [evaluator.values(), &gradient].concat()
    });
    let mut exact = vec![0.0; weights.len()];
    sparse::add_product(evaluator.jacobian(), &direction, &mut exact);
    exact.extend(hessian_times(&evaluator, &direction));
    for (index, exact) in exact.into_iter().enumerate() {
        let estimate = (ahead[index] - behind[index]) / (2.0 * STEP);
        assert!((exact - estimate).abs() <= 1e-5 * (1.0 + exact.abs()), "{index}: {exact} against {estimate}");
    }
}

#[test]
fn the_end_of_a_running_total() {
    let (model, totals) = running_totals();
    assert_right_and_small(&model.subject_to_zero(end(&totals)).minimise(x(0).power(2.0)), 20);
}

#[test]
fn functions_of_every_running_total() {
    let (model, totals) = running_totals();
    let mean = sum(totals.iter().cloned()) / LENGTH as f64;
    assert_right_and_small(&model.subject_to_zero(mean.clone()).minimise(mean * x(1)), 30);
}

#[test]
fn curved_functions_of_a_few_running_totals_are_links() {
    let (model, totals) = running_totals();
    let model = model.minimise(end(&totals).power(2.0) + end(&totals) * totals[LENGTH / 2].clone());
    assert_eq!(evaluator(&model, 1).links().rows(), 2);
    assert_right_and_small(&model, 30);
}

#[test]
fn a_balance_at_a_variable_rate_has_an_arrow_for_its_hessian() {
    let (model, balances) = chain(x(1), |last, index| last * (x(0) * 0.001 + 0.999) + x(index) * x(0));
    assert_right_and_small(&model.subject_to_zero(end(&balances).power(2.0)).minimise(end(&balances)), 40);
}

#[test]
fn a_recurrence_in_few_variables_may_be_used_at_every_step() {
    let (model, states) = chain(x(0), |last, index| last.apply(Unary::Sin) + x(index % 20) * 0.1);
    let model = states.iter().fold(model, |model, state| model.subject_to_zero(state.clone()));
    assert_right_and_small(&model.minimise(end(&states)), 150);
}

#[test]
fn a_curved_stretch_at_the_start_of_a_chain_is_pushed_to_its_variables() {
    let (model, states) =
        chain(x(0), |last, index| if index < 40 { (last + x(index)).apply(Unary::Sin) } else { last + x(index) });
    assert_right_and_small(&model.minimise(end(&states)), 20);
}

#[test]
fn many_users_of_one_long_sum() {
    let mut model = Model::starting_at(&[0.1; LENGTH]);
    let mean = model.define(sum((0..LENGTH).map(|index| x(index).power(2.0))) / LENGTH as f64);
    let deviations: Vec<_> = (0..LENGTH).map(|index| model.define(x(index).power(3.0) - mean.clone())).collect();
    assert_right_and_small(&model.minimise(sum(deviations.into_iter())), 20);
}
