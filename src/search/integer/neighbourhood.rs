//! Improves on the best point: most integers keep their values, and a small tree is searched for the rest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use anyhow::Result;

use super::explorer::Explorer;
use super::node::{Node, Point};
use super::tree::{self, Allowance};
use crate::model::Bounds;
use crate::search::sampling::Sampler;

/// Which integers are set free.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Those in which a relaxation differs most from the best point (Danna, Rothberg and Le Pape 2005).
    Disputed,
    /// Those that the rows link most closely to one of them.
    Linked,
    Random,
}

pub struct Neighbourhoods<'a> {
    pub kind: Kind,
    pub best: Arc<Point>,
    pub relaxed: &'a [f64],
    /// Given for a nonconvex model, where a solve that started at the best point would mostly stay there.
    pub sampler: Option<&'a Sampler>,
    /// The part of the integers that is set free. It grows when their tree is soon finished, and shrinks when not.
    pub part: f64,
}

impl Neighbourhoods<'_> {
    /// Searches one after another. Returns the part that has come to suit.
    pub fn search(mut self, explorer: &mut Explorer, work: f64) -> Result<f64> {
        const GROWTH: f64 = 1.25;
        // A tree may take this multiple of the work after which no other is begun.
        const ONE_TREE: f64 = 1.4;
        const SMALL_PART: f64 = 0.1;
        let integers = explorer.setting.choices.free_integers(&explorer.setting.root).count().max(1) as f64;
        while explorer.is_within(work) && explorer.enter(&[]).is_ok() {
            let order = self.order(explorer);
            let top = self.top_node(explorer, &order, (self.part * integers).ceil() as usize);
            let allowance =
                Allowance { work: explorer.findings.work + ONE_TREE * work, nodes: usize::MAX, probing: 0.0 };
            let cutoff = explorer.cutoff();
            let is_finished = tree::search(explorer, top, allowance)?.is_empty();
            if let Some(best) = explorer.findings.best.as_ref().filter(|_| explorer.cutoff() < cutoff) {
                self.best = Arc::new(Point::of(best, explorer.setting.sense));
            } else if is_finished && self.part == 1.0 && self.sampler.is_some() {
                // One solve has settled the whole model, so only the start made a difference. Smaller parts get their turn.
                self.part = SMALL_PART;
            } else {
                self.part = (self.part * if is_finished { GROWTH } else { 1.0 / GROWTH }).clamp(1.0 / integers, 1.0);
            }
        }
        Ok(self.part)
    }

    /// The integers, with those first that are most to be set free.
    fn order(&self, explorer: &mut Explorer) -> Vec<usize> {
        let mut order: Vec<usize> = explorer.setting.choices.free_integers(&explorer.domain).collect();
        explorer.random.shuffle(&mut order);
        let mut rank = vec![0.0; self.best.primals.len()];
        match self.kind {
            Kind::Random => {}
            Kind::Disputed => order.iter().for_each(|&variable| {
                let dispute = (self.relaxed[variable] - self.best.primals[variable]).abs().min(1.0);
                rank[variable] = -(dispute + 0.01) * explorer.random.f64();
            }),
            Kind::Linked => order.first().into_iter().for_each(|&centre| rank = distances(explorer, centre)),
        }
        order.sort_by(|&a, &b| rank[a].total_cmp(&rank[b]));
        order
    }

    /// Fixes integers from the end of `order` until at most `free` are left, counting those that follow from the rest.
    fn top_node(&self, explorer: &mut Explorer, order: &[usize], free: usize) -> Node {
        let (mut changes, mut left) = (Vec::new(), order.len());
        // The cutoff would rule out the best point's own values.
        explorer.domain.set_cutoff(f64::INFINITY);
        for &variable in order.iter().rev() {
            let (value, mark) = (Bounds::point(self.best.primals[variable]), explorer.domain.mark());
            if explorer.domain.is_fixed(variable) || explorer.domain.try_restrict(variable, value).is_err() {
                continue;
            }
            let fixed = explorer.domain.integers_fixed_since(mark);
            // One variable can settle a whole assignment, and so leave nothing to search.
            if 2 * (left - fixed) < free {
                explorer.domain.undo(mark);
                continue;
            }
            changes.push((variable as u32, value));
            left -= fixed;
            if left <= free {
                break;
            }
        }
        explorer.domain.set_cutoff(explorer.cutoff());
        let start =
            self.sampler.map_or_else(|| self.best.primals.clone(), |sampler| self.drawn_start(explorer, sampler));
        Node { changes, ..Node::root(Arc::new(Point::at(start)), false) }
    }

    fn drawn_start(&self, explorer: &mut Explorer, sampler: &Sampler) -> Vec<f64> {
        let random = &mut explorer.random;
        let mut start =
            if random.bool() { self.best.primals.clone() } else { sampler.near(&self.best.primals, random) };
        let anywhere = sampler.anywhere(random);
        explorer
            .setting
            .choices
            .free_integers(&explorer.domain)
            .for_each(|variable| start[variable] = anywhere[variable]);
        start
    }
}

/// How many rows lie between each variable and `centre`. Long rows link nearly everything, so they are passed late.
fn distances(explorer: &mut Explorer, centre: usize) -> Vec<f64> {
    let rows = explorer.setting.rows;
    let (mut distances, mut is_passed) = (vec![f64::INFINITY; rows.first_bounds().len()], vec![false; rows.len()]);
    let mut pending = BinaryHeap::from([(Reverse(0usize), centre)]);
    while let Some((Reverse(distance), variable)) = pending.pop() {
        if distances[variable].is_finite() {
            continue;
        }
        distances[variable] = distance as f64;
        for &row in rows.of_variable(variable) {
            if !std::mem::replace(&mut is_passed[row as usize], true) {
                let members = rows.variables_of(row);
                let farther = distance + explorer.random.usize(members.len()..=3 * members.len());
                pending.extend(members.iter().map(|&member| (Reverse(farther), member as usize)));
            }
        }
    }
    distances
}
