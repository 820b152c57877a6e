//! The sparse solver against dense algebra.

use faer::{Mat, Side};

use super::factor::Factor;
use super::ordering::{self, permuted};
use super::tree::Tree;
use super::{Accuracy, Convexity, Kkt, pairing};
use crate::base::sparse::{self, Matrix, PatternBuilder};
use crate::base::threads::Threads;

const ACCURACY: Option<Accuracy> = Some(Accuracy { stationarity: 1e-10, feasibility: 1e-10 });

fn matrix(shape: (usize, usize), entries: &[(usize, usize, f64)]) -> Matrix {
    let (mut matrix, places) =
        sparse::pattern(shape, entries.iter().map(|&(row, column, _)| (row as u32, column as u32)));
    places.iter().zip(entries).for_each(|(&place, entry)| matrix.data_mut()[place as usize] += entry.2);
    matrix
}

fn loaded(hessian: &Matrix, jacobian: &Matrix, slacks: usize) -> Kkt {
    let (links, unbounded) = (PatternBuilder::new().finish(hessian.rows()), vec![true; hessian.rows()]);
    let mut kkt = Kkt::new(hessian, &links, jacobian, slacks, &Threads::new(2));
    kkt.begin(unbounded.into_iter());
    kkt.load(Some(hessian), &links, jacobian);
    kkt
}

/// The largest residual of a solve with the whole system, slacks included.
fn solve_error(kkt: &mut Kkt, hessian: &Matrix, jacobian: &Matrix, diagonal: &[f64], delta: f64) -> f64 {
    let (size, rows) = (diagonal.len(), jacobian.rows());
    let expected: Vec<f64> = (0..size + rows).map(|index| (index as f64).sin()).collect();
    let multiply = |x: &[f64]| {
        let mut product: Vec<f64> = x.iter().enumerate().map(|(i, x)| x * diagonal.get(i).unwrap_or(&-delta)).collect();
        let of_hessian = hessian.iter().map(|(&value, (i, j))| (i as usize, j as usize, value));
        let of_jacobian = jacobian.iter().map(|(&value, (i, j))| (size + i as usize, j as usize, value));
        let of_slacks = (jacobian.cols()..size).map(|slack| (slack + rows, slack, -1.0));
        for (i, j, value) in of_hessian.chain(of_jacobian).chain(of_slacks) {
            product[i] += value * x[j];
            product[j] += if i == j { 0.0 } else { value * x[i] };
        }
        product
    };
    let right_side = multiply(&expected);
    let mut solution = right_side.clone();
    let (primal, dual) = solution.split_at_mut(size);
    assert_eq!(kkt.solve(primal, dual, ACCURACY), Convexity::Convex);
    assert!(crate::base::vector::all_finite(&solution));
    crate::base::vector::max_of(&multiply(&solution), &right_side, |a, b| (a - b).abs())
}

#[test]
fn convexity_and_steps_agree_with_dense_algebra() {
    let mut verdicts = Vec::new();
    for seed in 0..120 {
        let mut random = fastrand::Rng::with_seed(seed);
        // The larger systems fill in, and so go to the supernodal kernel.
        let (variables, per_row) = if seed % 10 == 0 { (120, 12) } else { (random.usize(2..25), 2) };
        let rows = random.usize(1..variables + 3);
        let slacks = random.usize(..=rows / 2);
        let mut draw = |count: usize, is_lower: bool| {
            let mut entries = Vec::new();
            for row in (0..count).flat_map(|row| std::iter::repeat_n(row, per_row)) {
                entries.push((row, random.usize(..if is_lower { row + 1 } else { variables }), random.f64() - 0.5));
            }
            matrix((count, variables), &entries)
        };
        let (hessian, jacobian) = (draw(variables, true), draw(rows, false));
        let (shift, delta) = (per_row as f64 * random.f64().powi(2), 1e-6);
        let diagonal: Vec<f64> = (0..variables + slacks).map(|_| shift * (0.5 + random.f64())).collect();

        let size = diagonal.len();
        let mut curvature = Mat::from_fn(size, size, |i, j| if i == j { diagonal[i] } else { 0.0 });
        hessian.iter().for_each(|(value, (i, j))| curvature[(i as usize, j as usize)] += value);
        let mut slopes =
            Mat::from_fn(rows, size, |i, j| if j >= variables && j + rows == size + i { -1.0 } else { 0.0 });
        jacobian.iter().for_each(|(&value, (i, j))| slopes[(i as usize, j as usize)] = value);
        let least =
            (curvature + slopes.transpose() * &slopes / delta).self_adjoint_eigenvalues(Side::Lower).unwrap()[0];

        let mut kkt = loaded(&hessian, &jacobian, slacks);
        let is_convex = kkt.factor(&diagonal, 0.0, |_| delta).unwrap() == Convexity::Convex;
        assert_eq!(is_convex, least > 0.0, "seed {seed}: least eigenvalue {least}");
        if is_convex {
            assert!(solve_error(&mut kkt, &hessian, &jacobian, &diagonal, delta) < 1e-8, "seed {seed}");
        }
        verdicts.push(is_convex);
    }
    assert!(verdicts.contains(&true) && verdicts.contains(&false));
}

