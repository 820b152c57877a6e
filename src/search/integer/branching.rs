//! Chooses the branching variable, by reliability branching (Achterberg, Koch and Martin 2005).

use anyhow::Result;

use super::discrete::{self, BoundChange, NEARLY_INTEGRAL, Sos, fractionality};
use super::node::{Node, NodeSolution};
use super::pseudocosts::{self, Branch};
use super::worker::{Outcome, Worker};
use crate::model::Bounds;

/// An integer variable to branch on.
struct Candidate {
    variable: usize,
    /// The upper bound of the down branch.
    below: f64,
    branches: [Branch; 2],
    gains: [f64; 2],
    score: f64,
}

/// The children of a solved node, the more promising last. `strong_branching` is the work left for strong branching.
pub fn children(worker: &mut Worker, node: &Node, strong_branching: &mut f64) -> Result<Vec<Node>> {
    // A variable's pseudocosts are reliable once each direction has been observed this often.
    const RELIABLE: u32 = 1;
    // Each trial costs two solves.
    const MOST_TRIALS: usize = 3;
    let (point, mut node) = (&node.start.primals, node.clone());
    let candidates = candidates(worker, point);
    if let Some(sides) = branch_on_set(worker, point, candidates.first()) {
        return Ok(sides.into_iter().rev().map(|changes| node.child(changes, None)).collect());
    }
    let least_gain = |candidate: &Candidate| candidate.gains[0].min(candidate.gains[1]);
    node.estimate = node.bound + candidates.iter().map(least_gain).sum::<f64>();

    let (mut best, mut trials): (Option<(f64, Vec<Node>)>, usize) = (None, 0);
    for candidate in &candidates {
        let is_unknown = worker.pseudocosts.observations(candidate.variable) < RELIABLE;
        let is_tried = is_unknown && *strong_branching > 0.0 && trials < MOST_TRIALS && !worker.is_stopped();
        let (mut score, mut children) = (candidate.score, branch_on_integer(worker, &node, candidate));
        if is_tried {
            let before = worker.result.work;
            children = strong_branch(worker, children)?;
            (*strong_branching, trials) = (*strong_branching - (worker.result.work - before), trials + 1);
            let [first, second] = &children[..] else { return Ok(children) };
            let gains = [first, second].map(|child| child.bound - node.bound);
            score = worker.pseudocosts.score(gains, fractionality(point[candidate.variable]));
        }
        if best.as_ref().is_none_or(|(best, _)| score > *best) {
            best = Some((score, children));
        }
        if !is_tried {
            break;
        }
    }
    Ok(best.map(|(_, children)| children).unwrap_or_default())
}

/// Branches on a node whose relaxation could not be solved. Its children inherit its bound.
pub fn without_solution(worker: &mut Worker, node: &Node, reached: &NodeSolution) -> Vec<Node> {
    let is_usable = reached.primals.iter().all(|value| value.abs() < discrete::LARGEST);
    let point = if is_usable { &reached.primals } else { &node.start.primals };
    let candidates = candidates(worker, point);
    let children = match (branch_on_set(worker, point, candidates.first()), candidates.first()) {
        (Some(sides), _) => sides.into_iter().rev().map(|changes| node.child(changes, None)).collect(),
        (None, candidate) => candidate.map_or_else(Vec::new, |candidate| branch_on_integer(worker, node, candidate)),
    };
    children.into_iter().map(|child| Node { branch: None, ..child }).collect()
}

/// The fractional integers of the highest priority, by descending score. If all are nearly integral, only the most
/// fractional count.
fn candidates(worker: &Worker, point: &[f64]) -> Vec<Candidate> {
    let (discrete, domain) = (&worker.instance.discrete, &worker.domain);
    let distance = |variable: usize| fractionality(domain.bounds(variable).project(point[variable]));
    let farthest = discrete.free_integers(domain).map(distance).fold(0.0, f64::max);
    let fractional: Vec<usize> = discrete
        .free_integers(domain)
        .filter(|&variable| distance(variable) >= NEARLY_INTEGRAL.min(farthest))
        .collect();
    let priority = fractional.iter().map(|&variable| discrete.priorities[variable]).fold(f64::NEG_INFINITY, f64::max);
    let describe = |variable: usize| {
        let range = domain.bounds(variable);
        let value = range.project(point[variable]);
        let below = discrete::split(range, value)[0].upper;
        let branches = pseudocosts::branches(variable, value, below);
        let gains = branches.map(|way| worker.pseudocosts.gain(way));
        Candidate { variable, below, branches, gains, score: worker.pseudocosts.score(gains, distance(variable)) }
    };
    let first = fractional.into_iter().filter(|&variable| discrete.priorities[variable] >= priority);
    let mut candidates: Vec<Candidate> = first.map(describe).collect();
    candidates.sort_by(|a, b| b.score.total_cmp(&a.score));
    candidates
}

/// Branches on the most violated special ordered set, unless the integer `rival` takes precedence.
fn branch_on_set(worker: &Worker, point: &[f64], rival: Option<&Candidate>) -> Option<[Vec<BoundChange>; 2]> {
    let Worker { instance, domain, .. } = worker;
    let (priorities, tolerance) = (&instance.discrete.priorities, instance.options.integer_tolerance);
    let claim = |violation: f64, priority: f64| {
        (violation > tolerance, if violation > tolerance { priority } else { violation })
    };
    let of_set = |set: &Sos| {
        let priority = set.members.iter().map(|&member| priorities[member as usize]).fold(f64::NEG_INFINITY, f64::max);
        (claim(set.violation(point), priority), set.violation(point))
    };
    let open = instance.discrete.sets.iter().filter_map(|set| Some((of_set(set), set, set.open_members(domain)?)));
    let ((own, _), set, members) = open.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    let yields =
        rival.is_some_and(|rival| claim(fractionality(point[rival.variable]), priorities[rival.variable]) > own);
    (!yields).then(|| set.split(members, point))
}

fn branch_on_integer(worker: &Worker, node: &Node, candidate: &Candidate) -> Vec<Node> {
    const CLEARLY_NEARER: f64 = 0.3;
    let Candidate { variable, below, branches, gains, .. } = *candidate;
    let range = worker.domain.bounds(variable);
    let sides = [Bounds { upper: below, ..range }, Bounds { lower: below + 1.0, ..range }];
    let mut children = (0..2)
        .map(|side| {
            let child = node.child(vec![(variable as u32, sides[side])], Some(branches[side]));
            Node { estimate: child.estimate + gains[side] - gains[0].min(gains[1]), ..child }
        })
        .collect::<Vec<_>>();
    // An up branch tends to fix more variables than a down branch, so it comes first unless down is clearly nearer.
    if branches[0].distance < CLEARLY_NEARER {
        children.reverse();
    }
    children
}

/// Strong branching: solves the children, and leaves out those that are pruned.
fn strong_branch(worker: &mut Worker, children: Vec<Node>) -> Result<Vec<Node>> {
    let mut useful = Vec::new();
    for mut child in children {
        let mark = worker.domain.mark();
        let is_possible = worker.narrow(&child.changes).is_ok();
        let outcome = if is_possible { worker.relax(&child.start)? } else { Outcome::Pruned };
        worker.domain.undo(mark);
        match outcome {
            Outcome::Pruned => continue,
            Outcome::Solved(point) => worker.take_solution(&mut child, point),
            Outcome::Failed(_) | Outcome::Unbounded => {}
        }
        useful.push(child);
    }
    Ok(useful)
}
