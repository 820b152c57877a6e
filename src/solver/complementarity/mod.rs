//! Complementarity constraints, solved as a sequence of smooth models.
//!
//! The penalty weight on each pair's product rises until the pair is complementary in the user's model. The penalty
//! form needs few stages. If it fails, Scholtes's relaxation starts again from the user's point.

mod reformulation;

use anyhow::Result;

use crate::base::vector::finite;
use crate::model::{Bounds, Model, Variable};
use crate::options::Options;
use crate::solution::{Solution, Status};
use crate::solver::smooth::SmoothSolver;
use reformulation::{Form, Reformulation};

pub fn solve(model: &Model, options: &Options, solver: &mut SmoothSolver) -> Result<Solution> {
    if model.complementarities.is_empty() {
        return solver.solve(model, options);
    }
    // A low weight lets the objective choose the side of each pair. A warm start has chosen already.
    let weight = if options.warm_start_init_point { 1e3 } else { 1.0 };
    let model = &with_defined_starts(model, options, solver);
    let mut homotopy = Homotopy { model, options, solver };
    let mut solution = match homotopy.follow(Form::Penalty, weight)? {
        Outcome::Final(solution) => solution,
        Outcome::Failed(first) => match homotopy.follow(Form::Relaxation, weight)? {
            Outcome::Failed(second) if first.unscaled.violation <= second.unscaled.violation => first,
            Outcome::Final(second) | Outcome::Failed(second) => second,
        },
    };
    // That weight can also let go of a start that is a better optimum, or next to one.
    if homotopy.is_start_better_than(&solution) {
        const HOLDING_WEIGHT: f64 = 1e6;
        let mut held = Homotopy { model, options: &options.staying_near_start(), solver };
        if let Outcome::Final(near) = held.follow(Form::Penalty, HOLDING_WEIGHT)?
            && near.is_optimal()
            && (!solution.is_optimal() || options.sense(model) * (near.objective - solution.objective) < 0.0)
        {
            solution = near;
        }
    }
    Ok(solver.with_totals(solution))
}

struct Homotopy<'a, 'b> {
    model: &'a Model,
    options: &'a Options,
    solver: &'a mut SmoothSolver<'b>,
}

enum Outcome {
    Final(Solution),
    /// Another form may do better.
    Failed(Solution),
}

impl Homotopy<'_, '_> {
    /// Whether the start is feasible, and `solution` is no optimum or a worse one.
    fn is_start_better_than(&self, solution: &Solution) -> bool {
        let (model, start) = (self.model, start_of(self.model));
        let (objective, bodies) = self.solver.evaluate(model, self.options, &start);
        let is_worse = match solution.status {
            Status::Solved | Status::Acceptable => {
                self.options.sense(model) * (solution.objective - objective)
                    > 1e-6 * objective.abs() + solution.uncertainty
            }
            status => matches!(status, Status::Infeasible | Status::Stalled),
        };
        is_worse
            && self.solver.limit_reached().is_none()
            && model.violations(&start, &bodies).into_iter().all(|violation| violation <= self.options.constr_viol_tol)
    }

