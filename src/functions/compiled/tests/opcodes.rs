//! A derivative test for each opcode of the .nl format.

use super::{asl, assert_matches_differences};

/// Operands with curvature of their own. At the start they are 0.42, 1.47 and -0.27.
const A: &str = "o2 v0 v1";
const B: &str = "o2 v1 v2";
const C: &str = "o1 o2 v0 v0 o2 v1 n0.9";

/// Each expression in prefix form, and whether the AMPL Solver Library's Hessian reader knows it.
fn expressions() -> Vec<(String, bool)> {
    let mut all = Vec::new();
    let mut add = |opcodes: &[u32], operands: String, is_in_asl: bool| {
        all.extend(opcodes.iter().map(|opcode| (format!("o{opcode} {operands}"), is_in_asl)));
    };
    add(&[15, 16, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 49, 50, 51, 53], A.into(), true);
    add(&[15], C.into(), true);
    add(&[52], B.into(), true);
    add(&[13, 14, 34, 77, 79], A.into(), false);
    add(&[0, 1, 2, 3, 5, 48], format!("{B} {A}"), true);
    add(&[4, 6, 20, 21, 22, 23, 24, 28, 29, 30, 55, 62, 63, 66, 67, 68, 69, 73], format!("{B} {A}"), false);
    add(&[6, 80], format!("{C} {B}"), false);
    add(&[56, 57, 58], format!("{B} n1"), false);
    add(&[76], format!("{A} n2.5"), false);
    add(&[78], format!("n2.5 {A}"), false);
    for power in ["-3", "-1", "0", "1", "2", "7", "11"] {
        add(&[5], format!("{C} n{power}"), true);
    }
    add(&[54], format!("3 {A} {B} {C}"), true);
    add(&[11, 12, 59, 60, 61, 70, 71, 74, 75], format!("3 {A} {B} {C}"), false);
    // The branch not taken is undefined.
    add(&[35, 65, 72], format!("o22 {C} n0 o41 {A} o43 {C}"), false);
    add(&[35], format!("o29 {C} n0 o39 {C} o44 {B}"), false);
    add(&[64], "3 n-1 n0.2 n2 n0.9 n5 v1".into(), false);
    all
}

#[test]
fn every_opcode_has_the_right_derivatives() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("opcode.nl");
    for (expression, is_in_asl) in expressions() {
        // The factor v2 gives even a piecewise constant operator something to get wrong.
        let body = format!("o2 v2 {expression}").replace(' ', "\n");
        let header = "g3 1 1 0\n3 0 1 0 0\n0 1\n0 0\n0 3 0\n0 0 0 1\n0 0 0 0 0\n0 3\n0 0\n0 0 0 0 0\n";
        let rest = "x3\n0 0.6\n1 0.7\n2 2.1\nb\n3\n3\n3\nk2\n0\n0\nG0 3\n0 0\n1 0\n2 0\n";
        std::fs::write(&path, format!("{header}O0 0\n{body}\n{rest}")).unwrap();
        assert_matches_differences(&crate::nl::read(&path).unwrap(), &expression);
        if is_in_asl && asl::is_installed() {
            assert_eq!(asl::disagreement(&path), Ok(None), "{expression}");
        }
    }
}
