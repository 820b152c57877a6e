//! The size of the second derivatives in each variable, for the scaling and the stopping test.

use super::original::Original;
use crate::base::sparse::{self, Rows};
use crate::base::vector::finite;
use crate::termination::Curvature;

/// Of a weighted sum of the functions, from its Hessian or else from two gradients. Ends linearized at `x`.
pub fn of_sum(model: &mut Original, x: &[f64], weights: &[f64], sizes: &[f64]) -> Curvature {
    let is_curved =
        |(function, &weight): (usize, &f64)| weight != 0.0 && !model.functions().structure().is_linear(function);
    let curvature = if !weights.iter().enumerate().any(is_curved) {
        Curvature::none(x.len())
    } else if model.has_hessian {
        from_hessian(model, x, weights, sizes)
    } else if model.functions().may_be_noisy() && !model.has_started {
        // Calls are dear, and the first steps will show it.
        Curvature::none(x.len())
    } else {
        by_differences(model, x, weights, sizes)
    };
    model.linearize(x);
    curvature
}

pub fn of_objective(model: &mut Original, x: &[f64], sizes: &[f64]) -> Curvature {
    let mut weights = vec![0.0; model.data.ranges.len()];
    weights.push(1.0);
    of_sum(model, x, &weights, sizes)
}

fn from_hessian(model: &mut Original, x: &[f64], weights: &[f64], sizes: &[f64]) -> Curvature {
    model.evaluate_hessian(x, weights);
    let (hessian, links, variables) = (model.functions().hessian(), model.functions().links(), x.len());
    let of_link = |link: usize| links.entries(link).map(|(variable, slope)| finite(slope.abs()) * sizes[variable]);
    let sizes: Vec<f64> = sizes.iter().copied().chain((0..links.rows()).map(|link| of_link(link).sum())).collect();
    let (mut diagonal, mut row_sums) = (vec![0.0; sizes.len()], vec![0.0; sizes.len()]);
    for row in 0..sizes.len() {
        for (column, entry) in hessian.entries(row).map(|(column, entry)| (column, finite(entry.abs()))) {
            row_sums[row] += entry * sizes[column];
            if column == row {
                diagonal[row] = entry;
            } else {
                row_sums[column] += entry * sizes[row];
            }
        }
    }
    for link in 0..links.rows() {
        for (variable, slope) in links.entries(link).map(|(variable, slope)| (variable, finite(slope.abs()))) {
            diagonal[variable] += slope * slope * diagonal[variables + link];
            row_sums[variable] += slope * row_sums[variables + link];
        }
    }
    diagonal.truncate(variables);
    row_sums.truncate(variables);
    Curvature { diagonal, row_sums }
}

fn by_differences(model: &mut Original, x: &[f64], weights: &[f64], sizes: &[f64]) -> Curvature {
    // Small enough for the gradient to be linear, and far above its rounding.
    let part = model.functions().truncation().sqrt().max(1e-6);
    let (mut moved, mut random) = (x.to_vec(), fastrand::Rng::with_seed(1));
    for ((value, size), bounds) in moved.iter_mut().zip(sizes).zip(&model.presolve.bounds) {
        let step = part * size * (0.5 + random.f64()) * if random.bool() { 1.0 } else { -1.0 };
        *value = bounds.project(*value + if bounds.violation(*value + step) == 0.0 { step } else { -step });
    }
    let mut change = vec![0.0; x.len()];
    for (point, sign) in [(x, -1.0), (&moved, 1.0)] {
        model.linearize(point);
        let signed: Vec<f64> = weights.iter().map(|weight| sign * weight).collect();
        sparse::add_transposed_product(model.functions().jacobian(), &signed, &mut change);
    }
    let row_sums: Vec<f64> = change.iter().map(|change| finite(change.abs() / part)).collect();
    Curvature { diagonal: row_sums.iter().zip(sizes).map(|(sum, size)| finite(sum / size)).collect(), row_sums }
}
