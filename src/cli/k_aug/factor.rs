//! `k_aug`: columns of the inverse KKT matrix at the point given.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use faer::Mat;

use super::words::Words;
use super::{Answer, files, given_primals, matrices};
use crate::base::threads::Threads;
use crate::base::vector::{add_scaled, all_finite};
use crate::functions::{Functions, imported};
use crate::model::{Model, SuffixTarget};
use crate::options::Options;
use crate::report::{self, file, sensitivity};
use crate::solution::sensitivity::ReducedHessian;
use crate::solver::sensitivity::request::{describe, finite_values, marked, numbered};
use crate::solver::sensitivity::{self as linearized, Analysis, KktPoint, KktStep, PrimalDual};

pub fn run(model: &Model, words: &Words, library: Option<&Path>) -> Result<Answer> {
    let (started, threads) = (Instant::now(), Threads::new(0));
    let (options, primals) = (&Options::default(), given_primals(model));
    let functions = &mut linearized::compile_at(model, &primals, options, &imported::load(model, library)?, &threads);
    let mut point = given_point(model, functions, &primals, words)?;
    if words.has("print_kkt") {
        matrices::write(model, &point)?;
        return Ok(Answer::unmoved(model, "The derivatives are in the folder GJH.".into()));
    }
    if words.has("deb_kkt") && !words.has("dsdp_mode") && model.suffix("dof_v", SuffixTarget::Variable).is_none() {
        return Ok(Answer::unmoved(model, "The derivatives are defined, and no suffix asks for more.".into()));
    }
    let (n, is_dsdp) = (model.variables.len(), words.has("dsdp_mode"));
    let (columns, timings) =
        if is_dsdp { ("dsdp_in_", "timings_k_aug_dsdp.txt") } else { ("dot_in_", "timings_k_aug.txt") };
    let columns = files::stamped(model, columns);
    file::discard(&columns)?;

    let equations = (n..point.items()).filter(|&item| point.is_equation(item)).count();
    ensure!(equations <= n, "the model has {equations} equations, but only {n} variable(s)");
    let parameters = if is_dsdp { numbered(model, "dcdp", &[SuffixTarget::Constraint])? } else { Vec::new() };
    let independent = if is_dsdp { Vec::new() } else { independent_variables(model)? };
    let (count, freedom) = (independent.len(), n - equations);
    ensure!(count <= freedom, "suffix dof_v marks {count} variable(s), but the equations leave {freedom} free");
    if point.multipliers[n..].iter().all(|&multiplier| multiplier == 0.0) {
        hold_tight_rows(&mut point);
    }

    let evaluated = Instant::now();
    let mut analysis = Analysis::new(model, functions, point, parameters.iter().copied(), None, &threads)?;
    let factored = Instant::now();
    let mut found = Vec::new();
    let column = |KktStep { step, multipliers, .. }: KktStep| [&step, &multipliers[n..]].concat();
    if is_dsdp {
        analysis
            .derivatives(&parameters, |_, response| found.push(column(response).iter().map(|rate| -rate).collect()))?;
        write_orders(model, &found)?;
    } else {
        // The original's Hessian is that of the objective as written, and the analysis's that of the one minimised.
        let sense = options.sense(model);
        let keep = |mut response: KktStep| {
            response.step.iter_mut().for_each(|rate| *rate *= sense);
            found.push(column(response));
        };
        write_hessian(model, words, &analysis.reduced_hessian(&independent, words.has("eig_rh"), keep)?.0)?;
    }

    let warnings: Vec<String> = analysis.caveats.iter().map(|caveat| sensitivity::warning(model, caveat)).collect();
    warnings.iter().for_each(|warning| report::print(&format!("Warning: {warning}\n")));
    ensure!(found.iter().all(|column| all_finite(column)), "the KKT matrix cannot be factored at the given point");
    if !is_dsdp {
        files::write_lines("sigma_warnings.txt", warnings.into_iter())?;
    }
    files::write_numbers(&columns, found.into_iter().flatten())?;
    files::append_timings(timings, model, &[evaluated - started, factored - evaluated, factored.elapsed()])?;
    let message = format!("The sensitivities are in {}.{}", columns.display(), sensitivity::remark(&analysis.caveats));
    Ok(Answer { named: independent, ..Answer::unmoved(model, message) })
}

/// Those that `dof_v` marks, in the order of the file.
pub fn independent_variables(model: &Model) -> Result<Vec<usize>> {
    let marks = marked(model, "dof_v", &[SuffixTarget::Variable])?;
    ensure!(!marks.is_empty(), "suffix dof_v is 0 everywhere");
    Ok(marks.into_iter().map(|(variable, _)| variable).collect())
}

fn given_point(model: &Model, functions: &mut dyn Functions, primals: &[f64], words: &Words) -> Result<KktPoint> {
    let duals: Vec<f64> = model.constraints.iter().map(|row| row.dual_start).collect();
    if let Some(item) = primals.iter().chain(&duals).position(|value| !value.is_finite()) {
        bail!("the value given for {} is not finite", describe(model, item));
    }
    let mut reduced_costs = vec![0.0; primals.len()];
    for name in ["ipopt_zL_in", "ipopt_zU_in"] {
        if model.suffix(name, SuffixTarget::Variable).is_some() && !words.has("no_barrier") {
            add_scaled(&mut reduced_costs, 1.0, &finite_values(model, name, SuffixTarget::Variable)?);
        }
    }
    let sense = Options::default().sense(model);
    KktPoint::new(model, functions, &PrimalDual { primals, duals: &duals, reduced_costs, sense })
}

/// Without duals, only its value can tell that an inequality is active.
fn hold_tight_rows(point: &mut KktPoint) {
    // Relative to the size of the row's terms. A solver leaves an active row nearer to its bound than this.
    const TIGHT: f64 = 1e-6;
    for item in point.variables..point.items() {
        let (value, near) = (point.values[item], TIGHT * point.terms(item, &point.values));
        let bounds = &mut point.bounds[item];
        if (value - bounds.lower).min(bounds.upper - value) <= near {
            (bounds.lower, bounds.upper) = (value, value);
        }
    }
}

fn write_orders(model: &Model, columns: &[Vec<f64>]) -> Result<()> {
    if model.suffix("var_order", SuffixTarget::Variable).is_some() {
        let mut marks = marked(model, "var_order", &[SuffixTarget::Variable])?;
        marks.sort_by(|first, second| first.1.total_cmp(&second.1));
        files::write_rows(
            "dxdp_.dat",
            marks.iter().map(|&(variable, _)| columns.iter().map(move |column| column[variable])),
        )?;
    }
    files::write_lines(
        "conorder.txt",
        finite_values(model, "dcdp", SuffixTarget::Constraint)?.iter().map(f64::to_string),
    )
}

fn write_hessian(model: &Model, words: &Words, hessian: &ReducedHessian) -> Result<()> {
    let write = |path: &Path, matrix: &Mat<f64>| {
        files::write_rows(path, matrix.row_iter().map(|row| row.iter().map(|entry| hessian.sense * entry)))
    };
    write(Path::new("result_red_hess.txt"), &hessian.inverse)?;
    if let Some((values, _)) = &hessian.eigen {
        let mut values: Vec<f64> = values.iter().map(|value| hessian.sense * value).collect();
        values.sort_by(f64::total_cmp);
        files::write_numbers("eig_red_hess.txt", values.into_iter())?;
    }
    match &hessian.matrix {
        _ if !words.has("compute_inv") => Ok(()),
        Some(matrix) => write(&files::stamped(model, "inv_"), matrix),
        None => file::discard(&files::stamped(model, "inv_")),
    }
}
