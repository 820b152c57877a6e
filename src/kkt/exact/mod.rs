//! Solves the system with neither β nor ρ in it, in any units, as sensitivities need:
//!
//! ```text
//! [ H + D    Jᵀ  ]
//! [ J      -1/S  ]
//! ```
//!
//! D and S are stiffnesses from 0 to ∞. The factors may be of a shifted matrix, but refinement is against this one.

mod accuracy;
mod balance;
mod rank;

use anyhow::Result;
pub use rank::Defects;

use super::{Convexity, Kkt};
use crate::base::sparse::Matrix;
use crate::base::threads::Threads;
use crate::solution::Effort;

/// Makes a singular matrix regular, and is far below the curvatures of a balanced one.
const SHIFT: f64 = 1e-10;

/// The ways to factor, in the order in which they are tried.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rung {
    Fixed,
    /// With a shift on the variables.
    FixedShifted,
    Pivoted,
    /// With a shift on the rows as well.
    PivotedShifted,
}

pub struct Exact {
    kkt: Kkt,
    /// Those of the lower triangle, in the user's units.
    entries: Vec<f64>,
    /// Those that suit H and J, and those of the present factors.
    natural: Vec<f64>,
    scales: Vec<f64>,
    rung: Rung,
    is_convex: bool,
    is_flat: bool,
}

impl Exact {
    /// The blocks are as for [`Kkt::new`]. The pivot order of `kept` serves if its pattern is the same.
    pub fn new([hessian, links, jacobian]: [&Matrix; 3], slacks: usize, kept: Option<Kkt>, threads: &Threads) -> Self {
        let mut kkt = Kkt::new(hessian, links, jacobian, slacks, threads);
        if let Some(kept) = kept.filter(|kept| kept.matrix.has_pattern_of(&kkt.matrix)) {
            (kkt.fixed_order, kkt.refiner) = (kept.fixed_order, kept.refiner);
        }
        let (entries, natural, scales) = (Vec::new(), vec![1.0; kkt.matrix.size()], Vec::new());
        let mut exact = Self { kkt, entries, natural, scales, rung: Rung::Fixed, is_convex: true, is_flat: false };
        exact.load([hessian, links, jacobian]);
        exact
    }

    /// Takes other values in the same patterns.
    pub fn load(&mut self, [hessian, links, jacobian]: [&Matrix; 3]) {
        self.kkt.load(Some(hessian), links, jacobian);
        self.kkt.matrix.lower.data().clone_into(&mut self.entries);
        self.natural = balance::natural_scales(&self.kkt.matrix, &self.natural);
    }

    pub fn effort(&self) -> Effort {
        self.kkt.effort
    }

    /// The user's value of one balanced unit of each unknown.
    pub fn units(&self) -> &[f64] {
        &self.natural
    }

    /// Takes D and S.
    pub fn factor(&mut self, of_variables: &[f64], of_rows: impl Iterator<Item = f64>) -> Result<()> {
        let matrix = &mut self.kkt.matrix;
        matrix.lower.data_mut().copy_from_slice(&self.entries);
        matrix.diagonal.fill(0.0);
        matrix.diagonal[..of_variables.len()].copy_from_slice(of_variables);
        let rows = matrix.diagonal[matrix.primal..].iter_mut().zip(of_rows);
        rows.for_each(|(entry, stiffness)| *entry = -1.0 / stiffness);
        self.scales = balance::apply(matrix, &self.natural);
        (self.rung, self.is_flat, self.kkt.floor_level) = (Rung::Fixed, false, 0);
        self.factor_from_rung()
    }

    /// Overwrites a right side with its solution, and returns whether the equations hold.
    pub fn solve(&mut self, primal: &mut [f64], dual: &mut [f64]) -> Result<bool> {
        self.take_right_side(primal, dual);
        let mut holds = self.solve_accurately();
        while !holds && self.try_harder()? {
            holds = self.solve_accurately();
        }
        self.give_solution(primal, dual);
        Ok(holds)
    }

    /// The same by the present factors alone.
    pub fn solve_roughly(&mut self, primal: &mut [f64], dual: &mut [f64]) {
        self.take_right_side(primal, dual);
        self.kkt.solve_condensed(None);
        self.give_solution(primal, dual);
    }

    fn take_right_side(&mut self, primal: &[f64], dual: &[f64]) {
        self.kkt.right_side.fill(0.0);
        for (start, part) in [(0, primal), (self.kkt.matrix.primal, dual)] {
            let targets = self.kkt.right_side[start..].iter_mut().zip(&self.scales[start..]);
            targets.zip(part).for_each(|((target, scale), value)| *target = scale * value);
        }
    }

    fn give_solution(&self, primal: &mut [f64], dual: &mut [f64]) {
        for (start, part) in [(0, primal), (self.kkt.matrix.primal, dual)] {
            let sources = self.kkt.solution[start..].iter().zip(&self.scales[start..]);
            sources.zip(part).for_each(|((source, scale), value)| *value = scale * source);
        }
    }

    /// Makes more dependable factors, unless there are none.
    fn try_harder(&mut self) -> Result<bool> {
        if self.rung < Rung::Pivoted && self.kkt.is_stale() {
            self.kkt.fixed_order = None;
        } else if self.rung == Rung::PivotedShifted {
            return Ok(false);
        } else {
            self.rung = if self.rung < Rung::Pivoted { Rung::Pivoted } else { Rung::PivotedShifted };
        }
        self.factor_from_rung().map(|()| true)
    }

    fn factor_from_rung(&mut self) -> Result<()> {
        for rung in [Rung::Fixed, Rung::FixedShifted, Rung::Pivoted, Rung::PivotedShifted] {
            if rung >= self.rung {
                self.rung = rung;
                if self.factor_on_rung()? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Returns whether the factors are whole.
    fn factor_on_rung(&mut self) -> Result<bool> {
        // An inequality has no partner in the fixed order, so its diagonal is a pivot.
        const LEAST_LONE_PIVOT: f64 = 1e-9;
        let (kkt, rung) = (&mut self.kkt, self.rung);
        let (truth, primal) = (kkt.matrix.diagonal.clone(), kkt.matrix.primal);
        let searches = rung >= Rung::Pivoted && kkt.can_pivot();
        kkt.beta = if self.is_flat || matches!(rung, Rung::FixedShifted | Rung::PivotedShifted) { SHIFT } else { 0.0 };
        for (unknown, entry) in kkt.matrix.diagonal.iter_mut().enumerate() {
            if unknown < primal {
                *entry += kkt.beta;
            } else if !searches && kkt.matrix.inequalities.contains(&unknown) {
                *entry = entry.min(-LEAST_LONE_PIVOT);
            } else if rung == Rung::PivotedShifted {
                *entry = entry.min(-SHIFT);
            }
        }
        let is_whole = if searches {
            let positive = kkt.positive_pivots_by_search();
            self.is_convex = positive.is_none_or(|positive| positive == primal);
            positive.is_some()
        } else {
            if kkt.fixed_order.is_none() {
                kkt.pair_afresh()?;
            }
            self.is_convex = kkt.factor_in_fixed_order(kkt.beta == 0.0) == Some(Convexity::Convex);
            self.is_convex
        };
        kkt.matrix.diagonal = truth;
        Ok(is_whole)
    }
}
