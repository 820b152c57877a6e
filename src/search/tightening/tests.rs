//! Tightening against points that are known to be feasible.

use fastrand::Rng;

use super::{Conflict, Domain, Rows};
use crate::functions::walk::Walk;
use crate::model::testing::{Expression, sum, x};
use crate::model::{Binary, Bounds, Model, Unary};
use crate::options::Options;

const VARIABLES: usize = 4;

fn expression(depth: usize, random: &mut Rng) -> Expression {
    use {Binary::*, Unary::*};
    let mut operand = || expression(depth.saturating_sub(1), &mut random.fork());
    let (a, b) = if depth == 0 { (x(0), x(0)) } else { (operand(), operand()) };
    match random.usize(..if depth == 0 { 2 } else { 7 }) {
        0 => x(random.usize(..VARIABLES)),
        1 => x(random.usize(..VARIABLES)) * f64::from(random.i32(-3..=3)),
        2 => a.power([2.0, 3.0, 0.5, -1.0, -2.0, 1.5][random.usize(..6)]),
        3 => a.apply([Negate, Abs, Sqrt, Exp, Log, Log10, Sin, Cosh, Tanh, Floor][random.usize(..10)]),
        4 => sum([a, b, 1.0.into()].into_iter()),
        _ => {
            Expression::Binary([Add, Subtract, Multiply, Divide, Min, Max, Power][random.usize(..7)], Box::new([a, b]))
        }
    }
}

fn around(value: f64, random: &mut Rng) -> Bounds {
    let mut reach = || [0.0, 0.1, 3.0, f64::INFINITY][random.usize(..4)];
    Bounds { lower: value - reach(), upper: value + reach() }
}

#[test]
fn no_feasible_point_is_ever_cut_off() {
    let (random, mut narrowed) = (&mut Rng::with_seed(1), 0);
    for case in 0..20_000 {
        let point: Vec<f64> =
            (0..VARIABLES).map(|index| f64::from(random.i32(-8..=8)) / [1.0, 4.0][index.min(1)]).collect();
        let mut model = Model::starting_at(&point);
        let shared = model.define(expression(1, random));
        model = model.subject_to_zero(expression(3, random)).subject_to_zero(expression(2, random) + shared);
        let walk = Walk::new(&model, &[], &point);
        let values: Vec<f64> = (0..model.dag.nodes().len() as u32).map(|id| walk.value(id)).collect();
        if !values.iter().all(|value| value.abs() < 1e6) {
            continue;
        }
        model.variables.iter_mut().for_each(|variable| variable.bounds = around(variable.start, random));
        model.constraints.iter_mut().for_each(|row| row.bounds = around(values[row.body.expression as usize], random));
        let rows = Rows::new(&model, &Options::default(), &[0]);
        let mut domain = Domain::new(&rows);
        assert_eq!(domain.propagate(), Ok(()), "case {case}");
        for (index, &value) in point.iter().enumerate() {
            assert!(domain.bounds(index).violation(value) <= 1e-6, "case {case}: {value}, {:?}", domain.bounds(index));
            narrowed += usize::from(domain.bounds(index) != rows.first_bounds()[index]);
        }
    }
    assert!(narrowed > 1000, "only {narrowed} bounds were narrowed");
}

#[test]
fn a_switch_that_is_off_pins_what_depends_on_it_and_undoing_frees_it() {
    // x1 <= 30 x0 and exp(x2) = 1 + x1.
    let mut model = Model::starting_at(&[0.0; 3])
        .subject_to_zero(x(1) - x(0) * 30.0)
        .subject_to_zero(x(2).apply(Unary::Exp) - x(1) - 1.0);
    model.constraints[0].bounds.lower = f64::NEG_INFINITY;
    model.variables[0].bounds = Bounds { lower: -0.5, upper: 1.5 };
    model.variables[1].bounds = Bounds::NONNEGATIVE;
    let rows = Rows::new(&model, &Options::default(), &[0]);
    let mut domain = Domain::new(&rows);
    domain.propagate().unwrap();
    assert_eq!(domain.bounds(0), Bounds { lower: 0.0, upper: 1.0 });
    assert!((domain.bounds(2).upper - 31f64.ln()).abs() < 1e-12);

    let mark = domain.mark();
    domain.try_restrict(0, Bounds::point(0.0)).unwrap();
    assert_eq!(domain.bounds(1), Bounds::point(0.0));
    assert!(domain.is_fixed(2) && domain.bounds(2).lower.abs() < 1e-14);
    domain.undo(mark);
    domain.try_restrict(2, Bounds { lower: 0.1, upper: 9.0 }).unwrap();
    assert_eq!(domain.bounds(0), Bounds::point(1.0));
    assert_eq!(domain.try_restrict(1, Bounds::point(0.0)), Err(Conflict));
}
