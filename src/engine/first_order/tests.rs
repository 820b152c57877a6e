//! The first-order method against the paper's own statements.

use std::ops::ControlFlow;

use faer::Mat;
use faer::linalg::solvers::Solve;

use crate::base::threads::Threads;
use crate::engine::descent::{Backtracking, Descent};
use crate::engine::direction::{Curvature, NewtonSystem};
use crate::engine::iterate::{Phase, State};
use crate::engine::penalty::Penalty;
use crate::functions::DagFunctions;
use crate::functions::compiled::Order;
use crate::model::testing::x;
use crate::model::{Model, Unary};
use crate::nlp::{Data, Nlp, Start};
use crate::options::Options;
use crate::search::solve;
use crate::solution::{Progress, Solution, Status};
use crate::solver::Local;

const START: [f64; 3] = [1.5, -0.5, 0.8];

fn model() -> Model {
    Model::starting_at(&START)
        .minimise((x(0) - 2.0).power(4.0) + x(1) * x(2) + x(2).apply(Unary::Exp))
        .subject_to_zero(x(0).power(2.0) + x(1).power(2.0) + x(2).power(2.0) - 2.0)
        .subject_to_zero(x(0) * x(1) - x(2).apply(Unary::Sin))
}

/// The same model by hand: f and F.
fn values(x: &[f64]) -> (f64, [f64; 2]) {
    let objective = (x[0] - 2.0).powi(4) + x[1] * x[2] + x[2].exp();
    (objective, [x[0] * x[0] + x[1] * x[1] + x[2] * x[2] - 2.0, x[0] * x[1] - x[2].sin()])
}

fn first_order(settings: &[(&str, f64)], flags: &[&str]) -> Options {
    let mut options = Options::default();
    options.set("method", "first-order").unwrap();
    let numbers = settings.iter().map(|&(name, value)| (name, value.to_string()));
    for (name, value) in numbers.chain(flags.iter().map(|&name| (name, "yes".to_owned()))) {
        options.set(name, &value).unwrap();
    }
    options
}

fn at_start(test: impl FnOnce(&mut State, &mut NewtonSystem)) {
    let (model, options, threads) = (model(), first_order(&[], &[]), Threads::new(1));
    let mut functions = DagFunctions::new((&model).into(), 1, &[], Order::First, &threads);
    let data = Data::of(&model, &options);
    let (mut nlp, _) = Nlp::new(&mut functions, &data, &options, None);
    let start = Start::find(&mut nlp, false, &options).unwrap().interior;
    let mut state = State::new(nlp, &start, Phase::FirstOrder);
    let mut system = NewtonSystem::new(&state.nlp, &options, &threads, None);
    state.start_at(&start).unwrap();
    test(&mut state, &mut system);
}

#[test]
fn the_step_is_the_closed_formula() {
    for (rho, beta) in [(1.0, 10.0), (1e3, 1.0), (1e6, 30.0)] {
        let [a, b, c] = START;
        let gradient = faer::mat![[4.0 * (a - 2.0f64).powi(3)], [c], [b + c.exp()]];
        let jacobian = faer::mat![[2.0 * a, 2.0 * b, 2.0 * c], [b, a, -c.cos()]];
        let residual = Mat::from_fn(2, 1, |row, _| values(&START).1[row]);
        let matrix = rho * jacobian.transpose() * &jacobian + beta * Mat::<f64>::identity(3, 3);
        let step = -matrix.partial_piv_lu().solve(gradient + rho * jacobian.transpose() * residual);
        at_start(|state, system| {
            let rule = Backtracking { floor: beta, growth: 2.0, constant: true, corrects: false, uses_slopes: true };
            Descent::new(rule, beta).step(state, system, &Penalty::new(0.0, rho), Curvature::None).unwrap().unwrap();
            for (index, (after, before)) in state.point().w.iter().zip(START).enumerate() {
                assert!((after - before - step[(index, 0)]).abs() < 1e-9, "ρ = {rho}, entry {index}");
            }
        });
    }
}

