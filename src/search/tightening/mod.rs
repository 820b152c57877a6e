//! Feasibility-based bound tightening: interval arithmetic, forwards and backwards through each expression.

mod divisor;
mod inverse;
mod rows;
mod sum;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use rows::Rows;

use crate::model::Bounds;

/// Proof that no point within the bounds satisfies the constraints.
#[derive(Debug, PartialEq)]
pub struct Conflict;

/// The present bounds of the variables, with a trail for backtracking.
#[derive(Clone)]
pub struct Domain<'a> {
    rows: &'a Rows,
    /// The model's variables, and then its defined ones.
    bounds: Vec<Bounds>,
    /// Each change, with the bounds before it.
    trail: Vec<(u32, Bounds)>,
    queue: VecDeque<u32>,
    is_queued: Vec<bool>,
    /// The objective, as a minimum, must not exceed this.
    cutoff: f64,
    scratch: Vec<Bounds>,
    implied: Vec<(u32, Bounds)>,
    work: usize,
}

/// A state to which a domain can return.
#[derive(Clone, Copy)]
pub struct Mark(usize);

impl<'a> Domain<'a> {
    /// The model's own bounds, with every row yet to be looked at.
    pub fn new(rows: &'a Rows) -> Self {
        Self {
            rows,
            bounds: rows.first_bounds().to_vec(),
            trail: Vec::new(),
            queue: (0..rows.len() as u32).collect(),
            is_queued: vec![true; rows.len()],
            cutoff: f64::INFINITY,
            scratch: Vec::new(),
            implied: Vec::new(),
            work: 0,
        }
    }

    pub fn bounds(&self, variable: usize) -> Bounds {
        self.bounds[variable]
    }

    fn all_bounds(&self) -> &[Bounds] {
        &self.bounds
    }

    pub fn is_fixed(&self, variable: usize) -> bool {
        self.bounds[variable].is_point()
    }

    /// How many operands have been looked at so far.
    pub fn work(&self) -> usize {
        self.work
    }

    pub fn set_cutoff(&mut self, cutoff: f64) {
        self.cutoff = cutoff;
    }

    pub fn mark(&self) -> Mark {
        Mark(self.trail.len())
    }

    pub fn undo(&mut self, mark: Mark) {
        for (variable, bounds) in self.trail.drain(mark.0..).rev() {
            self.bounds[variable as usize] = bounds;
        }
        self.queue.drain(..).for_each(|row| self.is_queued[row as usize] = false);
    }

    pub fn integers_fixed_since(&self, mark: Mark) -> usize {
        let changed = self.trail[mark.0..].iter().map(|&(variable, _)| variable);
        let mut fixed: Vec<u32> =
            changed.filter(|&variable| self.rows.is_integer(variable) && self.is_fixed(variable as usize)).collect();
        fixed.sort_unstable();
        fixed.dedup();
        fixed.len()
    }

    /// Tightens a variable's bounds, without propagating.
    pub fn restrict(&mut self, variable: usize, bounds: Bounds) -> Result<(), Conflict> {
        let new = self.bounds[variable].intersection(bounds);
        if new.is_crossed() {
            return Err(Conflict);
        }
        if new != self.bounds[variable] {
            self.change(variable as u32, new);
        }
        Ok(())
    }

    /// Tightens a variable's bounds and propagates through the short rows. After a conflict nothing has changed.
    pub fn try_restrict(&mut self, variable: usize, bounds: Bounds) -> Result<(), Conflict> {
        // A long row says little of any one variable, and would be gone through again for each of them.
        const SHORT_ROW: usize = 300;
        let mark = self.mark();
        let outcome = self.restrict(variable, bounds).and_then(|()| self.propagate_rows_up_to(SHORT_ROW));
        outcome.inspect_err(|_| self.undo(mark))
    }

    /// Propagates the changes so far. After a conflict, the caller must undo to a mark.
    pub fn propagate(&mut self) -> Result<(), Conflict> {
        self.enqueue(self.rows.objective_row());
        self.propagate_rows_up_to(usize::MAX)
    }

    fn propagate_rows_up_to(&mut self, longest: usize) -> Result<(), Conflict> {
        // Bounds can creep towards a limit for ever, so the work is limited to this many passes over the model.
        const MOST_PASSES: usize = 20;
        let last_work = self.work + MOST_PASSES * self.rows.size();
        while let Some(row) = self.queue.pop_front() {
            self.is_queued[row as usize] = false;
            let size = self.rows.size_of(row);
            if size > longest || self.work > last_work {
                continue;
            }
            self.work += size;
            let mut implied = std::mem::take(&mut self.implied);
            implied.clear();
            self.rows.imply(row, self.cutoff, &self.bounds, &mut self.scratch, &mut implied)?;
            implied.iter().try_for_each(|&(variable, bounds)| self.narrow(variable, bounds))?;
            self.implied = implied;
        }
        Ok(())
    }

    /// Applies implied bounds if they tighten enough. Their row is feasible, so only rounding can make them cross the
    /// old ones.
    fn narrow(&mut self, variable: u32, implied: Bounds) -> Result<(), Conflict> {
        // A bound this near an integer is that number, but for rounding in the model's data.
        const WHOLE: f64 = 1e-6;
        // Bounds this near each other, relative to their size, are one.
        const MEETING: f64 = 1e-12;
        // Tightening by a smaller fraction of the width is not worth propagating.
        const LEAST_GAIN: f64 = 0.05;
        // A larger bound is as good as none, and would only bring rounding errors.
        const VAST: f64 = 1e12;
        let old = self.bounds[variable as usize];
        let lower = if implied.lower.abs() < VAST { old.project(implied.lower) } else { old.lower };
        let upper = if implied.upper.abs() < VAST { old.project(implied.upper) } else { old.upper };
        let mut new = Bounds { lower, upper };
        let is_worth_it = if self.rows.is_integer(variable) {
            let margin = |bound: f64| WHOLE.max(MEETING * bound.abs().min(VAST));
            new = Bounds { lower: (lower - margin(lower)).ceil(), upper: (upper + margin(upper)).floor() };
            if new.is_crossed() {
                return Err(Conflict);
            }
            true
        } else if new.width() <= MEETING * lower.abs().min(upper.abs()).max(old.width().min(1.0)).min(VAST) {
            new = Bounds::point(if (lower..=upper).contains(&0.0) {
                0.0
            } else if upper == old.upper {
                upper
            } else if lower == old.lower {
                lower
            } else {
                0.5 * (lower + upper)
            });
            true
        } else {
            let gains =
                |new: f64, old: f64, width: f64| (new - old).abs() > LEAST_GAIN * width.min(new.abs().max(old.abs()));
            let is_first = |new: f64, old: f64| new.is_finite() && !old.is_finite();
            [(lower, old.lower), (upper, old.upper)]
                .into_iter()
                .any(|(bound, before)| is_first(bound, before) || gains(bound, before, old.width()))
        };
        if is_worth_it && new != old {
            self.change(variable, new);
        }
        Ok(())
    }

    fn change(&mut self, variable: u32, bounds: Bounds) {
        self.trail.push((variable, std::mem::replace(&mut self.bounds[variable as usize], bounds)));
        self.rows.of_variable(variable as usize).iter().for_each(|&row| self.enqueue(row));
    }

    fn enqueue(&mut self, row: u32) {
        if !std::mem::replace(&mut self.is_queued[row as usize], true) {
            self.queue.push_back(row);
        }
    }
}
