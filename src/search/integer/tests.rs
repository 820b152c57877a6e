//! The search against trying every choice.

use std::sync::Arc;

use fastrand::Rng;

use super::node::{Node, NodeSolution, OpenNodes, Order};
use crate::model::testing::{sum, x};
use crate::model::{Bounds, Integers, Model, Suffix, SuffixTarget, Unary};
use crate::options::Options;
use crate::search::solve;
use crate::solution::{Solution, Status};

const INTEGERS: usize = 4;
const VARIABLES: usize = 7;
const SITES: usize = 5;
const CUSTOMERS: usize = 4;
const VALUES: [f64; 4] = [-1.0, 0.0, 1.0, 2.0];

fn options(settings: &[(&str, &str)]) -> Options {
    let mut options = Options::default();
    settings.iter().for_each(|(name, value)| assert!(options.set(name, value).unwrap().is_none()));
    options
}

/// A fit with a ball, a plane, a big-M row, and an objective in `unit`s. Some are infeasible.
fn convex_model(random: &mut Rng, unit: f64) -> Model {
    let mut line = || {
        sum((0..VARIABLES).map(|index| x(index) * (2.0 * random.f64() - 1.0)).collect::<Vec<_>>().into_iter())
            - random.f64()
    };
    let cost = sum((0..5).map(|_| line().power(2.0)).collect::<Vec<_>>().into_iter()) + line().apply(Unary::Exp);
    let plane = line();
    let ball = sum((0..VARIABLES).map(|index| (x(index) - 0.45).power(2.0))) - (0.7 + 5.0 * random.f64());
    let mut model = Model::starting_at(&[0.3; VARIABLES])
        .minimise(cost * unit)
        .subject_to_zero(plane)
        .subject_to_zero(ball)
        .subject_to_zero(x(INTEGERS) - x(0) * 1e3);
    model.constraints[1..].iter_mut().for_each(|row| row.bounds.lower = f64::NEG_INFINITY);
    model.variables[..INTEGERS].iter_mut().for_each(|variable| variable.bounds = Bounds { lower: -1.2, upper: 2.7 });
    model.variables[INTEGERS].bounds = Bounds::NONNEGATIVE;
    model.objectives[0].maximise = unit < 0.0;
    model.integers = Integers { count: INTEGERS, variables: (0..INTEGERS as u32).collect() };
    model
}

/// The best objective, as a minimum in `unit`s, of the continuous models that `fix` makes for each number.
fn best_of(count: usize, model: &Model, unit: f64, fix: impl Fn(usize, &mut Model)) -> Option<f64> {
    let solutions = (0..count).map(|number| {
        let mut fixed = model.clone();
        fix(number, &mut fixed);
        solve(&fixed, &Options::default()).unwrap()
    });
    solutions.filter(Solution::is_optimal).map(|solution| solution.objective / unit).reduce(f64::min)
}

#[track_caller]
fn assert_finds(found: &Solution, unit: f64, best: Option<f64>) {
    assert_eq!(found.status, best.map_or(Status::Infeasible, |_| Status::Solved));
    let objective = found.objective / unit;
    assert!(best.is_none_or(|best| (objective - best).abs() <= 2e-5 * best.abs()), "{objective} against {best:?}");
}

#[test]
fn the_answer_is_the_best_of_all_integer_points_in_any_units() {
    let (random, mut infeasible) = (&mut Rng::with_seed(1), 0);
    for case in 0..20 {
        let unit = [1.0, -1.0, 1e-7, 1e7][case % 4];
        let model = convex_model(random, unit);
        let best = best_of(VALUES.len().pow(INTEGERS as u32), &model, unit, |number, model| {
            let digit = |place: usize| number / VALUES.len().pow(place as u32) % VALUES.len();
            (0..INTEGERS).for_each(|place| model.variables[place].bounds = Bounds::point(VALUES[digit(place)]));
        });
        let found = solve(&model, &options(&[("integers", "enforce"), ("threads", ["1", "2"][case % 3 % 2])])).unwrap();
        assert_finds(&found, unit, best);
        assert!(found.primals[..INTEGERS].iter().all(|value| value.fract() == 0.0));
        infeasible += usize::from(best.is_none());
    }
    assert!((1..10).contains(&infeasible), "{infeasible} of the models are infeasible");
}

