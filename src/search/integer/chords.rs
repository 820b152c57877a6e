//! Tests midpoint convexity, f((a + b) / 2) <= (f(a) + f(b)) / 2, on random chords. Passing is no proof of convexity.

use super::Instance;
use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::{Body, Bounds};
use crate::search::sampling::{self, Sampler};
use crate::solution::Solution;

pub fn detect_nonconvexity(instance: &Instance, imported: &[Function], sampler: &Sampler, root: &Solution) -> bool {
    // Each chord misses a saddle with a probability of about a half.
    const CHORDS: usize = 8;
    // A smaller relative violation may be rounding error.
    const VISIBLE: f64 = 1e-9;
    let Instance { model, options, sense, .. } = *instance;
    let random = &mut sampling::generator(options, 0);
    let mut is_wrong_chord = |number: usize| {
        // Far from the root many functions are undefined.
        let is_near = root.is_optimal() && number % 2 == 1;
        let [a, b] =
            [(); 2].map(|()| if is_near { sampler.near(&root.primals, random) } else { sampler.anywhere(random) });
        let middle: Vec<f64> = a.iter().zip(&b).map(|(a, b)| 0.5 * (a + b)).collect();
        let walks = [&a, &middle, &b].map(|point| Walk::new(model, imported, point));
        let bulges = |body: &Body, sign: f64| {
            let [a, middle, b] = walks.each_ref().map(|walk| walk.value(body.expression));
            let terms = walks[1].body(body).abs() + a.abs() + b.abs();
            sign * (middle - 0.5 * (a + b)) > VISIBLE * terms + f64::EPSILON
        };
        let mut rows = model.constraints.iter().zip(&root.duals);
        model.objective(options.objno).is_some_and(|objective| bulges(&objective.body, sense))
            || rows.any(|(row, dual)| sides(row.bounds, sense * dual).any(|sign| bulges(&row.body, sign)))
    };
    !model.complementarities.is_empty() || (0..CHORDS).any(&mut is_wrong_chord)
}

/// 1 if the body must be convex, and -1 if concave. An equation counts as the inequality that the sign of its
/// multiplier selects, as when it defines a cost.
fn sides(bounds: Bounds, dual: f64) -> impl Iterator<Item = f64> {
    let is_binding = move |sign: f64| !bounds.is_point() || sign * dual <= 0.0;
    [(1.0, bounds.upper), (-1.0, bounds.lower)]
        .into_iter()
        .filter_map(move |(sign, bound)| (bound.is_finite() && is_binding(sign)).then_some(sign))
}
