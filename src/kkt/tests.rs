//! The sparse solver against dense algebra.

use faer::{Mat, Side};

use super::factorisation::{Factorisation, Regularisation};
use super::fixed_order::FixedOrder;
use super::pivoting::Pivoting;
use super::{Accuracy, Convexity, Kkt};
use crate::base::sparse::{self, Matrix, PatternBuilder};
use crate::base::threads::Threads;
use crate::base::vector::{all_finite, max_of, norm_max};

const ACCURACY: Option<Accuracy> = Some(Accuracy { stationarity: 1e-10, feasibility: 1e-10 });

pub fn matrix(shape: (usize, usize), entries: &[(usize, usize, f64)]) -> Matrix {
    let (mut matrix, places) =
        sparse::pattern(shape, entries.iter().map(|&(row, column, _)| (row as u32, column as u32)));
    places.iter().zip(entries).for_each(|(&place, entry)| matrix.data_mut()[place as usize] += entry.2);
    matrix
}

pub fn loaded(hessian: &Matrix, jacobian: &Matrix, slacks: usize) -> Kkt {
    let (links, unbounded) = (PatternBuilder::new().finish(hessian.rows()), vec![true; hessian.rows()]);
    let mut kkt = Kkt::new(hessian, &links, jacobian, slacks, &Threads::new(2));
    kkt.begin(unbounded.into_iter(), false);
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
    assert!(all_finite(&solution));
    max_of(&multiply(&solution), &right_side, |a, b| (a - b).abs())
}

