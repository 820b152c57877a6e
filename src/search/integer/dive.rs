//! Looks for an integer point by rounding some variables, solving again, and so on down.

use std::sync::Arc;

use anyhow::Result;

use super::choices::{self, Change, NEARLY_WHOLE, fractionality};
use super::explorer::{Explorer, Outcome};
use super::node::{Node, Point};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// The variables that are nearest to a whole number go there.
    Nearest,
    /// Those with the largest fractions go up.
    Up,
    /// Each goes up with its fraction as the probability.
    Chance,
}

pub fn from_node(explorer: &mut Explorer, node: &Node, rule: Rule, work: f64) -> Result<()> {
    if explorer.enter(&node.changes).is_err() {
        return Ok(());
    }
    let outcome =
        if node.is_solved { Outcome::Solved(Arc::clone(&node.start)) } else { explorer.relax(&node.start)? };
    match outcome {
        Outcome::Solved(point) | Outcome::Failed(point) => descend(explorer, point, rule, work),
        Outcome::Useless => Ok(()),
    }
}

/// `point` solves the relaxation within the explorer's domain.
pub fn descend(explorer: &mut Explorer, mut point: Arc<Point>, rule: Rule, work: f64) -> Result<()> {
    // A solve for each variable would take too long, so this part of the fractional ones is rounded at once.
    const MOST_AT_ONCE: f64 = 0.125;
    let mut part = MOST_AT_ONCE;
    while explorer.is_within(work) {
        let roundings = ranked_roundings(explorer, &point.primals, rule);
        if roundings.is_empty() {
            break;
        }
        let (count, mark) = ((part * roundings.len() as f64).ceil() as usize, explorer.domain.mark());
        let mut next = attempt(explorer, &roundings[..count], &point)?;
        if next.is_none() {
            explorer.domain.undo(mark);
            if count > 1 {
                part /= 4.0;
                continue;
            }
            let [first, second] = roundings[0];
            next = attempt(explorer, &[[second, first]], &point)?;
        }
        let Some(next) = next else { return Ok(()) };
        (point, part) = (next, (2.0 * part).min(MOST_AT_ONCE));
    }
    explorer.try_rounding(&point)
}

/// For each fractional variable its two roundings, the favoured one first.
fn ranked_roundings(explorer: &mut Explorer, point: &[f64], rule: Rule) -> Vec<[Change; 2]> {
    let Explorer { setting, domain, random, .. } = explorer;
    let fractional =
        setting.choices.free_integers(domain).filter(|&variable| fractionality(point[variable]) > NEARLY_WHOLE);
    let mut ranked: Vec<(f64, [Change; 2])> = fractional
        .map(|variable| {
            let fraction = point[variable] - point[variable].floor();
            let (rises, doubt) = match rule {
                Rule::Nearest => (fraction >= 0.5, fractionality(fraction) + 0.02 * random.f64()),
                Rule::Up => (true, 1.0 - fraction + 0.02 * random.f64()),
                Rule::Chance => (true, (1.0 - random.f64()).ln() / -fraction),
            };
            let [down, up] =
                choices::split(domain.bounds(variable), point[variable]).map(|side| (variable as u32, side));
            (doubt, if rises { [up, down] } else { [down, up] })
        })
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, roundings)| roundings).collect()
}

/// Rounds each variable as favoured, or the other way if the rows forbid that, and solves again.
fn attempt(explorer: &mut Explorer, roundings: &[[Change; 2]], from: &Point) -> Result<Option<Arc<Point>>> {
    let mut round = |(variable, bounds): Change| explorer.domain.try_restrict(variable as usize, bounds);
    let is_possible = roundings.iter().all(|&[first, second]| round(first).or_else(|_| round(second)).is_ok());
    if !is_possible || explorer.narrow(&[]).is_err() {
        explorer.findings.work += 1.0;
        return Ok(None);
    }
    Ok(match explorer.relax(from)? {
        Outcome::Solved(point) | Outcome::Failed(point) => Some(point),
        Outcome::Useless => None,
    })
}
