//! Detects constant first derivatives. Callbacks do not declare them, so they are guessed from two points and checked
//! at every later one.

use super::Caller;
use crate::base::sparse::{Matrix, PatternBuilder, Rows};
use crate::functions::Structure;
use crate::model::Variable;

pub struct Linearity {
    pub structure: Structure,
    /// The constraints' rows, and then the gradient without the entries that are always zero.
    pub jacobian: Matrix,
    /// Where the gradient begins, there and among the caller's derivatives.
    gradient_start: usize,
    /// The place among the caller's derivatives, and the value, of each that the structure relies on.
    relied_on: Vec<(u32, f64)>,
}

impl Linearity {
    /// Takes nothing to be constant.
    pub fn none(caller: &Caller) -> Self {
        Self::new(caller, &vec![false; caller.derivatives().len()], &[])
    }

    pub fn probe(caller: &mut Caller, variables: &[Variable]) -> Self {
        // The second point is this part of each variable's size away: near enough to be defined if the start is.
        const STEP: f64 = 1e-3;
        let mut random = fastrand::Rng::with_seed(1);
        let start: Vec<f64> = variables.iter().map(|variable| variable.bounds.project(variable.start)).collect();
        let moved = start.iter().zip(variables).map(|(&value, &Variable { bounds, .. })| {
            let size = if value == 0.0 { 1.0 } else { value.abs() };
            let step = STEP * (0.5 + random.f64()) * size.min(bounds.upper - bounds.lower).max(0.0);
            if value + step < bounds.upper { value + step } else { value - step }
        });
        caller.move_to(&moved.collect::<Vec<_>>());
        caller.differentiate();
        let elsewhere = caller.derivatives().to_vec();
        caller.move_to(&start);
        caller.evaluate();
        caller.differentiate();
        let is_constant =
            caller.derivatives().iter().zip(elsewhere).map(|(&own, other)| own == other && own.is_finite());
        Self::new(caller, &is_constant.collect::<Vec<_>>(), &start)
    }

    /// The caller has its values at `x`, if any derivative `is_constant`.
    fn new(caller: &Caller, is_constant: &[bool], x: &[f64]) -> Self {
        let (pattern, derivatives) = (caller.jacobian_pattern(), caller.derivatives());
        let (rows, variables, gradient_start) = (pattern.rows(), pattern.cols(), pattern.nnz());
        let span =
            |function: usize| if function < rows { pattern.span(function) } else { gradient_start..derivatives.len() };
        let column =
            |place: usize| pattern.indices().get(place).map_or_else(|| place - gradient_start, |&own| own as usize);
        let is_absent = |place: usize| place >= gradient_start && is_constant[place] && derivatives[place] == 0.0;

        let mut nonlinear_variables = vec![false; variables];
        (0..derivatives.len()).for_each(|place| nonlinear_variables[column(place)] |= !is_constant[place]);
        let (mut jacobian, mut linear) = (PatternBuilder::new(), PatternBuilder::new());
        let (mut is_linear, mut constants, mut coefficients, mut relied_on) = (vec![], vec![], vec![], vec![]);
        for (function, &value) in caller.values().iter().enumerate() {
            let present = span(function).filter(|&place| !is_absent(place));
            jacobian.columns.extend(present.clone().map(|place| column(place) as u32));
            let is_straight = !x.is_empty() && value.is_finite() && span(function).all(|place| is_constant[place]);
            if is_straight {
                linear.columns.extend(present.clone().map(|place| column(place) as u32));
                coefficients.extend(present.clone().map(|place| derivatives[place]));
            }
            let terms = present.map(|place| derivatives[place] * x[column(place)]);
            constants.push(if is_straight { constant_beside(value, terms) } else { 0.0 });
            is_linear.push(is_straight);
            let matters = |&place: &usize| is_straight || is_absent(place) || !nonlinear_variables[column(place)];
            relied_on.extend(span(function).filter(matters).map(|place| (place as u32, derivatives[place])));
            jacobian.end_row();
            linear.end_row();
        }
        let mut linear = linear.finish(variables);
        linear.data_mut().copy_from_slice(&coefficients);
        let structure = Structure { constants, linear, is_linear, nonlinear_variables, squares: 0.0 };
        Self { structure, jacobian: jacobian.finish(variables), gradient_start, relied_on }
    }

    /// Fills the Jacobian from the caller's derivatives. Returns whether those taken to be constant are unchanged.
    pub fn take(&mut self, derivatives: &[f64]) -> bool {
        let (of_constraints, gradient) = derivatives.split_at(self.gradient_start);
        crate::base::sparse::with_values(&mut self.jacobian, |pattern, values| {
            values[..of_constraints.len()].copy_from_slice(of_constraints);
            let columns = &pattern.all_columns()[of_constraints.len()..];
            values[of_constraints.len()..].iter_mut().zip(columns).for_each(|(own, &at)| *own = gradient[at as usize]);
        });
        // A callback that fails says nothing of any derivative.
        self.relied_on
            .iter()
            .all(|&(place, known)| derivatives[place as usize] == known || derivatives[place as usize].is_nan())
    }
}

/// The constant term of a linear function, or 0 if it is only rounding error.
fn constant_beside(value: f64, terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if (value - sum).abs() <= 4.0 * f64::EPSILON * size { 0.0 } else { value - sum }
}
