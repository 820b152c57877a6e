//! `dot_sens`: moves the point along the columns that `k_aug` wrote.

use std::time::Instant;

use anyhow::{Result, ensure};

use super::words::Words;
use super::{Answer, factor, files};
use crate::base::vector::{add_scaled, all_finite, dot};
use crate::model::{Model, SuffixTarget};
use crate::solver::sensitivity::request::{finite_values, numbered};

pub fn run(model: &Model, words: &Words) -> Result<Answer> {
    let (started, n) = (Instant::now(), model.variables.len());
    let mut answer = Answer::unmoved(model, "The point has taken one linear step.".into());
    // The multipliers start from 0, so they end as their changes.
    let old = [answer.primals.clone(), vec![0.0; model.constraints.len()]].concat();
    let mut new = old.clone();
    let (moved, timings) = if words.has("dsdp_mode") {
        (by_parameters(model, &mut new)?, "timings_dot_driver_dsdp.txt")
    } else {
        (by_right_sides(model, &mut new)?, "timings_dot_driver.txt")
    };
    ensure!(all_finite(&new), "the step leads to values that are not finite");
    files::write_rows("dot_out.out", moved.iter().map(|&item| [old[item], new[item], old[item] - new[item]]))?;
    files::append_timings(timings, model, &[started.elapsed()])?;
    answer.primals.copy_from_slice(&new[..n]);
    Ok(answer)
}

/// A column is minus the derivative, and `DeltaP` the old value less the new. Returns the items that move.
fn by_parameters(model: &Model, point: &mut [f64]) -> Result<Vec<usize>> {
    let parameters = numbered(model, "dcdp", &[SuffixTarget::Constraint])?;
    let of_rows = finite_values(model, "DeltaP", SuffixTarget::Constraint)?;
    let changes = parameters.iter().map(|item| of_rows[item - model.variables.len()]);
    let columns = files::read_columns(&files::stamped(model, "dsdp_in_"), model, parameters.len())?;
    columns.chunks(point.len()).zip(changes.clone()).for_each(|(column, change)| add_scaled(point, change, column));
    files::write_numbers("delta_p.out", changes)?;
    Ok((0..point.len()).collect())
}

/// The inverse is symmetric, so the end of a variable's column is its derivative by each right side.
fn by_right_sides(model: &Model, point: &mut [f64]) -> Result<Vec<usize>> {
    let variables = factor::independent_variables(model)?;
    let residuals = finite_values(model, "npdp", SuffixTarget::Constraint)?;
    let columns = files::read_columns(&files::stamped(model, "dot_in_"), model, variables.len())?;
    for (column, &variable) in columns.chunks(point.len()).zip(&variables) {
        point[variable] -= dot(&column[model.variables.len()..], &residuals);
    }
    Ok(variables)
}