/// States with no curvature at all, each tied to the one before it and to a control.
fn control_chain(steps: usize, copies: usize) -> (Matrix, Matrix) {
    let hessian: Vec<_> = (steps..2 * steps).map(|control| (control, control, 1e-3)).collect();
    let mut jacobian = Vec::new();
    for (row, step) in (0..steps * copies).map(|row| (row, row / copies)) {
        jacobian.extend([(row, step, 1.0), (row, steps + step, -1e-3)]);
        jacobian.extend(step.checked_sub(1).map(|previous| (row, previous, -0.999)));
    }
    (matrix((2 * steps, 2 * steps), &hessian), matrix((steps * copies, 2 * steps), &jacobian))
}

#[test]
fn a_long_horizon_at_a_huge_penalty_needs_no_pivot_search() {
    // The longer one is factored from both ends.
    for steps in [5000, 30_000] {
        let (hessian, jacobian) = control_chain(steps, 1);
        let (mut kkt, diagonal) = (loaded(&hessian, &jacobian, 0), vec![0.0; hessian.rows()]);
        assert_eq!(kkt.factor(&diagonal, 0.0, |_| 1e-20).unwrap(), Convexity::Convex);
        assert!(solve_error(&mut kkt, &hessian, &jacobian, &diagonal, 1e-20) < 1e-9);
        assert!(!kkt.pivoted);
    }
}

#[test]
fn repeated_rows_are_solved_at_any_penalty() {
    let (hessian, jacobian) = control_chain(40, 2);
    for delta in [1e-8, 1e-14, 1e-20] {
        let (mut kkt, diagonal) = (loaded(&hessian, &jacobian, 0), vec![0.0; hessian.rows()]);
        assert_eq!(kkt.factor(&diagonal, 0.0, |_| delta).unwrap(), Convexity::Convex);
        assert!(solve_error(&mut kkt, &hessian, &jacobian, &diagonal, delta) < 1e-8, "1/ρ = {delta}");
    }
}

#[test]
fn an_order_that_the_values_have_outgrown_is_given_up() {
    let hessian = matrix((3, 3), &[(2, 2, 1.0)]);
    let rows = |[a, b]: [f64; 2]| matrix((2, 3), &[(0, 0, a), (0, 1, b), (0, 2, 1e-3), (1, 0, b), (1, 1, a)]);
    let (mut kkt, diagonal) = (loaded(&hessian, &rows([1.0, 0.0]), 0), [0.0; 3]);
    kkt.factor(&diagonal, 0.0, |_| 1e-20).unwrap();
    let swapped = rows([1e-17, 1.0]);
    kkt.load(Some(&hessian), &PatternBuilder::new().finish(3), &swapped);
    assert_eq!(kkt.factor(&diagonal, 1e-30, |_| 1e-20).unwrap(), Convexity::Convex);
    assert!(solve_error(&mut kkt, &hessian, &swapped, &diagonal, 1e-20) < 1e-9);
}

