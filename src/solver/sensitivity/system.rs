//! The optimality conditions, linearized at a point. Each item has a stiffness s, and its bounds move by a shift:
//!
//! ```text
//! H · step + Σ Δmultiplier · ∇item = force
//! Δmultiplier = s · (∇item · step - shift)
//! ```
//!
//! So s = ∞ holds an item to its bound, and s = 0 leaves it free.

use anyhow::Result;

use super::point::Point;
use super::reduction::{Reduction, Tie};
use crate::base::sparse::NONE;
use crate::base::threads::Threads;
use crate::base::vector::all_finite;
use crate::functions::Functions;
use crate::kkt::{Defects, Exact, Kkt};
use crate::solution::Effort;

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

pub struct System {
    pub point: Point,
    reduction: Reduction,
    exact: Exact,
    stiffness: Vec<f64>,
    /// The reduction's pins, then the limits that are held.
    pins: Vec<Tie>,
    /// The limits of finite stiffness.
    springs: Vec<Tie>,
    /// Items that are held, though their variables are pinned already.
    spare: Vec<usize>,
    /// Work space: the shift of each item, and the right side of what the reduction leaves.
    shifts: Vec<f64>,
    primal: Vec<f64>,
    dual: Vec<f64>,
}

impl System {
    /// `kept` is the engine's system, whose pivot order may serve.
    pub fn new(point: Point, kept: Option<Kkt>, threads: &Threads) -> Self {
        let reduction = Reduction::new(&point);
        Self {
            exact: Exact::new(reduction.blocks(&point).each_ref(), reduction.inequalities, kept, threads),
            stiffness: Vec::new(),
            pins: Vec::new(),
            springs: Vec::new(),
            spare: Vec::new(),
            shifts: vec![0.0; point.items()],
            primal: vec![0.0; reduction.variables.len()],
            dual: vec![0.0; reduction.rows.len()],
            point,
            reduction,
        }
    }

    pub fn effort(&self) -> Effort {
        self.exact.effort()
    }

    /// Whether there are as many equations as variables.
    pub fn is_square(&self) -> bool {
        self.reduction.variables.len() + self.reduction.inequalities == self.reduction.rows.len()
    }

    pub fn stiffness(&self) -> &[f64] {
        &self.stiffness
    }

    /// Takes the curvature of the free constraints out of H. Their multipliers are only the barrier's, but would make
    /// a flat direction look curved.
    pub fn forget_free_rows(&mut self, functions: &mut dyn Functions, stiffness: &[f64]) {
        let (point, n) = (&self.point, self.point.variables);
        let kept: Vec<f64> =
            (n..point.items()).map(|item| point.multipliers[item] * f64::from(stiffness[item] > 0.0)).collect();
        if kept
            .iter()
            .zip(&point.multipliers[n..])
            .zip(&point.is_linear)
            .any(|((new, old), linear)| new != old && !linear)
        {
            self.point.weigh_again(functions, &kept);
            self.exact.load(self.reduction.blocks(&self.point).each_ref());
        }
    }

    /// Equations must be held.
    pub fn factor(&mut self, stiffness: Vec<f64>) -> Result<()> {
        let reduction = &self.reduction;
        let mut diagonal = vec![0.0; reduction.variables.len()];
        (self.pins, self.springs) = (reduction.pins.clone(), Vec::new());
        self.spare = reduction.settled.iter().copied().filter(|&item| stiffness[item] == HELD).collect();
        for &tie in reduction.limits.iter().filter(|tie| stiffness[tie.item] > 0.0) {
            let column = reduction.columns[tie.variable];
            if stiffness[tie.item] < HELD {
                self.springs.push(tie);
            } else if column == NONE || diagonal[column as usize] == HELD {
                self.spare.push(tie.item);
            } else {
                self.pins.push(tie);
            }
            if column != NONE {
                diagonal[column as usize] += stiffness[tie.item] * tie.coefficient.powi(2);
            }
        }
        self.stiffness = stiffness;
        self.exact.factor(&diagonal, reduction.rows.iter().map(|&item| self.stiffness[item]))
    }

    /// Its variables and rows are items.
    pub fn examine(&mut self) -> Result<Defects> {
        let mut defects = self.exact.examine()?;
        defects.flat.iter_mut().for_each(|variable| *variable = self.reduction.variables[*variable]);
        defects.dependent.iter_mut().for_each(|row| *row = self.reduction.rows[*row]);
        defects.dependent.extend(&self.spare);
        Ok(defects)
    }

    pub fn solve(&mut self, load: &Load) -> Result<Response> {
        // A spare item follows its bound if it misses by no more than this part of its terms.
        const AGREEMENT: f64 = 1e-9;
        let Self { point, reduction, stiffness, shifts, .. } = self;
        shifts.fill(0.0);
        load.shifts.iter().for_each(|&(item, shift)| shifts[item] += shift);
        let (mut step, mut force) = (vec![0.0; point.variables], vec![0.0; point.variables]);
        let lag = |item: usize, step: &[f64]| shifts[item] - point.slope(item, step);
        let unbalanced = |step: &[f64], force: &mut [f64]| {
            force.fill(0.0);
            load.forces.iter().for_each(|&(variable, part)| force[variable] += part);
            point.subtract_curvature(step, force);
        };

        // The pins give their variables, and these load the rest.
        for tie in &self.pins {
            step[tie.variable] = lag(tie.item, &step) / tie.coefficient;
        }
        unbalanced(&step, &mut force);
        for tie in &self.springs {
            force[tie.variable] += tie.coefficient * stiffness[tie.item] * lag(tie.item, &step);
        }
        self.primal.iter_mut().zip(&reduction.variables).for_each(|(right, &variable)| *right = force[variable]);
        self.dual.iter_mut().zip(&reduction.rows).for_each(|(right, &item)| *right = lag(item, &step));
        let holds = self.exact.solve(&mut self.primal, &mut self.dual)?;
        self.primal.iter().zip(&reduction.variables).for_each(|(change, &variable)| step[variable] += change);

        // The pins' multipliers, last first, take up what force is left.
        let mut multipliers = vec![0.0; point.items()];
        unbalanced(&step, &mut force);
        let yielding = reduction.settled.iter().copied().filter(|&item| stiffness[item] < HELD);
        let springs = self.springs.iter().map(|tie| tie.item).chain(yielding);
        let of_springs = springs.map(|item| (item, -stiffness[item] * lag(item, &step)));
        for (item, change) in reduction.rows.iter().copied().zip(self.dual.iter().copied()).chain(of_springs) {
            multipliers[item] = change;
            point.add_gradient(item, -change, &mut force);
        }
        for tie in self.pins.iter().rev() {
            multipliers[tie.item] = force[tie.variable] / tie.coefficient;
            point.add_gradient(tie.item, -multipliers[tie.item], &mut force);
        }

        let is_exact = holds
            && all_finite(&step)
            && all_finite(&multipliers)
            && point.steep.iter().all(|&variable| step[variable] == 0.0)
            && self.spare.iter().all(|&item| lag(item, &step).abs() <= AGREEMENT * point.terms(item, &step));
        Ok(Response { step, multipliers, is_exact })
    }
}
