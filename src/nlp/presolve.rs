//! Removes rows that need no multiplier in the solve: free rows, and linear rows that bound a
//! single variable once the fixed variables are put in. A variable that no function has stays at its start.

use super::Data;
use crate::base::sparse::{self, Rows};
use crate::functions::{Functions, Structure};
use crate::model::Bounds;

pub struct Presolve {
    /// The variables' bounds, tightened by the removed rows.
    pub bounds: Vec<Bounds>,
    pub keeps_row: Vec<bool>,
    bounding_rows: Vec<BoundingRow>,
}

struct BoundingRow {
    row: usize,
    variable: usize,
    coefficient: f64,
    sets_lower: bool,
    sets_upper: bool,
}

impl Presolve {
    /// Without `tighten`, only the free rows go.
    pub fn new(data: &Data, functions: &dyn Functions, tighten: bool) -> Self {
        let mut presolve = Self {
            bounds: data.variables.iter().map(|variable| variable.bounds).collect(),
            keeps_row: data.ranges.iter().map(|&range| range != Bounds::FREE).collect(),
            bounding_rows: Vec::new(),
        };
        if tighten {
            presolve.fix_unused(data, functions);
            presolve.tighten(data, functions.structure());
        }
        data.cone_rows().for_each(|row| presolve.keeps_row[row as usize] = true);
        presolve
    }

    pub fn is_fixed(&self, variable: usize) -> bool {
        self.bounds[variable].is_fixed()
    }

    pub fn has_tightened(&self) -> bool {
        !self.bounding_rows.is_empty()
    }

    fn fix_unused(&mut self, data: &Data, functions: &dyn Functions) {
        let mut is_used = vec![false; self.bounds.len()];
        functions.jacobian().indices().iter().for_each(|&variable| is_used[variable as usize] = true);
        for (variable, bounds) in
            self.bounds.iter_mut().enumerate().filter(|(at, bounds)| !is_used[*at] && !bounds.is_crossed())
        {
            *bounds = Bounds::point(bounds.project(data.variables[variable].start));
        }
    }

    fn tighten(&mut self, data: &Data, structure: &Structure) {
        let rows = data.ranges.len();
        let variables_of = |row: usize| structure.linear_terms(row).map(|(variable, _)| variable);
        let candidates: Vec<usize> = (0..rows).filter(|&row| self.keeps_row[row] && structure.is_linear(row)).collect();
        let mut free_counts = vec![0; rows];
        candidates
            .iter()
            .for_each(|&row| free_counts[row] = variables_of(row).filter(|&variable| !self.is_fixed(variable)).count());
        let mut ready: Vec<usize> = candidates.iter().rev().copied().filter(|&row| free_counts[row] <= 1).collect();
        let mut rows_of_variable = None;
        while let Some(row) = ready.pop() {
            let Some(fixed) = self.absorb(row, data.ranges[row], structure) else { continue };
            let rows_of_variable = rows_of_variable.get_or_insert_with(|| {
                let entries = candidates
                    .iter()
                    .flat_map(|&row| variables_of(row).map(move |variable| (variable as u32, row as u32)));
                sparse::pattern((self.bounds.len(), rows), entries).0
            });
            for &other in rows_of_variable.columns(fixed) {
                free_counts[other as usize] -= 1;
                if free_counts[other as usize] == 1 {
                    ready.push(other as usize);
                }
            }
        }
    }

    /// Removes a row with at most one free variable, unless it conflicts with the bounds: the
    /// engine then finds the least violation. Returns the variable if the row has fixed it.
    fn absorb(&mut self, row: usize, range: Bounds, structure: &Structure) -> Option<usize> {
        // Bounds that cross by less than this, relative to their size, meet but for rounding.
        const CROSSING: f64 = 1e-13;
        let (mut constant, terms) = (structure.constant(row), structure.linear_terms(row));
        let mut free = None;
        for (variable, coefficient) in terms {
            if self.is_fixed(variable) {
                constant += coefficient * self.bounds[variable].upper;
            } else if coefficient != 0.0 {
                free = Some((variable, coefficient));
            }
        }
        let Some((variable, coefficient)) = free else {
            self.keeps_row[row] = range.violation(constant) > CROSSING * constant.abs().clamp(1.0, 1e4);
            return None;
        };
        // A term that is lost in the rounding of the others bounds nothing.
        let old = self.bounds[variable];
        let holds_at = |end: f64| range.violation(constant + coefficient * end) <= 4.0 * f64::EPSILON * constant.abs();
        if (coefficient * old.width()).abs() <= CROSSING * constant.abs() && holds_at(old.lower) && holds_at(old.upper)
        {
            self.keeps_row[row] = false;
            return None;
        }
        let (a, b) = ((range.lower - constant) / coefficient, (range.upper - constant) / coefficient);
        let (lower, upper) = if coefficient > 0.0 { (a, b) } else { (b, a) };
        let new = Bounds { lower: old.project(lower), upper: old.project(upper) };
        let overshoot = (lower - old.upper).max(old.lower - upper);
        let is_usable =
            constant.is_finite() && coefficient.is_finite() && lower < f64::INFINITY && upper > f64::NEG_INFINITY;
        if !is_usable || overshoot > 0.0 && overshoot > CROSSING * new.lower.abs() {
            return None;
        }
        self.bounds[variable] = new;
        self.keeps_row[row] = false;
        self.bounding_rows.push(BoundingRow {
            row,
            variable,
            coefficient,
            sets_lower: lower > old.lower,
            sets_upper: upper < old.upper,
        });
        self.is_fixed(variable).then_some(variable)
    }

    /// Hands each bound's multiplier to the row that set the bound. Both are rates of a minimum.
    pub fn restore_duals(&self, structure: &Structure, duals: &mut [f64], reduced_costs: &mut [f64]) {
        for step in self.bounding_rows.iter().rev() {
            let cost = reduced_costs[step.variable];
            if (cost > 0.0 && step.sets_lower) || (cost < 0.0 && step.sets_upper) {
                duals[step.row] = cost / step.coefficient;
                for (variable, coefficient) in structure.linear_terms(step.row) {
                    reduced_costs[variable] -= coefficient * duals[step.row];
                }
                reduced_costs[step.variable] = 0.0;
            }
        }
    }

    /// The reverse of [`Self::restore_duals`], for the variables that are still free.
    pub fn absorb_duals(&self, duals: &[f64], reduced_costs: &mut [f64]) {
        for step in &self.bounding_rows {
            reduced_costs[step.variable] += step.coefficient * duals[step.row];
        }
    }
}
