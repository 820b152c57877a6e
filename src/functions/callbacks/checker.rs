//! `derivative_test`: compares the derivatives that callbacks give with central differences.

use super::Caller;
use crate::base::sparse::{self, Matrix, Rows};
use crate::model::Variable;
use crate::options::{DerivativeTest, Options};

/// A derivative that differs from its estimate.
pub struct Mismatch {
    /// A constraint, or the objective as the number after the last.
    pub function: usize,
    pub variable: usize,
    /// The other variable of a second derivative.
    pub other: Option<usize>,
    /// `None` if the pattern has no such entry.
    pub given: Option<f64>,
    pub estimate: f64,
}

/// The point is a little way from the start, where many wrong derivatives happen to be right.
pub fn check(caller: &mut Caller, variables: &[Variable], options: &Options) -> Vec<Mismatch> {
    const STEP: f64 = 1e-6;
    let mut random = fastrand::Rng::with_seed(1);
    let size = |&Variable { bounds, start }: &Variable| bounds.project(start).abs().max(1.0).min(bounds.width());
    let near = |variable: &Variable| {
        let (start, offset) = (variable.bounds.project(variable.start), size(variable) * (0.01 + 0.04 * random.f64()));
        if start + 2.0 * offset < variable.bounds.upper {
            start + offset
        } else {
            variable.bounds.project(start - offset)
        }
    };
    let x: Vec<f64> = variables.iter().map(near).collect();
    let (test, functions) = (options.derivative_test, caller.values().len());
    let of_first = test != DerivativeTest::OnlySecondOrder;
    let of_second = test != DerivativeTest::FirstOrder && options.uses_exact_hessian();
    let (_, jacobian) = linearize(caller, &x, true);
    let hessians: Vec<Matrix> = (0..functions).filter(|_| of_second).map(|own| hessian(caller, own)).collect();

    let mut found = Vec::new();
    for variable in (0..x.len()).filter(|&variable| !variables[variable].bounds.is_fixed()) {
        let step = STEP * size(&variables[variable]);
        let [(above, slopes_above), (below, slopes_below)] = [step, -step].map(|offset| {
            let mut moved = x.clone();
            moved[variable] += offset;
            linearize(caller, &moved, of_second)
        });
        let mut compare = |function: usize, other: Option<usize>, given: Option<&f64>, [above, below]: [f64; 2]| {
            let estimate = (above - below) / (2.0 * step);
            let allowed =
                options.derivative_test_tol * estimate.abs().max(1.0) + 4.0 * f64::EPSILON * above.abs() / step;
            let error = (given.unwrap_or(&0.0) - estimate).abs();
            if estimate.is_finite() && (error > allowed || error.is_nan()) {
                found.push(Mismatch { function, variable, other, given: given.copied(), estimate });
            }
        };
        for function in (0..functions).filter(|_| of_first) {
            compare(function, None, jacobian.get(function, variable), [above[function], below[function]]);
        }
        for (function, hessian) in hessians.iter().enumerate() {
            let slopes = slopes_above.entries(function).zip(slopes_below.entries(function));
            for ((other, above), (_, below)) in slopes.filter(|((other, _), _)| *other <= variable) {
                compare(function, Some(other), hessian.get(variable, other), [above, below]);
            }
        }
    }
    found
}

/// The values, and a matrix with a row for each function's gradient.
fn linearize(caller: &mut Caller, x: &[f64], with_slopes: bool) -> (Vec<f64>, Matrix) {
    caller.move_to(x);
    caller.evaluate();
    if !with_slopes {
        return (caller.values().to_vec(), Matrix::zero((0, 0)));
    }
    caller.differentiate();
    let (rows, columns) = caller.jacobian_pattern().shape();
    let gradient = (0..columns as u32).map(|column| (rows as u32, column));
    let (mut slopes, _) =
        sparse::pattern((rows + 1, columns), sparse::coordinates(caller.jacobian_pattern()).chain(gradient));
    slopes.data_mut().copy_from_slice(caller.derivatives());
    (caller.values().to_vec(), slopes)
}

fn hessian(caller: &mut Caller, function: usize) -> Matrix {
    let (mut weights, mut hessian) = (vec![0.0; caller.values().len()], caller.hessian_pattern());
    weights[function] = 1.0;
    caller.evaluate_hessian(&weights, hessian.data_mut());
    hessian
}