/// Two bands of the given width, each tied at many places to the last few unknowns.
fn two_bands(length: u32, width: u32) -> Vec<(usize, usize, f64)> {
    let (mut random, mut entries) = (fastrand::Rng::with_seed(1), Vec::new());
    for row in 0..2 * length + 8 {
        let near = (row - (row % length).min(width)..row).chain((0..row).step_by(7).filter(|_| row >= 2 * length));
        entries.extend(near.map(|column| (row as usize, column as usize, (random.f64() - 0.5) / f64::from(width))));
        entries.push((
            row as usize,
            row as usize,
            if row % 3 == 0 { -3.0 } else { 3.0 } * if row < 2 * length { 1.0 } else { 100.0 },
        ));
    }
    entries
}

#[test]
fn subtrees_on_several_threads_give_the_inertia_and_the_solution() {
    // The narrow bands go to the simplicial kernel, and the wide ones to the supernodal one.
    for (length, width) in [(20_000, 3), (2000, 70)] {
        let (entries, size) = (two_bands(length, width), 2 * length as usize + 8);
        let coordinates = entries.iter().map(|&(row, column, _)| (row as u32, column as u32));
        let threads = Threads::new(2);
        let (mut factor, layout) = Factor::analyse(size, coordinates, &threads).unwrap();
        assert_eq!(layout.slots.is_some(), threads.count() == 2);
        let slots = layout.slots.unwrap_or_else(|| (0..size as u32).collect());

        let expected: Vec<f64> = (0..size).map(|index| (index as f64).sin()).collect();
        let mut solution = vec![0.0; factor.slot_count()];
        for (&(row, column, value), &place) in entries.iter().zip(&layout.places) {
            factor.entries()[place as usize] += value;
            solution[slots[row] as usize] += value * expected[column];
            solution[slots[column] as usize] += if row == column { 0.0 } else { value * expected[row] };
        }
        assert_eq!(factor.factor(), Some(size - size.div_ceil(3)));
        factor.solve_in_place(&mut solution);
        assert!(slots.iter().zip(expected).all(|(&slot, x)| (solution[slot as usize] - x).abs() < 1e-12));
    }
}

#[test]
fn a_horizon_ordered_from_both_ends_is_shared_and_has_no_more_fill() {
    // A band of uneven width. The last unknown, like a free final time, is tied to every step.
    let (size, mut random) = (100_000, fastrand::Rng::with_seed(2));
    let mut entries: Vec<(u32, u32)> = (0..size - 1).map(|column| (size - 1, column)).collect();
    for row in 1..size - 1 {
        entries.extend([(row, row - 1), (row, row.saturating_sub(random.u32(1..9)))]);
    }
    let (lower, _) = sparse::pattern((size as usize, size as usize), entries.into_iter());
    let from_one_end = Tree::new(&lower);
    assert!(from_one_end.share(2).is_none());

    let order = from_one_end.rotated_order(&lower, 0.5).unwrap();
    let mut sorted = order.clone();
    sorted.sort_unstable();
    assert!(sorted.into_iter().eq(0..size));
    let from_both_ends = Tree::new(&permuted(&lower, &order));
    assert!(from_both_ends.work() <= from_one_end.work());
    assert!(from_both_ends.share(2).is_some() && from_both_ends.share(8).is_some());
}

#[test]
fn a_horizon_is_eliminated_backwards_whichever_way_it_is_numbered() {
    let steps = 500;
    let (hessian, forwards) = control_chain(steps, 1);
    let flip = |index: u32| index as usize / steps * steps + steps - 1 - index as usize % steps;
    let flipped: Vec<_> = forwards.iter().map(|(&value, (row, column))| (flip(row), flip(column), value)).collect();
    let backwards = matrix(forwards.shape(), &flipped);
    for (jacobian, early, late) in [(forwards, 100, 400), (backwards, 400, 100)] {
        let matrix = loaded(&hessian, &jacobian, 0).matrix;
        let position = ordering::order(&matrix, &pairing::pair(&matrix), &Threads::new(1));
        assert!(position[late] < position[early]);
    }
}
