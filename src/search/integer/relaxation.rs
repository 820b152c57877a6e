//! The continuous relaxation at a node.

use anyhow::Result;

use super::Instance;
use super::node::NodeSolution;
use crate::engine::{Goal, Observer};
use crate::functions::imported::Function;
use crate::model::{Bounds, Model, Node};
use crate::options::Options;
use crate::search::sampling;
use crate::search::tightening::Domain;
use crate::solution::Solution;
use crate::solver::Local;

pub struct Relaxation<'a> {
    instance: &'a Instance<'a>,
    local: Local<'a>,
    /// With the bounds and the start of the latest solve.
    model: Model,
    bounds: Vec<Bounds>,
    scratch: Vec<Bounds>,
    /// A free variable that one row has, linearly, may be substituted out, and fixing it would undo that.
    is_free_singleton: Vec<bool>,
}

impl<'a> Relaxation<'a> {
    /// `model` is the instance's own, or a copy with another objective.
    pub fn new(instance: &'a Instance, model: &'a Model, imported: &[Function], threads: usize) -> Self {
        let (local, bounds) = (Local::new(model, imported.to_vec(), threads), instance.rows.first_bounds().to_vec());
        let mut row_counts = vec![0; model.variables.len()];
        for &(variable, _) in model.constraints.iter().flat_map(|row| model.linear(&row.body)) {
            row_counts[variable as usize] += 1;
        }
        let mut is_free_singleton: Vec<bool> = (model.variables.iter().zip(row_counts))
            .map(|(variable, count)| variable.bounds == Bounds::FREE && count == 1)
            .collect();
        for node in model.dag.nodes() {
            model.dag.for_each_operand(*node, |operand| {
                if let Node::Variable(variable) = model.dag.node(operand) {
                    is_free_singleton[variable as usize] = false;
                }
            });
        }
        Self { instance, local, model: model.clone(), bounds, scratch: Vec::new(), is_free_singleton }
    }

    /// Without a `start` it begins where the model does.
    pub fn solve(
        &mut self,
        domain: &Domain,
        start: Option<&NodeSolution>,
        goal: Goal,
        options: &Options,
        observer: Observer,
    ) -> Result<Solution> {
        self.take_bounds(domain);
        if let Some(start) = start {
            for (index, &value) in start.primals.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                let (range, part) = (self.instance.root.bounds(index), 0.1 * options.warm_start_bound_push);
                self.model.variables[index].start = sampling::snap_to_zero(value, range, part);
            }
            if options.warm_start_init_point {
                self.model.set_multipliers(&start.duals, start.reduced_costs.iter().copied());
            }
        }
        self.local.solve_for(goal, &self.model, options, observer)
    }

    /// Gives the model the node's bounds, and frees the rows that these make redundant. A continuous variable keeps its
    /// own bounds unless the implied ones fix it: then the constraints leave no interior, whereas other implied bounds
    /// would only duplicate a constraint. One under a jump takes them too, as they may put it on the right side.
    fn take_bounds(&mut self, domain: &Domain) {
        let Instance { model: own, rows, discrete, .. } = self.instance;
        for (index, variable) in own.variables.iter().enumerate() {
            let is_fixed = domain.is_fixed(index) && !self.is_free_singleton[index];
            let takes = rows.is_integer(index as u32) || is_fixed || rows.is_under_jump(index);
            self.bounds[index] = if takes { domain.bounds(index) } else { variable.bounds };
        }
        // The bounds of such a variable are part of its constraint's meaning.
        for variable in
            own.complementarities.iter().map(|pair| pair.variable).filter(|&variable| !rows.is_integer(variable))
        {
            self.bounds[variable as usize] = own.variables[variable as usize].bounds;
        }
        for member in discrete.sets.iter().flat_map(|set| &set.members).map(|&member| member as usize) {
            if domain.is_fixed(member) {
                self.bounds[member] = domain.bounds(member);
            }
        }
        self.model.variables.iter_mut().zip(&self.bounds).for_each(|(variable, &bounds)| variable.bounds = bounds);
        for (index, row) in self.model.constraints.iter_mut().enumerate() {
            row.bounds = if rows.is_redundant(index, &self.bounds, &mut self.scratch) {
                Bounds::FREE
            } else {
                rows.range(index)
            };
        }
    }
}
