//! `k_aug print_kkt`: the gradient, and the matrices as lines of two indices from 1 and a value.

use std::fs;

use anyhow::{Context, Result, bail};

use super::files;
use crate::base::sparse::Rows;
use crate::model::{Bounds, Model};
use crate::solver::sensitivity::KktPoint;
use crate::solver::sensitivity::request::describe;

pub fn write(model: &Model, point: &KktPoint) -> Result<()> {
    if let Some(&variable) = point.nondifferentiable.first() {
        bail!("a derivative by {} is not finite at the given point", describe(model, variable));
    }
    fs::create_dir_all("GJH").context("cannot make the folder GJH")?;
    let (n, m, hessian) = (point.variables, model.constraints.len(), &point.whole_hessian());
    let mut gradient = vec![0.0; n];
    point.add_gradient(n + m, 1.0, &mut gradient);
    files::write_numbers("GJH/gradient_f_print.txt", gradient.into_iter())?;

    let line = |first: usize, second: usize, value: f64| format!("{}\t{}\t{value:e}", first + 1, second + 1);
    let slopes = |offset: usize| {
        (0..m).flat_map(move |row| point.jacobian.entries(row).map(move |(at, slope)| line(at, offset + row, slope)))
    };
    let curvatures = (0..n).flat_map(|row| {
        let with_barrier = move |at, entry| if at == row { entry + barrier_curvature(point, row) } else { entry };
        hessian.entries(row).map(move |(at, entry)| line(at, row, with_barrier(at, entry)))
    });
    files::write_lines("GJH/A_print.txt", slopes(0))?;
    files::write_lines("GJH/H_print.txt", curvatures.clone())?;
    files::write_lines("GJH/kkt_print.txt", curvatures.chain(slopes(n)))
}

fn barrier_curvature(point: &KktPoint, variable: usize) -> f64 {
    // As Ipopt relaxes its bounds, a variable may lie on one or just past it.
    const RELAXATION: f64 = 1e-8;
    let (Bounds { lower, upper }, value) = (point.bounds[variable], point.values[variable]);
    let multiplier = point.multipliers[variable];
    multiplier.abs() / ((if multiplier < 0.0 { value - lower } else { upper - value }).max(0.0) + RELAXATION)
}
