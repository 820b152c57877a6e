use super::*;
use crate::functions::walk::Walk;
use crate::model::testing::{Expression, sum, x};
use crate::model::{Binary, Unary};

/// x₀ and x₁ are positive, and x₂ has either sign.
fn minimising(objective: Expression) -> Model {
    let mut model = Model::starting_at(&[1.0; 3]).minimise(objective);
    for (variable, lower) in model.variables.iter_mut().zip([0.1, 0.0, -2.0]) {
        variable.bounds = Bounds { lower, upper: 3.0 };
    }
    model
}

fn is_proved(objective: Expression) -> bool {
    is_convex(&minimising(objective), &Options::default())
}

#[test]
fn the_usual_convex_forms_are_proved() {
    let exp = |a: Expression| a.apply(Unary::Exp);
    let forms = [
        x(0) * x(0) + x(0) * x(2) + x(2).power(2.0),
        x(0) * (x(0) * 2.0 - x(1)) + x(1) * x(1),
        (x(2).power(2.0) + (x(0) - x(1)).power(2.0) + 1.0).apply(Unary::Sqrt),
        (x(2) * x(2) + x(2) * x(0) + x(0) * x(0)).power(0.5),
        (exp(x(0) - x(2)) + exp(x(1)) + 2.0).apply(Unary::Log),
        x(0) * x(0).apply(Unary::Log),
        (x(2).power(2.0) + x(1).power(2.0)) / x(0),
        Expression::from(2.0) / (x(0) * x(1)),
        x(0).power(0.3) * x(1).power(0.7) * -1.0,
        exp(x(2).apply(Unary::Abs)) + x(1).power(3.0),
    ];
    for (index, form) in forms.into_iter().enumerate() {
        assert!(is_proved(form.clone()) && !is_proved(form * -1.0), "form {index}");
    }
}

fn random_expression(random: &mut fastrand::Rng, depth: usize) -> Expression {
    if depth == 0 {
        return x(random.usize(..3));
    }
    let (choice, pick) = (random.usize(..9), random.usize(..72));
    let mut operand = || {
        let depth = random.usize(..depth);
        random_expression(random, depth)
    };
    let unary = [Unary::Exp, Unary::Log, Unary::Sqrt, Unary::Abs, Unary::Tanh, Unary::Cosh, Unary::Sinh, Unary::Negate];
    match choice {
        0 | 1 => operand().apply(unary[pick % 8]),
        2 | 3 => operand().power([-2.0, -1.0, -0.5, 0.3, 0.5, 1.5, 2.0, 2.0, 3.0][pick % 9]),
        4 => operand() * operand(),
        5 => operand() / operand(),
        6 => Expression::Binary([Binary::Max, Binary::Min, Binary::Power][pick % 3], Box::new([operand(), operand()])),
        7 => operand() * [-2.0, 0.5, 3.0][pick % 3] + [-1.0, 1.0][pick % 2],
        _ => sum([operand(), operand()].into_iter()),
    }
}

#[test]
fn whatever_is_proved_lies_below_its_chords() {
    let (mut random, mut proved) = (fastrand::Rng::with_seed(1), 0);
    for trial in 0..20_000 {
        let model = minimising(random_expression(&mut random, 4));
        if !is_convex(&model, &Options::default()) {
            continue;
        }
        proved += 1;
        for _ in 0..20 {
            let mut draw = || -> Vec<f64> {
                model.variables.iter().map(|v| v.bounds.lower + random.f64() * v.bounds.width()).collect()
            };
            let (a, b) = (draw(), draw());
            let middle = a.iter().zip(&b).map(|(a, b)| 0.5 * (a + b)).collect();
            let [a, b, middle] =
                [a, b, middle].map(|point| Walk::new(&model, &[], &point).body(&model.objectives[0].body));
            let holds = middle <= 0.5 * (a + b) + 1e-9 * (1.0 + a.abs() + b.abs());
            assert!(holds || !(a + b).is_finite(), "trial {trial}: {:?}", model.dag);
        }
    }
    assert!(proved > 2000);
}

#[test]
fn a_large_sparse_form_is_told_by_its_factors() {
    // The second differences of a chain are semidefinite, but not diagonally dominant.
    let form = |shift: f64| {
        let row = |i: usize| x(i) * (x(i) * (6.0 + shift) - x(i + 1) * 8.0 + x(i + 2) * 2.0);
        let tail = x(1000) * (x(1000) * 6.0 - x(1001) * 8.0) + x(1001) * x(1001) * 6.0;
        Model::starting_at(&[0.0; 1002]).minimise(sum((0..1000).map(row)) + tail)
    };
    assert!(is_convex(&form(0.0), &Options::default()) && !is_convex(&form(-1e-3), &Options::default()));
}
