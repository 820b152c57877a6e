//! Branch and bound in which only interval arithmetic prunes. That is sound for any model, where a local solve is not:
//! it cannot see past a hill, a pole or a jump.

use std::sync::Arc;

use anyhow::Result;

use super::discrete::{BoundChange, LARGEST};
use super::node::{Node, NodeSolution};
use super::tree::{self, Budget};
use super::worker::{Outcome, Worker};
use super::{Instance, discrete};
use crate::model::Bounds;
use crate::search::tightening::Domain;
use crate::solver::convexity;

/// A box with no more integer points is always gone through if it has no other variables.
const FEW_POINTS: f64 = 1e4;

/// Whether the integers are the only variables that can move, and have few values.
pub fn is_certain(instance: &Instance) -> bool {
    instance.is_pure() && points(instance, &instance.root) <= FEW_POINTS
}

/// Whether it stands a chance, or is the only way to a sound answer.
pub fn is_worthwhile(instance: &Instance, has_incumbent: bool) -> bool {
    !has_incumbent || instance.is_pure() || instance.rows.has_jumps() || points(instance, &instance.root) <= FEW_POINTS
}

/// Returns whether it has proved that no point beats the worker's cutoff.
pub fn run(worker: &mut Worker, start: &Arc<NodeSolution>) -> Result<bool> {
    // In passes over one operand of the model. That is some tenths of a second, whatever the model's size.
    const EFFORT: f64 = 2e6;
    let instance = worker.instance;
    let effort = if instance.rows.has_jumps() { 10.0 * EFFORT } else { EFFORT };
    let work = if is_certain(instance) { f64::INFINITY } else { effort / (20 + instance.rows.size()) as f64 };
    let are_leaves_convex = is_convex(instance, &instance.root, &instance.discrete.integers);
    let (mut pending, mut is_proof) = (vec![Node::root(Arc::clone(start), false)], true);
    while let Some(node) = pending.pop() {
        if !worker.is_within(work) {
            return Ok(false);
        }
        worker.result.nodes += 1;
        if worker.enter(&node.changes).is_err() {
            continue;
        }
        if instance.discrete.is_decided(&worker.domain) {
            let is_settled = !matches!(worker.relax(&node.start)?, Outcome::Failed(_) | Outcome::Unbounded);
            is_proof &= is_settled && (are_leaves_convex || is_convex(instance, &worker.domain, &[]));
            continue;
        }
        // Once the jumps are decided, the relaxation can take over.
        let jumping = instance.rows.variables_of_open_jumps(&worker.domain);
        if instance.rows.has_jumps() && jumping.is_empty() && !is_certain(instance) {
            let is_sound = is_convex(instance, &worker.domain, &[]);
            if is_sound || points(instance, &worker.domain) > FEW_POINTS {
                let open = tree::search(worker, node, Budget { work, nodes: usize::MAX, strong_branching: 0.0 })?;
                is_proof &= is_sound && open.is_empty();
                continue;
            }
        }
        let Some(sides) = split(instance, &worker.domain, jumping) else { return Ok(false) };
        pending.extend(sides.into_iter().rev().map(|changes| node.child(changes, None)));
    }
    Ok(is_proof && worker.result.unsolved.is_empty() && !worker.is_stopped())
}

/// Halves the widest of the `preferred` integers, or else of all, or else splits a set. The side nearer to zero is first.
fn split(instance: &Instance, domain: &Domain, preferred: Vec<usize>) -> Option<[Vec<BoundChange>; 2]> {
    let candidates = if preferred.is_empty() { instance.discrete.free_integers(domain).collect() } else { preferred };
    let widest = candidates.into_iter().max_by(|&a, &b| domain.bounds(a).width().total_cmp(&domain.bounds(b).width()));
    let Some(variable) = widest else {
        let (set, members) = instance.discrete.sets.iter().find_map(|set| Some((set, set.open_members(domain)?)))?;
        return Some(set.split(members, &vec![1.0; instance.model.variables.len()]));
    };
    let range @ Bounds { lower, upper } = domain.bounds(variable);
    // A wide range is cut into pieces that double in length away from zero.
    let nearest = range.project(0.0);
    let reach = (0.5 * range.width()).min(nearest.abs() + 8.0);
    let middle = match nearest {
        _ if nearest == lower => lower + reach,
        _ if nearest == upper => upper - reach,
        _ => -0.5,
    };
    let mut sides = discrete::split(range, middle).map(|side| vec![(variable as u32, side)]);
    if middle < 0.0 {
        sides.reverse();
    }
    (middle.abs() < LARGEST).then_some(sides)
}

fn points(instance: &Instance, domain: &Domain) -> f64 {
    let of_sets = instance.discrete.sets.iter().filter_map(|set| set.open_members(domain));
    let of_integers = instance.discrete.free_integers(domain).map(|variable| domain.bounds(variable).width() + 1.0);
    of_integers.chain(of_sets.map(|(first, last)| (last - first + 1) as f64)).product()
}

/// Whether the relaxation is convex within the domain, with the `parameters` at any values.
fn is_convex(instance: &Instance, domain: &Domain, parameters: &[u32]) -> bool {
    let mut bounds = instance.model.declared_bounds();
    for (variable, bounds) in bounds.iter_mut().enumerate() {
        if instance.rows.is_integer(variable as u32) || domain.is_fixed(variable) {
            *bounds = domain.bounds(variable);
        }
    }
    convexity::obstacle_within(instance.model, instance.options, bounds, parameters).is_none()
}
