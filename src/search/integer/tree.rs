//! Branch and bound below one node.

use std::sync::Arc;

use anyhow::Result;

use super::branching;
use super::choices::NEARLY_WHOLE;
use super::explorer::{Explorer, Outcome};
use super::node::{Node, OpenNodes, Order};
use crate::model::Bounds;
use crate::options::NodeFailure;

#[derive(Clone, Copy)]
pub struct Allowance {
    /// The explorer's work at which to stop.
    pub work: f64,
    pub nodes: usize,
    /// The work that may go into solving children only to choose a branch.
    pub probing: f64,
}

/// Plunges from `top` to a leaf, and then again from the most promising node. Returns the nodes that are still open.
pub fn search(explorer: &mut Explorer, top: Node, mut allowance: Allowance) -> Result<Vec<Node>> {
    let (mut open, mut next) = (OpenNodes::new(usize::MAX), Some(top));
    while let Some(node) = next.take() {
        if allowance.nodes == 0 || !explorer.is_within(allowance.work) {
            open.push(node);
            break;
        }
        allowance.nodes -= 1;
        explorer.findings.nodes += 1;
        let mut children = visit(explorer, node, &mut allowance.probing)?;
        next = children.pop();
        children.into_iter().for_each(|child| open.push(child));
        if next.is_none() {
            open.drop_from(explorer.cutoff());
            next = open.pop(if explorer.cutoff().is_finite() { Order::Estimate } else { Order::Newest });
        }
    }
    Ok(open.into_nodes())
}

/// Returns the node's children, the more promising last.
fn visit(explorer: &mut Explorer, mut node: Node, probing: &mut f64) -> Result<Vec<Node>> {
    let (choices, options) = (&explorer.setting.choices, explorer.setting.options);
    // 1. Tighten the bounds.
    if node.bound >= explorer.cutoff() || explorer.enter(&node.changes).is_err() {
        return Ok(Vec::new());
    }
    // 2. Solve the relaxation.
    let is_leaf = choices.are_made(&explorer.domain);
    if !node.is_solved || is_leaf {
        match explorer.relax(&node.start)? {
            Outcome::Useless => return Ok(Vec::new()),
            Outcome::Failed(_) if explorer.is_stopped() => return Ok(vec![node]),
            Outcome::Failed(point) if !is_leaf && options.nlp_failure_behavior == NodeFailure::Branch => {
                return Ok(branching::without_solution(explorer, &node, &point));
            }
            Outcome::Solved(point) if !is_leaf => explorer.take_solution(&mut node, point),
            // It has become the best point, and a negative `cutoff_decr` keeps it below the cutoff.
            Outcome::Solved(_) if explorer.findings.best.is_some() => return Ok(Vec::new()),
            Outcome::Solved(_) | Outcome::Failed(_) => {
                explorer.findings.unsolved.push(node.bound);
                return Ok(Vec::new());
            }
        }
    }
    // 3. If it is whole, make it exactly so. That may cost more than it seems to, where a large coefficient is involved.
    if choices.distance(&node.start.primals) <= NEARLY_WHOLE {
        explorer.try_rounding(&node.start)?;
        if explorer.findings.best.as_ref().is_some_and(|best| explorer.setting.closes(best, node.bound)) {
            return Ok(Vec::new());
        }
    }
    // 4. Rule out what the multipliers show to be too costly, and split the rest.
    if node.bound >= explorer.cutoff() {
        return Ok(Vec::new());
    }
    fix_by_reduced_costs(explorer, &mut node);
    branching::children(explorer, &node, probing)
}

/// A convex minimum rises at least by a bound's multiplier for each step away from that bound.
fn fix_by_reduced_costs(explorer: &mut Explorer, node: &mut Node) {
    let (room, point) = (explorer.cutoff() - node.bound, Arc::clone(&node.start));
    for variable in explorer.setting.choices.free_integers(&explorer.domain) {
        let (value, cost) = (point.primals[variable], explorer.setting.sense * point.reduced_costs[variable]);
        let farthest = value + room / cost * (1.0 + 1e-3);
        let old = explorer.domain.bounds(variable);
        let new = match cost > 0.0 {
            true => Bounds { upper: farthest.floor(), ..old },
            false => Bounds { lower: farthest.ceil(), ..old },
        };
        if cost != 0.0 && !new.is_crossed() && new.intersection(old) != old {
            node.narrow((variable as u32, new));
        }
    }
}
