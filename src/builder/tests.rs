use super::*;
use crate::functions::walk::Walk;
use crate::{Options, Solver, Status};

const FREE: f64 = f64::INFINITY;

#[test]
fn a_model_has_the_values_of_its_expressions_however_they_are_shared() {
    for seed in 0..200 {
        let (mut random, builder) = (fastrand::Rng::with_seed(seed), ModelBuilder::default());
        let point: Vec<f64> = (0..4).map(|_| random.f64() - 0.5).collect();
        let mut made: Vec<_> = point.iter().map(|&value| (builder.variable(-FREE, FREE, value), value)).collect();
        made.extend([0.0, 1.0, 0.7].map(|value| (builder.constant(value), value)));
        for _ in 0..60 {
            let [(a, x), (b, y), (c, z)] =
                [(); 3].map(|()| made[random.usize(made.len().saturating_sub(9)..made.len())]);
            made.push(match random.u8(..9) {
                0 | 1 => (a + b, x + y),
                2 => (a - b, x - y),
                3 => (a * b / 4.0, x * y / 4.0),
                4 => (0.5 * -a, -0.5 * x),
                5 => (a.unary(Unary::Sin), x.sin()),
                6 => (builder.sum([a, b, c]) / 3.0, (x + y + z) / 3.0),
                7 => (a.binary(Binary::Max, b), x.max(y)),
                _ => (made[0].0.binary(Binary::Less, made[1].0).choose(b, c), if point[0] < point[1] { y } else { z }),
            });
        }
        let rows: Vec<_> = made.iter().filter(|_| random.u8(..4) == 0).collect();
        rows.iter().for_each(|row| builder.constrain(0.0, row.0, 1.0));
        let model = builder.build().unwrap();
        let walk = Walk::new(&model, &[], &point);
        for (row, (_, value)) in model.constraints.iter().zip(rows) {
            assert!((walk.body(&row.body) - value).abs() <= 1e-9 * (1.0 + value.abs()), "seed {seed}");
        }
    }
}

#[test]
fn a_shared_affine_expression_leaves_its_rows_linear() {
    let builder = ModelBuilder::default();
    let total = builder.sum((0..50).map(|index| f64::from(index) * builder.variable(0.0, 1.0, 0.0)));
    builder.constrain(0.0, total, 3.0);
    builder.constrain(0.0, 2.0 * total - 1.0, 4.0);
    let model = builder.build().unwrap();
    assert_eq!(model.constant(model.constraints[1].body.expression), Some(-1.0));
    assert_eq!(model.linear(&model.constraints[1].body)[2], (3, 6.0));
}

#[test]
fn deep_and_doubling_expressions_stay_small() {
    let builder = ModelBuilder::default();
    let x = builder.variable(-FREE, FREE, 0.0);
    builder.minimise((0..200_000).fold(x, |state, _| 0.5 * state + state.unary(Unary::Sin)));
    assert!(builder.build().unwrap().dag.nodes().len() < 3_000_000);
}

#[test]
fn a_solver_on_another_thread_follows_a_parameter_and_gives_its_derivatives() {
    let builder = ModelBuilder::default();
    let (x, y, p) = (builder.variable(0.0, FREE, 1.0), builder.variable(0.0, FREE, 1.0), builder.parameter(4.0));
    builder.constrain(0.0, x * y - p, 0.0);
    builder.minimise(x + y);
    let mut options = Options::default();
    options.set("sensitivity", "yes").unwrap();
    let mut solver = Solver::owning(builder.build().unwrap(), &options).unwrap();
    let solutions = std::thread::spawn(move || {
        [9.0, 25.0].map(|area: f64| solver.set_parameter(2, area).and_then(|()| solver.solve()).map(|own| (area, own)))
    });
    for (area, solution) in solutions.join().unwrap().map(Result::unwrap) {
        assert!((solution.primals[0] - area.sqrt()).abs() < 1e-6);
        assert!((solution.sensitivity(0).unwrap()[0] - 0.5 / area.sqrt()).abs() < 1e-6);
        assert_eq!((solution.sensitivity(1), solution.gap()), (None, None));
    }
}

#[test]
fn a_search_with_sensitivities_leaves_the_integers_free_for_the_next() {
    let builder = ModelBuilder::default();
    let (k, x, p) = (builder.integer(0.0, 9.0, 0.0), builder.variable(-FREE, FREE, 0.0), builder.parameter(2.2));
    builder.minimise((k - p).powf(2.0) + (x - 2.0 * p).powf(2.0));
    let mut options = Options::default();
    options.set("sensitivity", "yes").and(options.set("integers", "enforce")).unwrap();
    let mut solver = Solver::owning(builder.build().unwrap(), &options).unwrap();
    for wanted in [2.2, 6.9] {
        solver.set_parameter(2, wanted).unwrap();
        let solution = solver.solve().unwrap();
        assert_eq!((solution.status, solution.primals[0]), (Status::Solved, f64::round(wanted)));
        assert!(solution.gap().unwrap() < 1e-4 && (solution.sensitivity(0).unwrap()[1] - 2.0).abs() < 1e-6);
    }
}

#[test]
fn the_first_mistake_is_named() {
    let (builder, other) = (ModelBuilder::default(), ModelBuilder::default());
    let x = builder.variable(0.0, 1.0, 0.0);
    builder.constrain(f64::NAN, x, 1.0);
    builder.parameter(FREE);
    assert!(builder.build().unwrap_err().to_string().starts_with("the bounds of constraint 0"));
    other.minimise(x);
    assert!(other.build().unwrap_err().to_string().contains("another builder"));
}
