use std::ops::ControlFlow;

use crate::{CallbackModel, Callbacks, Options, Progress, Status};

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Minimises (x - 5)² + (y - 5)² + `bend`(z) - 3z subject to x + `bend`(x) <= 3, where `bend` is zero below 1.
/// Near the start, the constraint looks like a bound on x, and the objective linear in z.
#[derive(Default)]
struct Bending {
    numbers: Vec<usize>,
}

/// With its slope and curvature.
fn bend(value: f64) -> [f64; 3] {
    let excess = (value - 1.0).max(0.0);
    [excess.powi(3), 3.0 * excess * excess, 6.0 * excess]
}

impl Callbacks for Bending {
    fn objective(&mut self, x: &[f64]) -> f64 {
        (x[0] - 5.0).powi(2) + (x[1] - 5.0).powi(2) + bend(x[2])[0] - 3.0 * x[2]
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[2.0 * (x[0] - 5.0), 2.0 * (x[1] - 5.0), bend(x[2])[1] - 3.0]);
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {
        bodies[0] = x[0] + bend(x[0])[0];
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {
        entries[0] = 1.0 + bend(x[0])[1];
    }

    fn hessian(&mut self, x: &[f64], weight: f64, weights: &[f64], entries: &mut [f64]) {
        entries.copy_from_slice(&[2.0 * weight + weights[0] * bend(x[0])[2], 2.0 * weight, weight * bend(x[2])[2]]);
    }

    fn iteration(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.numbers.push(progress.number());
        ControlFlow::Continue(())
    }
}

#[test]
fn functions_that_only_look_linear_at_the_start_are_solved_as_they_are() {
    for hessian in [Some(&[(0, 0), (1, 1), (2, 2)][..]), None] {
        let model = CallbackModel::new(&[FREE, FREE, (0.0, 9.0)], &[(FREE.0, 3.0)], &[(0, 0)], hessian).unwrap();
        let mut callbacks = Bending::default();
        let solution = model.solve(&mut callbacks, &Options::default()).unwrap();
        assert_eq!(solution.status, Status::Solved);
        let found = solution.primals.iter().chain(&solution.duals);
        assert!(found.zip([2.0, 5.0, 2.0, -1.5]).all(|(found, known)| (found - known).abs() < 1e-6), "{solution:?}");
        assert!(callbacks.numbers.into_iter().eq(0..=solution.iterations));
    }
}

/// Minimises (x - 3)² + `bend`(x)·(y - 2)², which does not depend on y near the start.
struct Dormant;

impl Callbacks for Dormant {
    fn objective(&mut self, x: &[f64]) -> f64 {
        (x[0] - 3.0).powi(2) + bend(x[0])[0] * (x[1] - 2.0).powi(2)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        let ([height, slope, _], offset) = (bend(x[0]), x[1] - 2.0);
        gradient.copy_from_slice(&[2.0 * (x[0] - 3.0) + slope * offset * offset, 2.0 * height * offset]);
    }
}

#[test]
fn a_variable_that_the_objective_ignores_at_the_start_still_counts() {
    let model = CallbackModel::new(&[FREE; 2], &[], &[], None).unwrap();
    let solution = model.solve(&mut Dormant, &Options::default()).unwrap();
    assert_eq!(solution.status, Status::Solved);
    assert!((solution.primals[0] - 3.0).abs() < 1e-6 && (solution.primals[1] - 2.0).abs() < 1e-6, "{solution:?}");
}

#[test]
fn a_hessian_that_is_declared_and_never_given_is_a_failure() {
    let model = CallbackModel::new(&[FREE; 2], &[], &[], Some(&[(0, 0)])).unwrap();
    assert_eq!(model.solve(&mut Dormant, &Options::default()).unwrap().status, Status::Undefined);
}

#[test]
fn mistakes_are_named() {
    let message = |outcome: anyhow::Result<CallbackModel>| format!("{:#}", outcome.err().unwrap());
    assert!(message(CallbackModel::new(&[], &[], &[], None)).contains("no variables"));
    assert!(message(CallbackModel::new(&[FREE], &[FREE], &[(0, 1)], None)).contains("entry 0 of the Jacobian"));
    assert!(message(CallbackModel::new(&[FREE], &[], &[], Some(&[(0, 0), (1, 0)]))).contains("entry 1 of the Hessian"));
    assert!(message(CallbackModel::new(&[FREE, (f64::NAN, 1.0)], &[], &[], None)).contains("variable 1"));
}

/// Minimises (x - 2)² subject to v² >= x. Neither v >= 0 nor a third variable, which no function has, costs anything.
struct Idle;

impl Callbacks for Idle {
    fn objective(&mut self, x: &[f64]) -> f64 {
        (x[0] - 2.0).powi(2)
    }

    fn gradient(&mut self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[2.0 * (x[0] - 2.0), 0.0, 0.0]);
    }

    fn constraints(&mut self, x: &[f64], bodies: &mut [f64]) {
        bodies[0] = x[1] * x[1] - x[0];
    }

    fn jacobian(&mut self, x: &[f64], entries: &mut [f64]) {
        entries.copy_from_slice(&[-1.0, 2.0 * x[1], 0.0]);
    }

    fn hessian(&mut self, _: &[f64], weight: f64, weights: &[f64], entries: &mut [f64]) {
        entries.copy_from_slice(&[2.0 * weight, 2.0 * weights[0]]);
    }
}

#[test]
fn variables_that_cost_nothing_stay_at_ordinary_values() {
    let positive = (0.0, f64::INFINITY);
    for hessian in [Some(&[(0, 0), (1, 1)][..]), None] {
        let model = CallbackModel::new(&[FREE, positive, positive], &[positive], &[(0, 0), (0, 1), (0, 2)], hessian);
        let solution = model.unwrap().solve(&mut Idle, &Options::default()).unwrap();
        assert_eq!(solution.status, Status::Solved);
        assert!((solution.primals[0] - 2.0).abs() < 1e-6 && solution.primals.iter().all(|&x| x < 1e6), "{solution:?}");
    }
}
