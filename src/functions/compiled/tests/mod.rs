mod asl;
mod chains;
mod opcodes;

use std::collections::BTreeMap;

use super::{Evaluator, Order};
use crate::base::sparse::Rows;
use crate::base::threads::Threads;
use crate::model::testing::{Expression, sum, x};
use crate::model::{Model, Unary};

type Entries = BTreeMap<(usize, usize), f64>;

fn evaluator(model: &Model, threads: usize) -> Evaluator {
    let objective = model.objectives.first().map(|objective| &objective.body);
    Evaluator::new(model, objective, &[], Order::Second, &Threads::new(threads))
}

/// The values, the Jacobian, and the lower triangle of the weighted Hessian with its links multiplied out.
fn derivatives(evaluator: &mut Evaluator, point: &[f64], weights: &[f64]) -> (Vec<f64>, Entries, Entries) {
    evaluator.evaluate(point);
    evaluator.differentiate();
    evaluator.evaluate_hessian(weights);
    let (jacobian, hessian, links) = (evaluator.jacobian(), evaluator.hessian(), evaluator.links());
    let expand = |index: usize| match index.checked_sub(point.len()) {
        None => vec![(index, 1.0)],
        Some(link) => links.entries(link).collect(),
    };
    let mut curvature = Entries::new();
    for (&value, (row, column)) in hessian.iter() {
        let mirror = (row != column).then_some((column, row));
        for (row, column) in [(row, column)].into_iter().chain(mirror) {
            for (i, left) in expand(row as usize) {
                for (j, right) in expand(column as usize).into_iter().filter(|&(j, _)| j <= i) {
                    *curvature.entry((i, j)).or_default() += left * value * right;
                }
            }
        }
    }
    let slopes = jacobian.iter().map(|(&value, (row, column))| ((row as usize, column as usize), value)).collect();
    (evaluator.values().to_vec(), slopes, curvature)
}

/// Checks the Jacobian against central differences of the values, and the Hessian against those of the Jacobian.
fn assert_matches_differences(model: &Model, label: &str) {
    const STEP: f64 = 1e-5;
    let start: Vec<f64> = model.variables.iter().map(|variable| variable.start).collect();
    let weights: Vec<f64> = (0..=model.constraints.len()).map(|function| 0.5 + (function % 3) as f64).collect();
    let mut evaluator = evaluator(model, 1);
    let (_, jacobian, hessian) = derivatives(&mut evaluator, &start, &weights);
    let entry = |entries: &Entries, row: usize, column: usize| entries.get(&(row, column)).copied().unwrap_or(0.0);
    let assert_near = |exact: f64, difference: f64, what: &str| {
        let estimate = difference / (2.0 * STEP);
        assert!((exact - estimate).abs() <= 1e-6 * (1.0 + exact.abs()), "{label}, {what}: {exact} against {estimate}");
    };
    for column in 0..start.len() {
        let [ahead, behind] = [STEP, -STEP].map(|step| {
            let mut point = start.clone();
            point[column] += step;
            evaluator.evaluate(&point);
            evaluator.differentiate();
            let mut gradient = vec![0.0; point.len()];
            crate::base::sparse::add_transposed_product(evaluator.jacobian(), &weights, &mut gradient);
            (evaluator.values().to_vec(), gradient)
        });
        for row in 0..weights.len() {
            assert_near(entry(&jacobian, row, column), ahead.0[row] - behind.0[row], "Jacobian");
        }
        for row in column..start.len() {
            assert_near(entry(&hessian, row, column), ahead.1[row] - behind.1[row], "Hessian");
        }
    }
}

/// A smooth expression with a value of modest size.
fn random_expression(random: &mut fastrand::Rng, leaves: &[Expression], depth: u32) -> Expression {
    if depth == 0 {
        return if random.u8(..5) == 0 { random.f64().into() } else { leaves[random.usize(..leaves.len())].clone() };
    }
    let (kind, count) = (random.u8(..8), random.usize(2..16));
    let mut next = || random_expression(random, leaves, depth - 1);
    match kind {
        0 => next() * next(),
        1 => next() - next(),
        2 => next() / (next().power(2.0) + 1.0),
        3 => next().apply(Unary::Sin),
        4 => next().apply(Unary::Tanh).power(3.0),
        5 => (next().power(2.0) + 1.0).power(0.3),
        6 => next() * 0.7,
        _ => sum((0..count).map(|_| next())) / count as f64,
    }
}

#[test]
fn random_models_with_nested_definitions_match_differences() {
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let start: Vec<f64> = (0..5).map(|_| random.f64() - 0.5).collect();
        let mut model = Model::starting_at(&start);
        let mut leaves: Vec<Expression> = (0..start.len()).map(x).collect();
        for depth in (0..seed as u32 % 6).map(|index| 1 + index % 3) {
            leaves.push(model.define(random_expression(&mut random, &leaves, depth)));
        }
        for _ in 0..3 {
            model = model.subject_to_zero(random_expression(&mut random, &leaves, 3));
        }
        assert_matches_differences(
            &model.minimise(random_expression(&mut random, &leaves, 4)),
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn a_function_of_a_long_sum_stays_out_of_the_hessian_pattern() {
    let size = 150;
    let model = Model::starting_at(&(0..size).map(|index| (index as f64).sin() / 10.0).collect::<Vec<_>>())
        .minimise(sum((0..size).map(|index| x(index).power(2.0) + x(index) * 0.1)).apply(Unary::Exp) * x(0));
    assert!(evaluator(&model, 1).hessian().nnz() < 3 * size);
    assert_matches_differences(&model, "long sum");
}

#[test]
fn threads_do_not_change_a_digit() {
    let size = 30_000;
    let start: Vec<f64> = (0..size).map(|index| (index as f64).cos()).collect();
    let model =
        Model::starting_at(&start).minimise(sum((1..size).map(|index| (x(index) * x(index - 1)).apply(Unary::Sin))));
    let [alone, shared] = [1, 2].map(|threads| derivatives(&mut evaluator(&model, threads), &start, &[1.0]));
    assert!(alone == shared);
}

#[test]
fn a_value_outside_a_domain_is_not_finite() {
    let mut model = Model::starting_at(&[0.0]);
    let root = model.define(x(0).apply(Unary::Sqrt));
    let mut evaluator = evaluator(&model.minimise(root.power(2.0)), 1);
    evaluator.evaluate(&[-1.0]);
    assert!(evaluator.values()[0].is_nan());
    evaluator.evaluate(&[4.0]);
    assert_eq!(evaluator.values(), [4.0]);
}