#[test]
fn every_accepted_step_meets_the_descent_inequality() {
    let rho = 100.0;
    let penalty_function = |x: &[f64]| {
        let (objective, [first, second]) = values(x);
        objective + 0.5 * rho * (first * first + second * second)
    };
    at_start(|state, system| {
        let rule = Backtracking { floor: 1e-8, growth: 2.0, constant: false, corrects: false, uses_slopes: true };
        let (mut descent, penalty, mut backtracks) = (Descent::new(rule, 1e-3), Penalty::new(0.0, rho), 0);
        for _ in 0..25 {
            let before = state.point().w.clone();
            descent.step(state, system, &penalty, Curvature::None).unwrap().unwrap();
            backtracks += state.last_step.trials - 1;
            let moved: f64 = before.iter().zip(&state.point().w).map(|(old, new)| (new - old).powi(2)).sum();
            assert!(
                penalty_function(&state.point().w) <= penalty_function(&before) - 0.5 * system.beta() * moved + 1e-13
            );
        }
        assert!(backtracks > 0, "the inequality was never put to the test");
    });
}

#[test]
fn the_violation_falls_as_one_over_rho() {
    let exact = solve(&model(), &Options::default()).unwrap();
    let multiplier = exact.duals[0].hypot(exact.duals[1]);
    for rho in [1e2, 1e3, 1e4, 1e5] {
        let mut options = first_order(&[("rho", rho), ("tol", 1e-7)], &["constant_rho"]);
        options.set("acceptable_tol", "1e-7").unwrap();
        let mut violation = f64::NAN;
        let solution = Local::new(model(), Vec::new(), 1).solve(&model(), &options, &mut |progress: &Progress| {
            let iteration = progress.row();
            violation = iteration.violation;
            ControlFlow::Continue(())
        });
        assert_eq!(solution.unwrap().status, Status::Stalled, "a penalty's minimiser is not feasible");
        let largest = exact.duals[0].abs().max(exact.duals[1].abs());
        assert!((rho * violation / largest - 1.0).abs() < 0.05, "ρ = {rho}: ‖F‖ = {violation}, ‖λ‖ = {multiplier}");
    }
}

#[test]
fn both_methods_reach_the_same_solution() {
    let [first, second] =
        [first_order(&[("tol", 1e-7)], &[]), Options::default()].map(|options| solve(&model(), &options).unwrap());
    assert_eq!([first.status, second.status], [Status::Solved; 2]);
    let numbers = |solution: &Solution| [solution.primals.clone(), solution.duals.clone()].concat();
    assert!(numbers(&first).iter().zip(numbers(&second)).all(|(a, b)| (a - b).abs() < 1e-5));
    assert!(second.iterations < first.iterations);
}

#[test]
fn rho_and_beta_follow_their_options() {
    let history = |options: Options| {
        let mut history = Vec::new();
        Local::new(model(), Vec::new(), 1)
            .solve(&model(), &options, &mut |progress: &Progress| {
                let iteration = progress.row();
                history.push((iteration.rho, iteration.beta));
                ControlFlow::Continue(())
            })
            .unwrap();
        history.split_off(1)
    };
    let held = history(first_order(&[("rho", 50.0), ("beta", 40.0)], &["constant_rho", "constant_beta"]));
    assert!(held.len() > 5 && held.iter().all(|&pair| pair == (50.0, 40.0)));

    let settings = [("rho", 1.0), ("rho_growth", 7.0), ("beta", 9.0), ("beta_growth", 3.0), ("beta_min", 3.0)];
    let adapted = history(first_order(&settings, &[]));
    let is_power = |value: f64, base: f64| (value.log(base) - value.log(base).round()).abs() < 1e-9;
    assert!(adapted.iter().all(|&(rho, beta)| is_power(rho, 7.0) && is_power(beta, 3.0) && beta >= 3.0));
    assert!(adapted.last().unwrap().0 > 1e6);
}
