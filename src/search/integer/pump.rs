//! The feasibility pump: it rounds a feasible point, seeks the feasible point nearest to that, and so on until the two
//! meet (Fischetti, Glover and Lodi 2005; Bonami and Gonçalves 2012).

use anyhow::Result;

use super::Setting;
use super::choices::fractionality;
use super::explorer::Explorer;
use super::node::Point;
use super::relaxation::Relaxation;
use crate::model::{Binary, Body, Model, Node, Objective};
use crate::options::Options;
use crate::solution::Progress;

pub fn run(explorer: &mut Explorer, start: &[f64], work: f64) -> Result<()> {
    // Nearer than this, the rounding is worth a solve of its own.
    const CLOSE: f64 = 0.05;
    let (setting, poll) = (explorer.setting, explorer.bench.poll);
    let options = Options { objno: 1, obj_scaling_factor: 1.0, ..setting.for_bound(f64::INFINITY, false) };
    let (mut point, mut seen) = (Point::at(start.to_vec()), Vec::new());
    while explorer.findings.best.is_none() && explorer.is_within(work) && explorer.enter(&[]).is_ok() {
        let mut targets = rounded(explorer, &point.primals);
        for strength in (1..=4).map(|attempt| 0.25 * f64::from(attempt)) {
            if seen.contains(&targets) {
                let shaken = shaken(explorer, &point.primals, &targets, strength);
                targets = rounded(explorer, &shaken);
            }
        }
        let model = projection(setting, &targets);
        seen.push(targets);
        let mut relaxation = Relaxation::new(setting, &model, explorer.bench.imported, 1);
        let solution = relaxation.solve(&explorer.domain, Some(&point), &options, &mut |_: &Progress| poll())?;
        explorer.charge(&solution);
        point = Point::at(solution.primals);
        if setting.choices.distance(&point.primals) <= CLOSE {
            explorer.try_rounding(&point)?;
        }
    }
    Ok(())
}

/// A whole number for each integer, which follows from those before it where the rows show that.
fn rounded(explorer: &mut Explorer, point: &[f64]) -> Vec<f64> {
    let (integers, mark) = (&explorer.setting.choices.integers, explorer.domain.mark());
    let mut order: Vec<usize> = explorer.setting.choices.free_integers(&explorer.domain).collect();
    // What is switched on settles most.
    let height = |variable: usize| (point[variable] - explorer.domain.bounds(variable).lower).min(1.0);
    order.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
    order.into_iter().for_each(|variable| _ = explorer.fix_near(variable, point[variable]));
    let target = |&variable: &u32| explorer.domain.bounds(variable as usize).project(point[variable as usize].round());
    let targets = integers.iter().map(target).collect();
    explorer.domain.undo(mark);
    targets
}

/// Breaks a cycle: a variable is sent the other way the more likely, the farther it has stayed from its target.
fn shaken(explorer: &mut Explorer, point: &[f64], targets: &[f64], strength: f64) -> Vec<f64> {
    let (integers, mut shaken) = (&explorer.setting.choices.integers, point.to_vec());
    for (variable, &target) in integers.iter().map(|&variable| variable as usize).zip(targets) {
        let (value, range) = (point[variable], explorer.domain.bounds(variable));
        let reluctance = (value - target).abs().max(fractionality(value));
        let chance = if reluctance > 1e-3 { 0.5 * strength + reluctance } else { strength / integers.len() as f64 };
        if explorer.random.f64() < chance {
            let rises = target == range.lower || target < range.upper && value > target;
            shaken[variable] = target + if rises { 1.0 } else { -1.0 };
        }
    }
    shaken
}

/// The model with the distance to the targets as its objective. Between its bounds a variable's distance is squared.
fn projection(setting: &Setting, targets: &[f64]) -> Model {
    let mut model = setting.model.clone();
    let (first, mut squares) = (model.linear_terms.len() as u32, vec![model.dag.push(Node::Constant(0.0))]);
    for (&variable, &target) in setting.choices.integers.iter().zip(targets) {
        let range = setting.root.bounds(variable as usize);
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
