//! Chooses how to split a node, by reliability branching (Achterberg, Koch and Martin 2005).

use anyhow::Result;

use super::choices::{self, Change, NEARLY_WHOLE, Set, fractionality};
use super::explorer::{Explorer, Outcome};
use super::node::{Node, Point};
use super::pseudocosts::{self, Move};
use crate::model::Bounds;

/// An integer variable to split on.
struct Candidate {
    variable: usize,
    /// The last whole number of the lower side.
    below: f64,
    moves: [Move; 2],
    rises: [f64; 2],
    score: f64,
}

/// The children of a solved node, the more promising last. `probing` is the work left for trying branches out.
pub fn children(explorer: &mut Explorer, node: &Node, probing: &mut f64) -> Result<Vec<Node>> {
    // A variable's pseudocosts are trusted once each of its moves has been seen this often.
    const RELIABLE: u32 = 1;
    // Each trial costs two solves.
    const MOST_TRIALS: usize = 3;
    let (point, mut node) = (&node.start.primals, node.clone());
    let candidates = candidates(explorer, point);
    if let Some(sides) = split_set(explorer, point, candidates.first()) {
        return Ok(sides.into_iter().rev().map(|changes| child(&node, changes, None)).collect());
    }
    let least_rise = |candidate: &Candidate| candidate.rises[0].min(candidate.rises[1]);
    node.estimate = node.bound + candidates.iter().map(least_rise).sum::<f64>();

    let (mut best, mut trials): (Option<(f64, Vec<Node>)>, usize) = (None, 0);
    for candidate in &candidates {
        let is_unknown = explorer.pseudocosts.experience(candidate.variable) < RELIABLE;
        let is_tried = is_unknown && *probing > 0.0 && trials < MOST_TRIALS && !explorer.is_stopped();
        let (mut score, mut children) = (candidate.score, split_integer(explorer, &node, candidate));
        if is_tried {
            let before = explorer.findings.work;
            children = solve_all(explorer, children)?;
            (*probing, trials) = (*probing - (explorer.findings.work - before), trials + 1);
            let [first, second] = &children[..] else { return Ok(children) };
            let rises = [first, second].map(|child| child.bound - node.bound);
            score = explorer.pseudocosts.score(rises, fractionality(point[candidate.variable]));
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

/// A node whose relaxation has no verdict may still be split, and its children keep its bound.
pub fn without_solution(explorer: &mut Explorer, node: &Node, reached: &Point) -> Vec<Node> {
    let is_usable = reached.primals.iter().all(|value| value.abs() < choices::LARGEST);
    let point = if is_usable { &reached.primals } else { &node.start.primals };
    let candidates = candidates(explorer, point);
    let children = match (split_set(explorer, point, candidates.first()), candidates.first()) {
        (Some(sides), _) => sides.into_iter().rev().map(|changes| child(node, changes, None)).collect(),
        (None, candidate) => candidate.map_or_else(Vec::new, |candidate| split_integer(explorer, node, candidate)),
    };
    children.into_iter().map(|child| Node { made_by: None, ..child }).collect()
}

/// The free integers of the highest priority among the most fractional kind, the best first.
fn candidates(explorer: &Explorer, point: &[f64]) -> Vec<Candidate> {
    let (choices, domain) = (&explorer.setting.choices, &explorer.domain);
    let distance = |variable: usize| fractionality(domain.bounds(variable).project(point[variable]));
    let farthest = choices.free_integers(domain).map(distance).fold(0.0, f64::max);
    let fractional: Vec<usize> =
        choices.free_integers(domain).filter(|&variable| distance(variable) >= NEARLY_WHOLE.min(farthest)).collect();
    let priority = fractional.iter().map(|&variable| choices.priorities[variable]).fold(f64::NEG_INFINITY, f64::max);
    let describe = |variable: usize| {
        let range = domain.bounds(variable);
        let value = range.project(point[variable]);
        let below = choices::split(range, value)[0].upper;
        let moves = pseudocosts::moves(variable, value, below);
        let rises = moves.map(|way| explorer.pseudocosts.rise(way));
        Candidate { variable, below, moves, rises, score: explorer.pseudocosts.score(rises, distance(variable)) }
    };
    let first = fractional.into_iter().filter(|&variable| choices.priorities[variable] >= priority);
    let mut candidates: Vec<Candidate> = first.map(describe).collect();
    candidates.sort_by(|a, b| b.score.total_cmp(&a.score));
    candidates
}

/// Splits the most violated set, unless an integer has a better claim.
fn split_set(explorer: &Explorer, point: &[f64], rival: Option<&Candidate>) -> Option<[Vec<Change>; 2]> {
    let Explorer { setting, domain, .. } = explorer;
    let (priorities, tolerance) = (&setting.choices.priorities, setting.options.integer_tolerance);
    let claim = |violation: f64, priority: f64| {
        (violation > tolerance, if violation > tolerance { priority } else { violation })
    };
    let of_set = |set: &Set| {
        let priority = set.members.iter().map(|&member| priorities[member as usize]).fold(f64::NEG_INFINITY, f64::max);
        (claim(set.violation(point), priority), set.violation(point))
    };
    let open = setting.choices.sets.iter().filter_map(|set| Some((of_set(set), set, set.open_members(domain)?)));
    let ((own, _), set, members) = open.reduce(|best, next| if next.0 > best.0 { next } else { best })?;
    let yields =
        rival.is_some_and(|rival| claim(fractionality(point[rival.variable]), priorities[rival.variable]) > own);
    (!yields).then(|| set.split(members, point))
}

fn split_integer(explorer: &Explorer, node: &Node, candidate: &Candidate) -> Vec<Node> {
    const CLEARLY_NEARER: f64 = 0.3;
    let Candidate { variable, below, moves, rises, .. } = *candidate;
    let range = explorer.domain.bounds(variable);
    let sides = [Bounds { upper: below, ..range }, Bounds { lower: below + 1.0, ..range }];
    let mut children = (0..2)
        .map(|side| {
            let child = child(node, vec![(variable as u32, sides[side])], Some(moves[side]));
            Node { estimate: child.estimate + rises[side] - rises[0].min(rises[1]), ..child }
        })
        .collect::<Vec<_>>();
    // Switching something on settles more than switching it off, so up comes first unless down is clearly nearer.
    if moves[0].distance < CLEARLY_NEARER {
        children.reverse();
    }
    children
}

fn child(parent: &Node, changes: Vec<Change>, made_by: Option<Move>) -> Node {
    let mut child = Node { is_solved: false, made_by, ..parent.clone() };
    changes.into_iter().for_each(|change| child.narrow(change));
    child
}

/// Solves the children, and leaves out those that are of no use.
fn solve_all(explorer: &mut Explorer, children: Vec<Node>) -> Result<Vec<Node>> {
    let mut useful = Vec::new();
    for mut child in children {
        let mark = explorer.domain.mark();
        let is_possible = explorer.narrow(&child.changes).is_ok();
        let outcome = if is_possible { explorer.relax(&child.start)? } else { Outcome::Useless };
        explorer.domain.undo(mark);
        match outcome {
            Outcome::Useless => continue,
            Outcome::Solved(point) => explorer.take_solution(&mut child, point),
            Outcome::Failed(_) => {}
        }
        useful.push(child);
    }
    Ok(useful)
}
