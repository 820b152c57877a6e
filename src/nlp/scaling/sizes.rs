//! The sizes of the variables and functions at a point. Each changes as its quantity does with the user's units.

use crate::base::vector::{finite, norm_2, norm_max};
use crate::nlp::original::Original;
use crate::nlp::{Layout, curvature};

/// maxⱼ |∂φ/∂xⱼ| · sizeⱼ over the free variables, at the point last linearized.
pub fn steepest(model: &Original, function: usize, sizes: &[f64]) -> f64 {
    let point = model.point();
    let free = point.slopes(function).filter(|&(variable, _)| !model.presolve.is_fixed(variable));
    free.map(|(variable, slope)| slope * sizes[variable]).fold(0.0, f64::max)
}

/// The `known` sizes, with a variable that is negligible in every function enlarged until it counts in one. `least`
/// gives the least size of a function. A size that nothing shows is 0.
pub fn of_variables(
    model: &mut Original,
    layout: &Layout,
    x: &[f64],
    known: &[f64],
    least: impl Fn(usize) -> f64,
) -> Vec<f64> {
    // A variable is at least this part of the move that would change one of its functions by that function's size.
    const LEAST_REACH: f64 = 0.1;
    // A slope may vanish only here, so it is also taken with the others moved by this part of their sizes.
    const NEARBY: f64 = 0.01;
    model.linearize(x);
    let (point, mut inverse_reach) = (model.point(), vec![0.0f64; known.len()]);
    let mut weights = vec![0.0; point.objective() + 1];
    for function in layout.kept_rows().chain([point.objective()]) {
        let size = steepest(model, function, known).max(point.distance(function)).max(least(function));
        weights[function] = finite(1.0 / size);
        for (variable, slope) in point.slopes(function) {
            inverse_reach[variable] = inverse_reach[variable].max(slope * weights[function]);
        }
    }
    let curvature = curvature::of_sum(model, x, &weights, known);
    let size = |variable: usize| {
        let curved = curvature.diagonal[variable].sqrt().max(NEARBY * curvature.row_sums[variable]);
        let reach = finite(1.0 / inverse_reach[variable].max(curved));
        known[variable].max((LEAST_REACH * reach).min(model.presolve.bounds[variable].largest_magnitude()))
    };
    (0..known.len()).map(size).collect()
}

/// A variable that is faint in its rows would need a vast size to count there, which its square in the objective rules
/// out. Lowers the `known` sizes until no square is far above their geometric mean, and returns that limit.
pub fn limit_by_squares(model: &mut Original, x: &[f64], known: &mut [f64]) -> f64 {
    const FAR: f64 = 16.0;
    let diagonal = curvature::of_objective(model, x, known).diagonal;
    let squares = diagonal.iter().zip(&*known).map(|(entry, size)| entry * size * size).filter(|own| own.is_normal());
    let (count, sum) = squares.fold((0.0, 0.0), |(count, sum), square| (count + 1.0, sum + square.ln()));
    let limit = finite(FAR * (sum / count).exp());
    for ((size, entry), x) in known.iter_mut().zip(diagonal).zip(x).filter(|((_, entry), _)| *entry > 0.0) {
        *size = size.min((limit / entry).sqrt()).max(x.abs().min(*size));
    }
    limit
}

/// The sizes of the functions when the variables have the given ones.
pub fn of_functions(model: &mut Original, layout: &Layout, x: &[f64], sizes: &[f64]) -> Vec<f64> {
    // A row whose slopes are all tiny has this part of its distance from its bounds as its size.
    const DISTANCE_PART: f64 = 1e-3;
    // Or this part of its terms, which keeps its rounding error small.
    const TERMS_PART: f64 = 1e-6;
    // Near a minimum the objective has no slope, and this part of its curvature gives its size.
    const CURVATURE_PART: f64 = 1e-2;
    let mut changes = curvature::of_objective(model, x, sizes).row_sums;
    let point = model.point();
    let of_row = |row: usize| {
        steepest(model, row, sizes).max(DISTANCE_PART * point.distance(row)).max(TERMS_PART * point.terms(row))
    };
    let mut functions: Vec<f64> = (0..point.objective()).map(of_row).collect();
    // A row of fixed variables shows no size. If presolve has dropped it, its right side is rounding error.
    for row in
        (0..point.objective()).filter(|&row| !model.presolve.keeps_row[row] && steepest(model, row, sizes) == 0.0)
    {
        functions[row] = functions[row].max(1.0);
    }
    for rows in point.cone_spans() {
        let largest = norm_max(&functions[rows.clone()]);
        functions[rows].fill(largest);
    }
    changes.iter_mut().zip(sizes).for_each(|(change, size)| *change *= CURVATURE_PART * size);
    for (variable, slope) in point.slopes(point.objective()) {
        changes[variable] = changes[variable].max(slope * sizes[variable]);
    }
    let changes: Vec<f64> = layout.free_variables().map(|variable| finite(changes[variable])).collect();
    // Dividing by the largest keeps the squares in range.
    let largest = norm_max(&changes);
    let shares: Vec<f64> = changes.iter().map(|change| change / largest).collect();
    functions.push(finite(largest * norm_2(&shares)));
    functions
}

/// The nearest one, so that scaling loses no digit, in a range whose squares cannot overflow. `None` for no size.
pub fn power_of_two(size: f64) -> Option<f64> {
    // Not quite √2, which models hit exactly.
    let raised = size.clamp(1e-120, 1e120) * 1.37;
    (size > 0.0 && size.is_finite()).then(|| f64::from_bits(raised.to_bits() & (0x7ff << 52)))
}
