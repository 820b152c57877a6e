//! A prepared solver against fresh solves of the same changed model.

use super::{Solver, solve};
use crate::model::testing::{sum, x};
use crate::model::{Body, Bounds, Model, Node, Objective, Unary};
use crate::options::Options;
use crate::solution::{Solution, Status};

const SIZE: usize = 6;

/// Strictly convex, so every solve has one answer.
fn model() -> Model {
    let cost = |index: usize| (x(index) - index as f64).power(2.0) + (x(index) * 0.3).apply(Unary::Exp);
    let mut model = Model::starting_at(&[0.5; SIZE])
        .minimise(sum((0..SIZE).map(cost)))
        .subject_to_zero(sum((0..SIZE).map(x)) - 8.0)
        .subject_to_zero(x(4).power(2.0) + x(5).power(2.0) - 16.0);
    model.constraints[1].bounds.lower = f64::NEG_INFINITY;
    model
}

#[track_caller]
fn assert_same(again: &Solution, fresh: &Solution) {
    assert_eq!(again.status, fresh.status);
    let numbers = |solution: &Solution| [&solution.primals[..], &solution.duals, &[solution.objective]].concat();
    if fresh.status == Status::Solved {
        let (again, fresh) = (numbers(again), numbers(fresh));
        assert!(again.iter().zip(&fresh).all(|(a, b)| (a - b).abs() < 1e-5), "{again:?} against {fresh:?}");
    }
}

#[test]
fn solving_again_equals_a_fresh_solve_whatever_the_bounds_become() {
    let (original, mut random) = (model(), fastrand::Rng::with_seed(1));
    for settings in [&[][..], &[("warm_start_init_point", "yes")], &[("hessian_approximation", "limited-memory")]] {
        let mut options = Options::default();
        settings.iter().for_each(|(name, value)| assert!(options.set(name, value).unwrap().is_none()));
        let (mut solver, mut changed) = (Solver::new(&original, &options).unwrap(), original.clone());
        let mut statuses = Vec::new();
        for _ in 0..60 {
            // Free, one-sided, boxed or fixed.
            let (variable, lower) = (random.usize(..SIZE), 3.0 * random.f64() - 1.0);
            let (lower, upper) =
                [(f64::NEG_INFINITY, f64::INFINITY), (lower, f64::INFINITY), (lower, lower + 1.0), (lower, lower)]
                    [random.usize(..4)];
            solver.set_variable_bounds(variable, lower, upper).unwrap();
            changed.variables[variable].bounds = Bounds { lower, upper };
            let (lower, width) = (4.0 * random.f64() - 2.0, f64::from(random.u8(..2)));
            solver.set_constraint_bounds(0, lower, lower + width).unwrap();
            changed.constraints[0].bounds = Bounds { lower, upper: lower + width };

            let again = solver.solve().unwrap();
            assert_same(&again, &solve(&changed, &Options::default()).unwrap());
            solver.start_from(&again).unwrap();
            statuses.push(again.status);
        }
        assert!(statuses.iter().filter(|&&status| status == Status::Solved).count() > 30);
    }
}

#[test]
fn new_bounds_of_the_same_kind_need_no_compiling_and_no_analysis() {
    let model = model();
    let mut solver = Solver::new(&model, &Options::default()).unwrap();
    let first = solver.solve().unwrap();
    assert_eq!((first.effort.setup.count, first.effort.analyses.count), (2, 1));
    solver.set_variable_bounds(5, 0.0, 2.0).unwrap();
    solver.set_constraint_bounds(0, 1.0, 1.0).unwrap();
    let second = solver.solve().unwrap();
    assert_eq!((second.effort.setup.count, second.effort.analyses.count), (1, 0));
    assert!((second.primals[5] - 2.0).abs() < 1e-6 && (second.primals.iter().sum::<f64>() - 9.0).abs() < 1e-6);

    solver.set_variable_bounds(5, 1.0, 1.0).unwrap();
    let fixed = solver.solve().unwrap();
    assert_eq!((fixed.effort.setup.count, fixed.effort.analyses.count, fixed.primals[5]), (1, 1, 1.0));
}

#[test]
fn a_warm_start_at_the_solution_stays_there() {
    let (model, mut options) = (model(), Options::default());
    options.set("warm_start_init_point", "yes").unwrap();
    let mut solver = Solver::new(&model, &options).unwrap();
    solver.set_variable_bounds(3, 0.0, 1.0).unwrap();
    let first = solver.solve().unwrap();
    solver.start_from(&first).unwrap();
    let second = solver.solve().unwrap();
    assert_same(&second, &first);
    assert!(second.iterations <= 2 && first.iterations > 5, "{} after {}", second.iterations, first.iterations);
}

/// `min z` subject to `z = (x - 1)² + 2` is solved without z, until z gets a bound or the equation another side.
#[test]
fn a_rewrite_is_dropped_when_the_bounds_outdate_it() {
    let mut model = Model::starting_at(&[0.0; 2]).subject_to_zero((x(0) - 1.0).power(2.0) + 2.0);
    model.linear_terms = vec![(1, -1.0), (1, 1.0)];
    model.constraints[0].body.linear = 0..1;
    let body = Body { expression: model.dag.push(Node::Constant(0.0)), linear: 1..2 };
    model.objectives.push(Objective { body, maximise: false });
    let mut solver = Solver::new(&model, &Options::default()).unwrap();
    for (lowest, right_side, optimum) in [(f64::NEG_INFINITY, 0.0, 2.0), (f64::NEG_INFINITY, 1.0, 1.0), (5.0, 1.0, 5.0)]
    {
        solver.set_variable_bounds(1, lowest, f64::INFINITY).unwrap();
        solver.set_constraint_bounds(0, right_side, right_side).unwrap();
        let solution = solver.solve().unwrap();
        assert_eq!(solution.status, Status::Solved);
        assert!((solution.objective - optimum).abs() < 1e-6, "{} for {optimum}", solution.objective);
    }
}

#[test]
fn a_kink_is_reformulated_for_the_present_bounds() {
    let model = Model::starting_at(&[3.0]).minimise((x(0) - 1.0).apply(Unary::Abs) + x(0) * 0.5);
    let mut solver = Solver::new(&model, &Options::default()).unwrap();
    for (lower, optimum) in [(2.0, 2.0), (-5.0, 1.0)] {
        solver.set_variable_bounds(0, lower, 9.0).unwrap();
        assert!((solver.solve().unwrap().primals[0] - optimum).abs() < 1e-6);
    }
}

#[test]
fn mistakes_are_named_and_change_nothing() {
    let model = model();
    let mut solver = Solver::new(&model, &Options::default()).unwrap();
    for (outcome, cause) in [
        (solver.set_variable_bounds(SIZE, 0.0, 1.0), "variable 6: the model has 6"),
        (solver.set_variable_bounds(0, f64::NAN, 1.0), "variable 0: no number lies between NaN and 1"),
        (solver.set_constraint_bounds(2, 0.0, 1.0), "constraint 2: the model has 2"),
        (solver.set_start(&[1.0]), "has 1 values, and the model 6"),
        (solver.set_start(&[0.0, 0.0, f64::INFINITY, 0.0, 0.0, 0.0]), "variable 2 is inf"),
    ] {
        let error = format!("{:#}", outcome.unwrap_err());
        assert!(error.contains(cause), "{error}");
    }
    assert_same(&solver.solve().unwrap(), &solve(&model, &Options::default()).unwrap());
    solver.set_variable_bounds(0, 2.0, 1.0).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::Infeasible);
}