    fn follow(&mut self, form: Form, weight: f64) -> Result<Outcome> {
        // As in Leyffer, López-Calva and Nocedal 2006.
        const LEAST_GROWTH: f64 = 10.0;
        // After a larger rise the last solution would be a poor start.
        const MOST_GROWTH: f64 = 1e3;
        // By then the objective is lost in the rounding of the weighted products.
        const MOST_STAGES: i32 = 14;
        let (model, start) = (self.model, start_of(self.model));
        let mut reformulation =
            Reformulation::new(model, self.options, form, &self.solver.evaluate(model, self.options, &start).1, weight);
        let (mut options, allowed) = (self.options.clone(), self.allowed_gap());
        let mut stage = 0;
        loop {
            stage += 1;
            let (smooth_model, objno) = reformulation.model();
            options.objno = objno;
            let smooth = self.solver.solve(&smooth_model, &options)?;
            let (solution, gap) = self.measure(reformulation.restore(&smooth));
            let ending = |status| Solution { status, ..solution.clone() };

            let limit = match smooth.status {
                Status::Solved | Status::Acceptable | Status::Unbounded if gap <= allowed => Some(smooth.status),
                // The penalty form is a relaxation of the user's model, so its infeasibility is final.
                Status::Infeasible | Status::Undefined if form == Form::Penalty => Some(smooth.status),
                Status::Interrupted => Some(smooth.status),
                _ => self.solver.limit_reached(),
            };
            if let Some(status) = limit {
                return Ok(Outcome::Final(ending(status)));
            } else if gap <= allowed || matches!(smooth.status, Status::Infeasible | Status::Undefined) {
                return Ok(Outcome::Failed(solution));
            } else if stage == MOST_STAGES {
                // By now the weights dwarf the objective, so a solved stage is stationary for the gaps.
                let is_stationary = smooth.status == Status::Solved && gap > self.options.constr_viol_tol;
                return Ok(Outcome::Failed(ending(if is_stationary { Status::Infeasible } else { Status::Stalled })));
            }

            if smooth.status != Status::Unbounded {
                reformulation.start_from(&smooth);
                // Successive solutions get closer, so each warm start is pushed less far from the bounds.
                let push = (0.1 * LEAST_GROWTH.powi(-stage)).max(self.options.warm_start_bound_push);
                options.warm_start_init_point = true;
                (options.bound_push, options.warm_start_bound_push, options.warm_start_mult_bound_push) =
                    (push, push, push);
            }
            // A pair that is not yet complementary has its weight multiplied by 1 / max(a, b), within the limits: when
            // both factors are small, their product understates the gap min(a, b).
            reformulation.raise_weights(&smooth, |a, b| match a.min(b) > 0.1 * allowed {
                true => a.max(b).recip().clamp(LEAST_GROWTH, MOST_GROWTH),
                false => 1.0,
            });
        }
    }

    /// The tolerance on a pair's gap: min(100 `tol`, max(`tol`, 1e-6), `constr_viol_tol`).
    fn allowed_gap(&self) -> f64 {
        let Options { tol, constr_viol_tol, .. } = *self.options;
        (100.0 * tol).min(tol.max(1e-6)).min(constr_viol_tol)
    }

    /// Gives a solution the values of the user's own model, and returns the largest gap in a pair with it.
    fn measure(&self, mut solution: Solution) -> (Solution, f64) {
        let violations = self.solver.measure(self.model, self.options, &mut solution);
        let gap =
            self.model.complementarities.iter().map(|pair| violations[pair.constraint as usize]).fold(0.0, f64::max);
        solution.unscaled.overall = solution.unscaled.overall.max(gap);
        (solution, gap)
    }
}

/// Pyomo writes a pair's body as a free variable of its own, with an equation and no start. This gives it the value that
/// the equation does, so that a start which is feasible in the user's variables is feasible.
fn with_defined_starts(model: &Model, options: &Options, solver: &SmoothSolver) -> Model {
    let mut is_body = vec![false; model.variables.len()];
    let mut is_pair = vec![false; model.constraints.len()];
    for row in model.complementarities.iter().map(|pair| pair.constraint as usize) {
        is_pair[row] = true;
        if let &[(variable, _)] = model.linear(&model.constraints[row].body) {
            let Variable { bounds, start } = model.variables[variable as usize];
            is_body[variable as usize] = bounds == Bounds::FREE && start == 0.0;
        }
    }
    let (bodies, mut defined) = (solver.evaluate(model, options, &start_of(model)).1, model.clone());
    for (index, row) in
        model.constraints.iter().enumerate().filter(|&(index, row)| !is_pair[index] && row.bounds.is_point())
    {
        let body =
            model.linear(&row.body).iter().find(|&&(variable, slope)| is_body[variable as usize] && slope != 0.0);
        if let Some(&(variable, slope)) = body {
            defined.variables[variable as usize].start = finite((row.bounds.lower - bodies[index]) / slope);
            is_body[variable as usize] = false;
        }
    }
    defined
}

fn start_of(model: &Model) -> Vec<f64> {
    model.variables.iter().map(|variable| variable.bounds.project(variable.start)).collect()
}
