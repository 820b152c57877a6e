//! Takes a load through the items that the reduction has split off, to the right side of what is left, and back.

use super::point::Point;
use super::reduction::{Reduction, Tie};
use crate::base::sparse::NONE;
use crate::base::vector::all_finite;

/// The stiffness that holds an item to its bound.
pub const HELD: f64 = f64::INFINITY;

/// A right side, as `(item, shift)` and `(variable, force)`.
#[derive(Clone, Default)]
pub struct Load {
    pub shifts: Vec<(usize, f64)>,
    pub forces: Vec<(usize, f64)>,
}

pub struct Response {
    pub step: Vec<f64>,
    /// The change in that of each item.
    pub multipliers: Vec<f64>,
    /// Whether the equations hold. A singular system has no solution for most loads.
    pub is_exact: bool,
}

/// A load on its way.
pub struct Midway<'a> {
    load: &'a Load,
    shifts: Vec<f64>,
    step: Vec<f64>,
    /// The right side of what is left, and then its solution.
    pub primal: Vec<f64>,
    pub dual: Vec<f64>,
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Substitution {
    pub stiffness: Vec<f64>,
    /// The reduction's pins, then the limits that are held.
    pins: Vec<Tie>,
    /// The limits of finite stiffness.
    springs: Vec<Tie>,
    /// Items that are held, though their variables are pinned already.
    pub spare: Vec<usize>,
}

impl Substitution {
    /// Also returns the stiffness that the limits give each variable that is left.
    pub fn new(reduction: &Reduction, stiffness: Vec<f64>) -> (Self, Vec<f64>) {
        let (mut pins, mut springs) = (reduction.pins.clone(), Vec::new());
        let mut spare: Vec<usize> = reduction.settled.iter().copied().filter(|&item| stiffness[item] == HELD).collect();
        let mut diagonal = vec![0.0; reduction.variables.len()];
        for &tie in reduction.limits.iter().filter(|tie| stiffness[tie.item] > 0.0) {
            let column = reduction.columns[tie.variable];
            if stiffness[tie.item] < HELD {
                springs.push(tie);
            } else if column == NONE || diagonal[column as usize] == HELD {
                spare.push(tie.item);
            } else {
                pins.push(tie);
            }
            if column != NONE {
                diagonal[column as usize] += stiffness[tie.item] * tie.coefficient.powi(2);
            }
        }
        (Self { stiffness, pins, springs, spare }, diagonal)
    }

    /// The pins give their variables, and these load the rest.
    pub fn forward<'a>(&self, point: &Point, reduction: &Reduction, load: &'a Load) -> Midway<'a> {
        let (mut shifts, mut step) = (vec![0.0; point.items()], vec![0.0; point.variables]);
        load.shifts.iter().for_each(|&(item, shift)| shifts[item] += shift);
        for tie in &self.pins {
            step[tie.variable] = (shifts[tie.item] - point.slope(tie.item, &step)) / tie.coefficient;
        }
        let has_moved = step.iter().any(|&change| change != 0.0);
        let lag = |item: usize| shifts[item] - if has_moved { point.slope(item, &step) } else { 0.0 };
        let mut force = load.force(point);
        if has_moved {
            point.subtract_curvature(&step, &mut force);
        }
        for tie in &self.springs {
            force[tie.variable] += tie.coefficient * self.stiffness[tie.item] * lag(tie.item);
        }
        let primal = reduction.variables.iter().map(|&variable| force[variable]).collect();
        let dual = reduction.rows.iter().map(|&item| lag(item)).collect();
        Midway { load, shifts, step, primal, dual, is_exact: false }
    }

    /// The pins' multipliers, last first, take up what force is left. Those of the variables' own bounds are of use
    /// only `with_bounds`.
    pub fn backward(&self, point: &Point, reduction: &Reduction, mut midway: Midway, with_bounds: bool) -> Response {
        // A spare item follows its bound if it misses by no more than this part of its terms.
        const AGREEMENT: f64 = 1e-9;
        midway.add_solution(reduction);
        let Midway { load, shifts, step, dual, is_exact, .. } = midway;
        let lag = |item: usize| shifts[item] - point.slope(item, &step);

        let mut multipliers = vec![0.0; point.items()];
        dual.iter().zip(&reduction.rows).for_each(|(&change, &item)| multipliers[item] = change);
        let settled = reduction.settled.iter().copied().filter(|&item| self.stiffness[item] < HELD);
        let springs = self.springs.iter().map(|tie| tie.item).chain(settled);
        springs.clone().for_each(|item| multipliers[item] = -self.stiffness[item] * lag(item));
        if with_bounds || self.pins.iter().any(|tie| tie.item >= point.variables) {
            let mut force = load.force(point);
            point.subtract_curvature(&step, &mut force);
            for item in reduction.rows.iter().copied().chain(springs) {
                point.add_gradient(item, -multipliers[item], &mut force);
            }
            for tie in self.pins.iter().rev() {
                multipliers[tie.item] = force[tie.variable] / tie.coefficient;
                point.add_gradient(tie.item, -multipliers[tie.item], &mut force);
            }
        }

        let is_exact = is_exact
            && all_finite(&step)
            && all_finite(&multipliers)
            && point.steep.iter().all(|&variable| step[variable] == 0.0)
            && self.spare.iter().all(|&item| lag(item).abs() <= AGREEMENT * point.terms(item, &step));
        Response { step, multipliers, is_exact }
    }
}

impl Midway<'_> {
    pub fn into_step(mut self, reduction: &Reduction) -> Vec<f64> {
        self.add_solution(reduction);
        self.step
    }

    fn add_solution(&mut self, reduction: &Reduction) {
        self.primal.iter().zip(&reduction.variables).for_each(|(change, &variable)| self.step[variable] += change);
    }
}

impl Load {
    fn force(&self, point: &Point) -> Vec<f64> {
        let mut force = vec![0.0; point.variables];
        self.forces.iter().for_each(|&(variable, part)| force[variable] += part);
        force
    }
}