/// Sites with fixed costs and capacities serve customers, with flows in `unit`s. Most flows and switches end at zero.
fn supply_model(random: &mut Rng, unit: f64) -> Model {
    let flow = |site: usize, customer: usize| x(SITES + CUSTOMERS * site + customer) / unit;
    let output = |site: usize| sum((0..CUSTOMERS).map(|customer| flow(site, customer)));
    let mut draw = |least: f64, most: f64| least + (most - least) * random.f64();
    let mut costs = Vec::new();
    for site in 0..SITES {
        costs.extend([x(site) * draw(1.0, 9.0), output(site).power(2.0) * draw(-0.3, 0.3).max(0.0)]);
        costs.extend((0..CUSTOMERS).map(|customer| flow(site, customer) * draw(0.0, 3.0)));
    }
    let mut model = Model::starting_at(&[0.0; SITES * (1 + CUSTOMERS)]).minimise(sum(costs.into_iter()));
    for site in 0..SITES {
        model = model
            .subject_to_zero(output(site) - x(site) * draw(2.0, 6.0))
            .subject_to_zero(x(site) * draw(0.5, 2.0) - output(site));
    }
    model.constraints.iter_mut().for_each(|row| row.bounds.lower = f64::NEG_INFINITY);
    for customer in 0..CUSTOMERS {
        model = model.subject_to_zero(sum((0..SITES).map(|site| flow(site, customer))) - draw(0.5, 4.0));
    }
    model.variables.iter_mut().for_each(|variable| variable.bounds = Bounds::NONNEGATIVE);
    model.variables[..SITES].iter_mut().for_each(|variable| variable.bounds.upper = 1.0);
    model.integers = Integers { count: SITES, variables: (0..SITES as u32).collect() };
    model
}

#[test]
fn the_answer_is_the_best_of_all_switches_where_most_variables_rest_on_zero() {
    for seed in 0..30 {
        let [plain, scaled] =
            [1.0, [1.0, 1e-6, 1e6][seed as usize % 3]].map(|unit| supply_model(&mut Rng::with_seed(seed), unit));
        let best = best_of(1 << SITES, &plain, 1.0, |number, model| {
            (0..SITES).for_each(|site| model.variables[site].bounds = Bounds::point((number >> site & 1) as f64));
        });
        assert_finds(&solve(&scaled, &options(&[("integers", "enforce"), ("threads", "1")])).unwrap(), 1.0, best);
    }
}

#[test]
fn the_answer_is_the_best_of_all_runs_of_a_special_ordered_set() {
    let random = &mut Rng::with_seed(2);
    for case in 0..20 {
        let (mut model, width) = (convex_model(random, 1.0), 1 + case % 2);
        let mut members: Vec<u32> = (0..VARIABLES as u32).collect();
        random.shuffle(&mut members);
        members.truncate(5);
        model.integers = Integers::default();
        let numbers = members.iter().map(|&member| (member, if width == 1 { 3.0 } else { -3.0 })).collect();
        let places = members.iter().zip(0..).map(|(&member, place)| (member, 0.25 * f64::from(place))).collect();
        for (name, values) in [("sosno", numbers), ("ref", places)] {
            model.suffixes.push(Suffix { name: name.into(), target: SuffixTarget::Variable, values });
        }
        let best = best_of(members.len() + 1 - width, &model, 1.0, |first, model| {
            let outside = members[..first].iter().chain(&members[first + width..]);
            outside.for_each(|&member| model.variables[member as usize].bounds = Bounds::point(0.0));
        });
        assert_finds(&solve(&model, &options(&[("integers", "enforce")])).unwrap(), 1.0, best);
    }
}

#[test]
fn open_nodes_that_fill_their_memory_stop_growing() {
    const DEPTH: usize = 14;
    let most_open = |most_bytes: usize| {
        let (mut open, mut most) = (OpenNodes::new(most_bytes), 0);
        open.push(Node { bound: 0.0, ..Node::root(Arc::new(NodeSolution::at(vec![0.0; 100])), false) });
        while let Some(node) = open.pop(Order::Bound) {
            (0..2)
                .filter(|_| node.bound < DEPTH as f64)
                .for_each(|_| open.push(Node { bound: node.bound + 1.0, ..node.clone() }));
            most = most.max(open.len());
        }
        most
    };
    assert_eq!(most_open(usize::MAX), 1 << DEPTH);
    assert!(most_open(100 * 800) <= 100 + DEPTH);
}
