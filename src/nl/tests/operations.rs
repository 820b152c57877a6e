//! The value of each opcode, above all of those that are rewritten.

use super::{evaluate, parse, refusal};

/// A model whose objective is the expression, given with blanks between its lines.
fn file(expression: &str) -> String {
    let header = "g3 1 1 0\n1 0 1\n0 1\n0 0\n0 1 0\n0 0\n0 0\n0 0\n0 0\n0 0 0 0 0\n";
    format!("{header}O0 0\n{}\nb\n3\n", expression.replace(' ', "\n"))
}

fn value(expression: &str, variable: f64) -> f64 {
    let model = parse(file(expression).as_bytes()).unwrap();
    evaluate(&model, &[variable])[model.objectives[0].body.expression as usize]
}

#[test]
fn functions_of_one_argument_have_their_opcodes() {
    let x = 0.3f64;
    let from_37 =
        [x.tanh(), x.tan(), x.sqrt(), x.sinh(), x.sin(), x.log10(), x.ln(), x.exp(), x.cosh(), x.cos(), x.atanh()];
    let from_49 = [x.atan(), x.asinh(), x.asin()];
    let others = [(13, 0.0), (14, 1.0), (15, x), (16, -x), (34, 0.0), (53, x.acos()), (77, x * x)];
    for (opcode, expected) in (37..).zip(from_37).chain((49..).zip(from_49)).chain(others) {
        assert!((value(&format!("o{opcode} v0"), x) - expected).abs() < 1e-15, "opcode {opcode}");
    }
    assert!((value("o52 v0", 2f64.cosh()) - 2.0).abs() < 1e-15);
    assert_eq!(value("o79 v0", 0.0), 0.5);
}

#[test]
fn comparisons_have_their_opcodes() {
    for (opcodes, expected) in [
        ([22, 68], [1.0, 0.0, 0.0]),
        ([23, 62], [1.0, 1.0, 0.0]),
        ([24, 66], [0.0, 1.0, 0.0]),
        ([28, 63], [0.0, 1.0, 1.0]),
        ([29, 67], [0.0, 0.0, 1.0]),
        ([30, 69], [1.0, 0.0, 1.0]),
    ] {
        for opcode in opcodes {
            assert_eq!([1.0, 2.0, 3.0].map(|x| value(&format!("o{opcode} v0 n2"), x)), expected, "opcode {opcode}");
        }
    }
}

#[test]
fn other_operations_have_their_values() {
    for (expression, expected) in [
        ("o0 v0 o1 n1 o2 n3 o3 v0 n2", -2.5),
        ("o4 v0 n4", 3.0),
        ("o5 v0 n2", 49.0),
        ("o76 v0 n2", 49.0),
        ("o78 n2 v0", 128.0),
        ("o80 o16 v0 n2", -49.0),
        ("o48 n0 v0", 0.0),
        ("o55 v0 n2", 3.0),
        ("o56 n1278 n2", 1300.0),
        ("o57 n1.278 n1", 1.3),
        ("o58 n1.278 n1", 1.2),
        ("o6 v0 n5", 2.0),
        ("o6 n5 v0", 0.0),
        ("o11 3 n9 v0 n8", 7.0),
        ("o12 3 n9 v0 n8", 9.0),
        ("o12 1 v0", 7.0),
        ("o54 3 v0 v0 n1", 15.0),
        ("o54 0", 0.0),
        ("o20 n0 v0", 1.0),
        ("o21 n0 v0", 0.0),
        ("o35 n0 n1 v0", 7.0),
        ("o72 v0 n0 n1", 0.0),
        ("o59 3 v0 n0 n-2", 2.0),
        ("o60 4 o0 n3 n4 v0 n1 n7", 2.0),
        ("o61 4 h1:a h1:b o65 v0 h1:a h0: n0", 1.0),
        ("o24 h2:ab h2:ab", 1.0),
        ("o70 2 v0 n2", 1.0),
        ("o70 2 v0 n0", 0.0),
        ("o71 1 v0", 1.0),
        ("o71 2 n0 n0", 0.0),
        ("o73 v0 n2", 1.0),
        ("o73 v0 n0", 0.0),
        ("o74 3 o16 v0 v0 n1", 1.0),
        ("o74 3 o15 v0 n1 v0", 0.0),
        ("o75 3 o15 v0 n7 v0", 1.0),
    ] {
        assert_eq!(value(expression, 7.0), expected, "{expression}");
    }
}

#[test]
fn roundings_count_decimal_digits() {
    let (precision, round, truncate) = (56, 57, 58);
    for (opcode, a, digits, expected) in [
        (truncate, 0.29, 2.0, 0.29),
        (truncate, -1.13, 2.0, -1.13),
        (truncate, 0.29f64.next_down(), 2.0, 0.28),
        (truncate, 1999.0, -3.0, 1000.0),
        (truncate, -29.0, -2.0, 0.0),
        (truncate, 0.09, 1.0, 0.0),
        (truncate, 0.3, 1e30, 0.3),
        (round, 2.675, 2.0, 2.67),
        (round, 0.45, 1.0, 0.5),
        (round, -0.05, 1.0, -0.1),
        (round, 0.125, 2.9, 0.12),
        (round, 2.5, 0.0, 2.0),
        (round, 50.0, -1.0, 50.0),
        (round, 50.0, -2.0, 0.0),
        (round, 7.0, -400.0, 0.0),
        (round, 1.26e-310, 311.0, 1.3e-310),
        (precision, 0.35, 1.0, 0.3),
        (precision, 1.2345e-300, 3.0, 1.23e-300),
        (precision, 0.123, 0.0, 0.123),
    ] {
        assert_eq!(value(&format!("o{opcode} v0 n{digits:e}"), a), expected, "o{opcode} {a} {digits}");
    }
    for opcode in [precision, round, truncate] {
        assert!(value(&format!("o{opcode} n1 v0"), f64::NAN).is_nan());
        assert_eq!(value(&format!("o{opcode} v0 n2"), f64::INFINITY), f64::INFINITY);
    }
}

#[test]
fn a_piecewise_linear_term_is_zero_at_the_origin() {
    let at = |term: &str| [-4.0, -2.0, 0.0, 1.0, 3.0].map(|x| value(term, x));
    assert_eq!(at("o64 4 n5 n-3 n2 n-1 n1 n2 n-3 v0"), [-10.0, -3.0, 0.0, 1.0, -1.0]);
    assert_eq!(at("o64 2 n-1 n0 n1 v0"), [4.0, 2.0, 0.0, 1.0, 3.0]);
}

#[test]
fn depth_needs_no_stack() {
    assert_eq!(value(&("o0 n1 ".repeat(200_000) + "v0"), 0.5), 200_000.5);
}

#[test]
fn meaningless_expressions_are_refused() {
    for (expression, cause) in [
        ("o7 v0", "line 12: unknown opcode 7"),
        ("o11 0", "at least one operand"),
        ("o41 h1:a", "found a string"),
        ("o64 3 n1 n2 n1 n1 n1 v0", "must ascend"),
        (&("o74 3000".to_owned() + &" v0".repeat(3000)), "alldiff may compare at most"),
    ] {
        let message = refusal(file(expression));
        assert!(message.contains(cause), "{message}");
    }
}
