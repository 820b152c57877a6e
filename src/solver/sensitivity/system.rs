//! The KKT conditions, linearized at a point. Each item has a weight s, and its bounds move by a shift:
//!
//! ```text
//! H · step + Σ Δmultiplier · ∇item = r
//! Δmultiplier = s · (∇item · step - shift)
//! ```
//!
//! Here r is a given perturbation of the stationarity condition. An active item has s = ∞, and an inactive one s = 0.

use anyhow::Result;

use super::point::KktPoint;
use super::reduction::Reduction;
use super::substitution::{KktStep, RightSide, Substitution};
use crate::base::threads::Threads;
use crate::functions::Functions;
use crate::kkt::{Degeneracy, Exact, Kkt};
use crate::solution::Effort;

pub struct System {
    pub point: KktPoint,
    reduction: Reduction,
    substitution: Substitution,
    exact: Exact,
    threads: Threads,
}

impl System {
    /// `kept` is the engine's KKT system, whose pivot order may be reused.
    pub fn new(point: KktPoint, kept: Option<Kkt>, threads: &Threads) -> Self {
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

    /// A scale for each variable that makes their steps comparable. It is infinite for one that an equation fixes.
    pub fn units(&self) -> Vec<f64> {
        let mut units = vec![f64::INFINITY; self.point.variables];
        self.reduction.variables.iter().zip(self.exact.units()).for_each(|(&variable, &unit)| units[variable] = unit);
        units
    }

    pub fn weights(&self) -> &[f64] {
        &self.substitution.weights
    }

    /// Removes the inactive constraints' terms from H. Their multipliers are left over from the barrier, and would make
    /// a singular reduced Hessian look regular.
    pub fn drop_inactive_curvature(&mut self, functions: &mut dyn Functions, weights: &[f64]) {
        let (point, n) = (&self.point, self.point.variables);
        let kept: Vec<f64> =
            (n..point.items()).map(|item| point.multipliers[item] * f64::from(weights[item] > 0.0)).collect();
        if kept
            .iter()
            .zip(&point.multipliers[n..])
            .zip(&point.is_linear)
            .any(|((new, old), linear)| new != old && !linear)
        {
            self.point.update_hessian(functions, &kept);
            self.exact.load(self.reduction.blocks(&self.point).each_ref());
        }
    }

    /// Every equation must have the weight of an active item.
    pub fn factor(&mut self, weights: Vec<f64>) -> Result<()> {
        let diagonal;
        (self.substitution, diagonal) = Substitution::new(&self.reduction, weights);
        self.exact.factor(&diagonal, self.reduction.rows.iter().map(|&item| self.substitution.weights[item]))
    }

    /// The variables and rows of the result are numbered as items.
    pub fn examine(&mut self) -> Result<Degeneracy> {
        let mut degeneracy = self.exact.examine()?;
        degeneracy.flat.iter_mut().for_each(|variable| *variable = self.reduction.variables[*variable]);
        degeneracy.dependent.iter_mut().for_each(|row| *row = self.reduction.rows[*row]);
        degeneracy.dependent.extend(&self.substitution.redundant);
        Ok(degeneracy)
    }

    pub fn solve(&mut self, right_side: &RightSide) -> Result<KktStep> {
        let mut partial = self.substitution.forward(&self.point, &self.reduction, right_side);
        partial.is_exact = self.exact.solve(&mut partial.primal, &mut partial.dual)?;
        Ok(self.substitution.backward(&self.point, &self.reduction, partial, true))
    }

    /// The step alone, unrefined.
    pub fn step(&mut self, right_side: &RightSide) -> Vec<f64> {
        let mut partial = self.substitution.forward(&self.point, &self.reduction, right_side);
        self.exact.solve_unrefined(&mut partial.primal, &mut partial.dual);
        partial.into_step(&self.reduction)
    }

    /// Solves for several right sides in parallel, without the multipliers of the variables' own bounds.
    pub fn solve_each(&mut self, right_sides: &[RightSide], mut take: impl FnMut(KktStep)) -> Result<()> {
        // Each solve in progress stores a few vectors.
        const AT_ONCE: usize = 4;
        let Self { point, reduction, substitution, exact, threads } = self;
        for right_sides in right_sides.chunks(AT_ONCE) {
            let mut partials = threads
                .map(right_sides.iter().collect(), |right_side| substitution.forward(point, reduction, right_side));
            for partial in &mut partials {
                partial.is_exact = exact.solve(&mut partial.primal, &mut partial.dual)?;
            }
            let backward = |partial| substitution.backward(point, reduction, partial, false);
            threads.map(partials, backward).into_iter().for_each(&mut take);
        }
        Ok(())
    }
}
