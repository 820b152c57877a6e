//! The problem that decides whether a convex model is infeasible: min ½ ‖r‖², with each constraint's body shifted by
//! its r. It is convex and feasible. At its solution the rows that are violated are those that conflict, and r is
//! Farkas's certificate in the user's units.

use super::rewrite::Rewrite;
use crate::base::vector::finite;
use crate::model::{Binary, Body, Bounds, Model, Node, Objective, Variable};
use crate::options::Options;

/// The model's variables and constraints keep their places. `sizes` are those of its constraints, where known.
pub fn problem(original: &Model, sizes: &[f64], options: &Options) -> (Model, Options) {
    // A row whose size is further from the median is weighed as if it were not, or rounding would hide the others.
    const SPREAD: f64 = 30.0;
    let mut known: Vec<f64> = sizes.iter().copied().filter(|&size| size > 0.0).collect();
    known.sort_unstable_by(f64::total_cmp);
    let median = known.get(known.len() / 2).copied().unwrap_or(1.0);
    let unit = |row: usize| {
        sizes
            .get(row)
            .filter(|&&size| size > 0.0)
            .map_or(1.0, |size| size / size.clamp(median / SPREAD, median * SPREAD))
    };
    let mut model = Rewrite::of_cones(original).expressions(&original.into(), 0).into_owned();
    let axes = model.cones[original.cones.len()..].iter().map(|rows| rows.start as usize);
    let limited = (0..model.constraints.len()).filter(|&row| model.constraints[row].bounds != Bounds::FREE);
    let (two, mut squares) = (model.dag.push(Node::Constant(2.0)), Vec::new());
    for row in limited.chain(axes).collect::<Vec<_>>() {
        let (shift, first) = (model.variables.len() as u32, model.linear_terms.len() as u32);
        model.variables.push(Variable { bounds: Bounds::FREE, start: 0.0 });
        let linear = &mut model.constraints[row].body.linear;
        model.linear_terms.extend_from_within(linear.start as usize..linear.end as usize);
        model.linear_terms.push((shift, unit(row)));
        *linear = first..model.linear_terms.len() as u32;
        let leaf = model.dag.push(Node::Variable(shift));
        squares.push(model.dag.push(Node::Binary(Binary::Power, leaf, two)));
    }
    let (squares, half) = (model.dag.span(&squares), model.dag.push(Node::Constant(0.5)));
    let sum = model.dag.push(Node::Sum(squares));
    let expression = model.dag.push(Node::Binary(Binary::Multiply, half, sum));
    model.objectives = vec![Objective { body: Body { expression, linear: 0..0 }, maximise: false }];
    model.suffixes.clear();
    (
        model,
        Options {
            objno: 1,
            tol: options.tol.max(1e-6),
            obj_scaling_factor: 1.0,
            warm_start_init_point: false,
            ..options.clone()
        },
    )
}

/// Whether some violation is more than the digits of its constraint's data and linear terms can explain.
pub fn exceeds_rounding(model: &Model, point: &[f64], violations: &[f64]) -> bool {
    model.constraints.iter().zip(violations).any(|(row, &violation)| {
        let terms = model.linear(&row.body).iter().map(|&(variable, factor)| (factor * point[variable as usize]).abs());
        let bound = finite(row.bounds.lower.abs().min(row.bounds.upper.abs()));
        violation > 1e-9 * (terms.sum::<f64>() + bound)
    })
}
