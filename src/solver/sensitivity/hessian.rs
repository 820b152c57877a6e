//! The reduced Hessian. Its inverse is the block of the inverse KKT matrix that belongs to the independent variables.

use anyhow::{Result, anyhow};
use faer::{Mat, Side};

use super::substitution::{KktStep, RightSide};
use super::system::System;
use crate::solution::sensitivity::ReducedHessian;

/// `keep` is given each variable's whole column. Also returns the variables whose column does not exist, because the
/// matrix is singular.
pub fn reduced(
    system: &mut System,
    variables: &[usize],
    with_eigenvalues: bool,
    mut keep: impl FnMut(KktStep),
) -> Result<(ReducedHessian, Vec<usize>)> {
    let (count, mut singular) = (variables.len(), Vec::new());
    let mut block = Mat::zeros(count, count);
    let push = |&variable: &usize| RightSide { shifts: Vec::new(), stationarity: vec![(variable, 1.0)] };
    let mut column = 0;
    system.solve_each(&variables.iter().map(push).collect::<Vec<_>>(), |response| {
        variables.iter().enumerate().for_each(|(row, &other)| block[(row, column)] = response.step[other]);
        singular.extend((!response.is_exact).then_some(variables[column]));
        keep(response);
        column += 1;
    })?;
    let inverse = Mat::from_fn(count, count, |row, column| 0.5 * (block[(row, column)] + block[(column, row)]));
    let eigen = (with_eigenvalues && inverse.is_all_finite()).then(|| eigen(&inverse)).transpose()?;
    let (variables, sense) = (variables.to_vec(), system.point.sense);
    Ok((ReducedHessian { variables, sense, matrix: invert(&inverse), inverse, eigen }, singular))
}

fn eigen(matrix: &Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let found = matrix.self_adjoint_eigen(Side::Lower);
    let found = found.map_err(|_| anyhow!("the eigenvalues of the reduced Hessian do not converge"))?;
    Ok((found.S().column_vector().iter().copied().collect(), found.U().to_owned()))
}

/// With a unit diagonal, the eigenvalues tell in any units whether the matrix is singular.
fn invert(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    // The accuracy of the entries.
    const LEAST_EIGENVALUE: f64 = 1e-11;
    let count = matrix.nrows();
    let scales: Vec<f64> = (0..count).map(|index| matrix[(index, index)].abs().sqrt().recip()).collect();
    let scaled = |matrix: &Mat<f64>| Mat::from_fn(count, count, |i, j| scales[i] * matrix[(i, j)] * scales[j]);
    let (values, vectors) = eigen(&Some(scaled(matrix)).filter(|unit| unit.is_all_finite())?).ok()?;
    let divided = Mat::from_fn(count, count, |row, column| vectors[(row, column)] / values[column]);
    values.iter().all(|value| value.abs() > LEAST_EIGENVALUE).then(|| scaled(&(divided * vectors.transpose())))
}
