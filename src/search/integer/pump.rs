//! The feasibility pump: it rounds a feasible point, seeks the feasible point nearest to that, and so on until the two
//! meet (Fischetti, Glover and Lodi 2005; Bonami and Gonçalves 2012).

use anyhow::Result;

use super::Instance;
use super::discrete::fractionality;
use super::node::NodeSolution;
use super::relaxation::Relaxation;
use super::worker::Worker;
use crate::engine::Goal;
use crate::model::{Binary, Body, Model, Node, Objective};
use crate::options::Options;
use crate::solution::Progress;

pub fn run(worker: &mut Worker, start: &[f64], work: f64) -> Result<()> {
    // Nearer than this, the rounding is worth a solve of its own.
    const CLOSE: f64 = 0.05;
    let (instance, poll) = (worker.instance, worker.context.poll);
    let options = Options { objno: 1, obj_scaling_factor: 1.0, ..instance.for_bound(false) };
    let goal = Goal::Bound { cutoff: f64::INFINITY };
    let (mut point, mut seen) = (NodeSolution::at(start.to_vec()), Vec::new());
    while worker.result.best.is_none() && worker.is_within(work) && worker.enter(&[]).is_ok() {
        let mut targets = rounded(worker, &point.primals);
        for strength in (1..=4).map(|attempt| 0.25 * f64::from(attempt)) {
            if seen.contains(&targets) {
                let perturbed = perturbed(worker, &point.primals, &targets, strength);
                targets = rounded(worker, &perturbed);
            }
        }
        let model = projection(instance, &targets);
        seen.push(targets);
        let mut relaxation = Relaxation::new(instance, &model, worker.context.imported, 1);
        let solution = relaxation.solve(&worker.domain, Some(&point), goal, &options, &mut |_: &Progress| poll())?;
        worker.charge(&solution);
        point = NodeSolution::at(solution.primals);
        if instance.discrete.distance(&point.primals) <= CLOSE {
            worker.try_rounding(&point)?;
        }
    }
    Ok(())
}

/// Rounds the integers one at a time, and propagates each before the next.
fn rounded(worker: &mut Worker, point: &[f64]) -> Vec<f64> {
    let (integers, mark) = (&worker.instance.discrete.integers, worker.domain.mark());
    let mut order: Vec<usize> = worker.instance.discrete.free_integers(&worker.domain).collect();
    // Rounding up tends to fix the most other variables.
    let height = |variable: usize| (point[variable] - worker.domain.bounds(variable).lower).min(1.0);
    order.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
    order.into_iter().for_each(|variable| _ = worker.fix_near(variable, point[variable]));
    let target = |&variable: &u32| worker.domain.bounds(variable as usize).project(point[variable as usize].round());
    let targets = integers.iter().map(target).collect();
    worker.domain.undo(mark);
    targets
}

/// Breaks a cycle by flipping roundings at random. The farther a variable is from its target, the likelier its flip.
fn perturbed(worker: &mut Worker, point: &[f64], targets: &[f64], strength: f64) -> Vec<f64> {
    let (integers, mut perturbed) = (&worker.instance.discrete.integers, point.to_vec());
    for (variable, &target) in integers.iter().map(|&variable| variable as usize).zip(targets) {
        let (value, range) = (point[variable], worker.domain.bounds(variable));
        let reluctance = (value - target).abs().max(fractionality(value));
        let chance = if reluctance > 1e-3 { 0.5 * strength + reluctance } else { strength / integers.len() as f64 };
        if worker.random.f64() < chance {
            let goes_up = target == range.lower || target < range.upper && value > target;
            perturbed[variable] = target + if goes_up { 1.0 } else { -1.0 };
        }
    }
    perturbed
}

/// The model with the distance to the targets as its objective. Between its bounds a variable's distance is squared.
pub fn projection(instance: &Instance, targets: &[f64]) -> Model {
    let mut model = instance.model.clone();
    let (first, mut squares) = (model.linear_terms.len() as u32, vec![model.dag.push(Node::Constant(0.0))]);
    for (&variable, &target) in instance.discrete.integers.iter().zip(targets) {
        let range = instance.root.bounds(variable as usize);
        if target == range.lower || target == range.upper {
            model.linear_terms.push((variable, if target == range.lower { 1.0 } else { -1.0 }));
        } else {
            let [x, target, two] = [Node::Variable(variable), Node::Constant(target), Node::Constant(2.0)]
                .map(|leaf| model.dag.push(leaf));
            let difference = model.dag.push(Node::Binary(Binary::Subtract, x, target));
            squares.push(model.dag.push(Node::Binary(Binary::Power, difference, two)));
        }
    }
    let squares = model.dag.span(&squares);
    let body = Body { expression: model.dag.push(Node::Sum(squares)), linear: first..model.linear_terms.len() as u32 };
    model.objectives = vec![Objective { body, maximise: false }];
    model
}
