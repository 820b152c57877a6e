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
use super::reduction::Reduction;
use super::substitution::{Load, Response, Substitution};
use crate::base::threads::Threads;
use crate::functions::Functions;
use crate::kkt::{Degeneracy, Exact, Kkt};
use crate::solution::Effort;

pub struct System {
    pub point: Point,
    reduction: Reduction,
    substitution: Substitution,
    exact: Exact,
    threads: Threads,
}

impl System {
    /// `kept` is the engine's system, whose pivot order may serve.
    pub fn new(point: Point, kept: Option<Kkt>, threads: &Threads) -> Self {
        let reduction = Reduction::new(&point);
        let exact = Exact::new(reduction.blocks(&point).each_ref(), reduction.inequalities, kept, threads);
        Self { point, reduction, substitution: Substitution::default(), exact, threads: threads.clone() }
    }

    pub fn effort(&self) -> Effort {
        self.exact.effort()
    }

    /// Whether there are as many equations as variables.
    pub fn is_square(&self) -> bool {
        self.reduction.variables.len() + self.reduction.inequalities == self.reduction.rows.len()
    }

    /// A size for each variable that makes their steps comparable. It is infinite for one that an equation gives.
    pub fn units(&self) -> Vec<f64> {
        let mut units = vec![f64::INFINITY; self.point.variables];
        self.reduction.variables.iter().zip(self.exact.units()).for_each(|(&variable, &unit)| units[variable] = unit);
        units
    }

    pub fn stiffness(&self) -> &[f64] {
        &self.substitution.stiffness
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
        let diagonal;
        (self.substitution, diagonal) = Substitution::new(&self.reduction, stiffness);
        self.exact.factor(&diagonal, self.reduction.rows.iter().map(|&item| self.substitution.stiffness[item]))
    }

    /// Its variables and rows are items.
    pub fn examine(&mut self) -> Result<Degeneracy> {
        let mut degeneracy = self.exact.examine()?;
        degeneracy.flat.iter_mut().for_each(|variable| *variable = self.reduction.variables[*variable]);
        degeneracy.dependent.iter_mut().for_each(|row| *row = self.reduction.rows[*row]);
        degeneracy.dependent.extend(&self.substitution.spare);
        Ok(degeneracy)
    }

    pub fn solve(&mut self, load: &Load) -> Result<Response> {
        let mut midway = self.substitution.forward(&self.point, &self.reduction, load);
        midway.is_exact = self.exact.solve(&mut midway.primal, &mut midway.dual)?;
        Ok(self.substitution.backward(&self.point, &self.reduction, midway, true))
    }

    /// The step alone, unrefined, after the given `(item, shift)`.
    pub fn step(&mut self, shifts: Vec<(usize, f64)>) -> Vec<f64> {
        let load = Load { shifts, forces: Vec::new() };
        let mut midway = self.substitution.forward(&self.point, &self.reduction, &load);
        self.exact.solve_unrefined(&mut midway.primal, &mut midway.dual);
        midway.into_step(&self.reduction)
    }

    /// Solves several side by side, without the multipliers of the variables' own bounds.
    pub fn solve_each(&mut self, loads: &[Load], mut take: impl FnMut(Response)) -> Result<()> {
        // Each load on its way holds a few vectors.
        const AT_ONCE: usize = 4;
        let Self { point, reduction, substitution, exact, threads } = self;
        for loads in loads.chunks(AT_ONCE) {
            let mut midways = threads.map(loads.iter().collect(), |load| substitution.forward(point, reduction, load));
            for midway in &mut midways {
                midway.is_exact = exact.solve(&mut midway.primal, &mut midway.dual)?;
            }
            let backward = |midway| substitution.backward(point, reduction, midway, false);
            threads.map(midways, backward).into_iter().for_each(&mut take);
        }
        Ok(())
    }
}
