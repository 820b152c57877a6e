//! The data that stay the same throughout a search, and its comparisons of objective values. These are all in the sense
//! of minimisation.

use super::discrete::Discrete;
use crate::engine::BOUND_ACCURACY;
use crate::model::Model;
use crate::options::Options;
use crate::search::monitor;
use crate::search::tightening::{Domain, Rows};
use crate::solution::{Solution, Status};
use crate::solver::objective_constant;

pub struct Instance<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    pub sense: f64,
    pub discrete: Discrete,
    pub rows: &'a Rows,
    pub root: Domain<'a>,
    /// The relaxation is proved to be convex.
    pub is_convex: bool,
    /// The objective's constant, which counts in no margin.
    constant: f64,
    root_bound: f64,
    /// An objective of zero has no size of its own, and is known only as well as its linear terms: to `tol` in each variable.
    resolution: f64,
    /// How many of the other variables are fixed.
    fixed_continuous: usize,
    /// For a relaxation that is only to give a bound.
    bounding: Options,
    /// For a solve with all discrete variables fixed, which may give an incumbent.
    exact: Options,
}

impl<'a> Instance<'a> {
    pub fn new(model: &'a Model, options: &'a Options, discrete: Discrete, rows: &'a Rows, is_convex: bool) -> Self {
        // It is cheaper to branch on a node that needs more iterations.
        const MOST_BOUNDING_ITERATIONS: usize = 80;
        const MOST_EXACT_ITERATIONS: usize = 500;
        let limited =
            |most: usize| Options { max_iter: options.max_iter.or(Some(most)), ..monitor::subproblem_options(options) };
        let (bounding, exact) = (limited(MOST_BOUNDING_ITERATIONS), limited(MOST_EXACT_ITERATIONS));
        let (sense, root, root_bound) = (options.sense(model), Domain::new(rows), f64::NEG_INFINITY);
        let is_fixed = |&index: &usize| !rows.is_integer(index as u32) && model.variables[index].bounds.is_point();
        let fixed_continuous = (0..model.variables.len()).filter(is_fixed).count();
        let costs = model.objective(options.objno).map_or(&[][..], |objective| model.linear(&objective.body));
        let reach =
            |&(variable, cost): &(u32, f64)| cost.abs() * root.bounds(variable as usize).width().clamp(0.0, 1.0);
        let resolution = options.tol.min(1e-8) * costs.iter().map(reach).fold(0.0, f64::max);
        let constant = sense * objective_constant(model, options);
        Self {
            model,
            options,
            sense,
            discrete,
            rows,
            root,
            is_convex,
            constant,
            root_bound,
            resolution,
            fixed_continuous,
            bounding,
            exact,
        }
    }

    pub fn note_root(&mut self, root: &Solution) {
        if root.is_optimal() {
            self.root_bound = self.sense * root.objective;
        } else if root.status == Status::Unbounded {
            // So may the nodes be, and that takes longer to tell.
            self.bounding.max_iter = self.exact.max_iter;
        }
    }

    /// The options for a bound. A `warm` start has multipliers.
    pub fn for_bound(&self, warm: bool) -> Options {
        // The parent's solution lies on its bounds, where the first steps would be cut to nothing.
        const PUSH: f64 = 1e-2;
        started(&self.bounding, warm, PUSH)
    }

    /// The options for a solve with all discrete variables fixed. A `warm` start is the solution of the same problem's
    /// bounding solve.
    pub fn for_incumbent(&self, warm: bool) -> Options {
        const PUSH: f64 = 1e-6;
        started(&self.exact, warm, PUSH)
    }

    /// Users check an integer point against an absolute limit, so one that misses `acceptable_tol` is solved again to that.
    pub fn for_polish(&self, solution: &Solution) -> Option<Options> {
        let limit = self.options.acceptable_tol;
        (solution.status == Status::Solved && solution.unscaled.violation > limit)
            .then(|| Options { constr_viol_tol: 0.1 * limit, ..self.for_incumbent(true) })
    }

    /// Whether a solve with all discrete variables fixed has given a feasible point of the user's model.
    pub fn is_feasible(&self, solution: &Solution) -> bool {
        let Options { tol, acceptable_tol, constr_viol_tol, .. } = *self.options;
        let limit = match solution.status {
            Status::Solved => constr_viol_tol.max(solution.unscaled.violation),
            Status::Acceptable => acceptable_tol,
            // It may be no optimum, and still the best that is known.
            Status::IterationLimit | Status::Stalled if solution.scaled.violation <= 10.0 * tol => {
                acceptable_tol.min(10.0 * tol)
            }
            _ => return false,
        };
        let mut values = self.rows.first_bounds().iter().zip(&solution.primals);
        values.all(|(bounds, &value)| bounds.violation(value) <= limit)
            && self
                .model
                .violations(&solution.primals, &solution.bodies)
                .into_iter()
                .all(|violation| violation <= limit)
    }

    /// Whether two minima are farther apart than two solves of one problem would leave them.
    pub fn differ(&self, a: f64, b: f64) -> bool {
        (a - b).abs() > 10.0 * BOUND_ACCURACY * a.abs().max(b.abs()) + 1e3 * self.options.tol
    }

    pub fn first_cutoff(&self) -> f64 {
        // Bonmin's way of saying that there is none.
        const NONE: f64 = 1e100;
        let sense = if self.options.answers_as_bonmin { 1.0 } else { self.sense };
        self.options.cutoff.filter(|cutoff| cutoff.abs() < NONE).map_or(f64::INFINITY, |cutoff| sense * cutoff)
    }

    /// The absolute optimality gap that the user allows, given the incumbent's objective.
    pub fn allowed_gap(&self, best: f64) -> f64 {
        let options = self.options;
        options.allowable_gap.max(options.allowable_fraction_gap * best.abs()).max(options.cutoff_decr.unwrap_or(0.0))
    }

    pub fn cutoff_after(&self, best: f64) -> f64 {
        let (gap, margin) = (self.allowed_gap(best), self.options.cutoff_decr.unwrap_or(self.margin(best)));
        best - if gap > 0.0 { gap.max(margin) } else { margin }
    }

    /// Whether an integer solution attains a node's lower bound, so that the node can be pruned.
    pub fn attains(&self, solution: &Solution, bound: f64) -> bool {
        self.sense * solution.objective - bound <= self.margin(bound)
    }

    /// The gain in an objective that is not worth searching for. It is small beside the objective less its constant, and
    /// beside the distance to the root's bound, which no constant is part of.
    fn margin(&self, objective: f64) -> f64 {
        let height = (objective - self.constant).abs();
        let least = if self.is_pure() && !self.is_convex { 0.0 } else { 1e-3 * (objective - self.root_bound).abs() };
        if height <= 1e-2 * self.resolution {
            return self.resolution;
        }
        least.max(1e-9 * height).min(BOUND_ACCURACY * height)
    }

    /// Whether the integers are the only variables that can move.
    pub fn is_pure(&self) -> bool {
        self.discrete.integers.len() + self.fixed_continuous == self.model.variables.len()
    }
}

fn started(options: &Options, warm_start_init_point: bool, push: f64) -> Options {
    // A warm start is not to be moved further, however large its error.
    let bound_push = if warm_start_init_point { push } else { options.bound_push };
    Options {
        warm_start_init_point,
        bound_push,
        warm_start_bound_push: push,
        warm_start_mult_bound_push: push,
        ..options.clone()
    }
}