#[test]
fn convexity_and_steps_agree_with_dense_algebra() {
    let mut verdicts = Vec::new();
    for seed in 0..120 {
        let mut random = fastrand::Rng::with_seed(seed);
        // The larger systems fill in, and so have supernodes of many pivots.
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

#[test]
fn both_factorisations_give_the_inertia_and_the_solution() {
    let (hessian, jacobian) = mesh(12);
    let mut matrix = loaded(&hessian, &jacobian, 0).matrix;
    let mut fixed_order = FixedOrder::analyse(&matrix, None, &Threads::new(1)).unwrap();
    let mut pivoting = Pivoting::new(&matrix);
    let expected: Vec<f64> = (0..matrix.size()).map(|index| (index as f64).sin()).collect();
    let (mut right_side, mut solution) = (expected.clone(), vec![0.0; matrix.size()]);
    for factorisation in [&mut fixed_order as &mut dyn Factorisation, &mut pivoting] {
        matrix.diagonal[..matrix.primal].fill(0.0);
        matrix.diagonal[matrix.primal..].fill(-1e-8);
        assert_eq!(factorisation.factor(&matrix, Regularisation::default()), Some(matrix.primal));
        matrix.multiply(&expected, &mut right_side);
        factorisation.solve(&right_side, &mut solution);
        assert!(all_finite(&solution) && max_of(&solution, &expected, |a, b| (a - b).abs()) < 1e-5);

        matrix.diagonal[..matrix.primal].fill(-2.0);
        assert!(factorisation.factor(&matrix, Regularisation::default()).unwrap() < matrix.primal);
    }
}

/// States with no curvature at all, each tied to the one before it and to a control.
pub fn control_chain(steps: usize, copies: usize) -> (Matrix, Matrix) {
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
        assert!(!kkt.solver.is_pivoting());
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

/// A square mesh with a state, a control and an equation at each point, and curvature in the controls alone.
pub fn mesh(side: usize) -> (Matrix, Matrix) {
    let (points, mut random) = (side * side, fastrand::Rng::with_seed(1));
    let hessian: Vec<_> = (points..2 * points).map(|control| (control, control, 1.0)).collect();
    let mut jacobian = Vec::new();
    for point in 0..points {
        let near = [point.wrapping_sub(side), point.wrapping_sub(1), point + 1, point + side];
        jacobian.extend(near.into_iter().filter(|&other| other < points).map(|other| (point, other, -random.f64())));
        jacobian.extend([(point, point, 4.0), (point, points + point, 0.01)]);
    }
    (matrix((2 * points, 2 * points), &hessian), matrix((points, 2 * points), &jacobian))
}

#[test]
fn a_mesh_with_wide_supernodes_is_solved_accurately_without_pivoting() {
    let (hessian, jacobian) = mesh(110);
    let (mut kkt, diagonal) = (loaded(&hessian, &jacobian, 0), vec![0.0; hessian.rows()]);
    assert_eq!(kkt.factor(&diagonal, 0.0, |_| 1e-8).unwrap(), Convexity::Convex);
    assert!(solve_error(&mut kkt, &hessian, &jacobian, &diagonal, 1e-8) < 1e-11);
    assert!(!kkt.solver.is_pivoting());
    let (mut primal, mut dual) = (vec![1.0; hessian.rows()], vec![1.0; jacobian.rows()]);
    let (mut refined_primal, mut refined_dual) = (primal.clone(), dual.clone());
    kkt.solve(&mut primal, &mut dual, None);
    kkt.solve(&mut refined_primal, &mut refined_dual, ACCURACY);
    let error = max_of(&primal, &refined_primal, |a, b| (a - b).abs());
    assert!(error < 1e-6 * norm_max(&refined_primal), "the factors alone are off by {error}");
    assert_eq!(kkt.factor(&diagonal, -1.1, |_| 1e-8).unwrap(), Convexity::NotConvex);
}

/// Each active row adds 1e16 or so to a curvature of 1, in all directions but one.
#[test]
fn rounding_after_tiny_pivots_is_not_taken_for_negative_curvature() {
    let mut random = fastrand::Rng::with_seed(1);
    for case in 0..50 {
        // The last three variables are tied to each other, so that the row is eliminated first.
        let mut hessian: Vec<_> = (0..5).flat_map(|row| (0..=row).map(move |column| (row, column, 0.1))).collect();
        hessian.extend((0..5).map(|index| (index, index, 0.2)));
        let jacobian = matrix((1, 5), &[(0, 0, 1e3 * (1.0 + random.f64())), (0, 1, 1e3 * (1.0 + random.f64()))]);
        let mut kkt = loaded(&matrix((5, 5), &hessian), &jacobian, 1);
        let verdict = kkt.factor(&[0.0, 0.0, 0.0, 0.0, 0.0, 1e14], 0.0, |_| 1e-14).unwrap();
        assert_eq!((verdict, kkt.solver.is_pivoting()), (Convexity::Convex, false), "case {case}");
    }
}

/// The balances of a ring of arcs, which sum to zero, as a linear program has them.
fn ring(size: usize) -> Kkt {
    let entries: Vec<_> = (0..size).flat_map(|arc| [(arc, arc, 1.0), ((arc + 1) % size, arc, -1.0)]).collect();
    let mut kkt = loaded(&matrix((size, size), &[]), &matrix((size, size), &entries), 0);
    kkt.begin(std::iter::repeat(false), true);
    kkt
}

#[test]
fn the_rows_of_a_linear_program_are_regularised_in_proportion_to_their_terms() {
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..20 {
        let (mut kkt, diagonal) = (ring(30), (0..30).map(|_| 1e-10 * (1.0 + random.f64())).collect::<Vec<_>>());
        assert_eq!(kkt.factor(&diagonal, 0.0, |_| 1e-20).unwrap(), Convexity::Convex);
        assert_eq!(kkt.effort.factorisations.count, 1);
    }
    // Where the variable is at its bound, the row's pivot is far below any fixed floor.
    let mut kkt = ring(30);
    kkt.factor(&[1e14; 30], 0.0, |_| 1e-20).unwrap();
    let (mut d, mut y) = (vec![0.0; 30], vec![0.0; 30]);
    (y[0], y[1]) = (1.0, -1.0);
    kkt.solve(&mut d, &mut y, None);
    assert!((d[0] - d[29] - 1.0).abs() < 1e-3, "{d:?}");
}

#[test]
fn a_linear_program_keeps_its_order_through_a_few_stalls_and_no_more() {
    let mut kkt = ring(30);
    let mut analyses_after = |count: usize| {
        for _ in 0..count {
            // The balances contradict each other, so refinement cannot succeed.
            kkt.factor(&[1e-9; 30], 0.0, |_| 0.0).unwrap();
            kkt.solve(&mut [0.0; 30], &mut [1.0; 30], ACCURACY);
        }
        kkt.effort.analyses.count
    };
    assert_eq!(analyses_after(5), 1);
    assert!(analyses_after(5) > 1);
}
