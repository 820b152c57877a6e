//! Diving heuristics: round some variables, solve the relaxation again, and repeat.

use std::sync::Arc;

use anyhow::Result;

use super::discrete::{self, BoundChange, NEARLY_INTEGRAL, fractionality};
use super::node::{Node, NodeSolution};
use super::worker::{Outcome, Worker};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// Fractional diving: the least fractional variables go to their nearest integers.
    Nearest,
    /// Those with the largest fractions go up.
    Up,
    /// Each goes up with its fraction as the probability.
    Random,
}

pub fn from_node(worker: &mut Worker, node: &Node, rule: Rule, work: f64) -> Result<()> {
    if worker.enter(&node.changes).is_err() {
        return Ok(());
    }
    let outcome = if node.is_solved { Outcome::Solved(Arc::clone(&node.start)) } else { worker.relax(&node.start)? };
    match outcome {
        Outcome::Solved(point) | Outcome::Failed(point) => descend(worker, point, rule, work),
        Outcome::Pruned | Outcome::Unbounded => Ok(()),
    }
}

/// `point` solves the relaxation within the worker's domain.
pub fn descend(worker: &mut Worker, mut point: Arc<NodeSolution>, rule: Rule, work: f64) -> Result<()> {
    // A solve for each variable would take too long, so this share of the fractional ones is rounded at once.
    const MOST_AT_ONCE: f64 = 0.125;
    let mut part = MOST_AT_ONCE;
    while worker.is_within(work) {
        let roundings = ranked_roundings(worker, &point.primals, rule);
        if roundings.is_empty() {
            break;
        }
        let (count, mark) = ((part * roundings.len() as f64).ceil() as usize, worker.domain.mark());
        let mut next = attempt(worker, &roundings[..count], &point)?;
        if next.is_none() {
            worker.domain.undo(mark);
            if count > 1 {
                part /= 4.0;
                continue;
            }
            let [first, second] = roundings[0];
            next = attempt(worker, &[[second, first]], &point)?;
        }
        let Some(next) = next else { return Ok(()) };
        (point, part) = (next, (2.0 * part).min(MOST_AT_ONCE));
    }
    worker.try_rounding(&point)
}

/// For each fractional variable its two roundings, the favoured one first.
fn ranked_roundings(worker: &mut Worker, point: &[f64], rule: Rule) -> Vec<[BoundChange; 2]> {
    let Worker { instance, domain, random, .. } = worker;
    let fractional =
        instance.discrete.free_integers(domain).filter(|&variable| fractionality(point[variable]) > NEARLY_INTEGRAL);
    let mut ranked: Vec<(f64, [BoundChange; 2])> = fractional
        .map(|variable| {
            let fraction = point[variable] - point[variable].floor();
            let (goes_up, doubt) = match rule {
                Rule::Nearest => (fraction >= 0.5, fractionality(fraction) + 0.02 * random.f64()),
                Rule::Up => (true, 1.0 - fraction + 0.02 * random.f64()),
                Rule::Random => (true, (1.0 - random.f64()).ln() / -fraction),
            };
            let [down, up] =
                discrete::split(domain.bounds(variable), point[variable]).map(|side| (variable as u32, side));
            (doubt, if goes_up { [up, down] } else { [down, up] })
        })
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, roundings)| roundings).collect()
}

/// Rounds each variable as favoured, or the other way if the rows forbid that, and solves again.
fn attempt(
    worker: &mut Worker,
    roundings: &[[BoundChange; 2]],
    from: &NodeSolution,
) -> Result<Option<Arc<NodeSolution>>> {
    let mut round = |(variable, bounds): BoundChange| worker.domain.try_restrict(variable as usize, bounds);
    let is_possible = roundings.iter().all(|&[first, second]| round(first).or_else(|_| round(second)).is_ok());
    if !is_possible || worker.narrow(&[]).is_err() {
        worker.result.work += 1.0;
        return Ok(None);
    }
    Ok(match worker.relax(from)? {
        Outcome::Solved(point) | Outcome::Failed(point) => Some(point),
        Outcome::Pruned | Outcome::Unbounded => None,
    })
}
