//! How a solution changes with parameters: its derivatives, the point for other values, and the reduced Hessian.
//!
//! All come from the optimality conditions of the model as written, so no presolve has to be undone. An *item* is a
//! variable or a constraint, counted through the variables and then the constraints. A parameter is an item's bounds.

mod activity;
mod analysis;
mod estimate;
mod hessian;
mod numbering;
mod point;
mod reduction;
pub mod request;
mod substitution;
mod system;
mod tangency;

use std::ops::ControlFlow;
use std::time::Instant;

pub use analysis::Analysis;
use anyhow::Result;
use numbering::Numbering;
pub use point::{KktPoint, PrimalDual};
pub use request::Request;
pub use substitution::KktStep;

use super::{Local, kinks};
use crate::base::threads::Threads;
use crate::base::vector::dot;
use crate::functions::compiled::Order;
use crate::functions::imported::Function;
use crate::functions::{DagFunctions, Functions};
use crate::model::Model;
use crate::options::Options;
use crate::solution::Solution;
use crate::solution::sensitivity::{Caveat, Derivative, Doubt, Sensitivities, Values};

/// Asked between the parts of the work. After a break the rest is left out.
pub type Poll<'a> = &'a mut dyn FnMut() -> ControlFlow<()>;

impl Local<'_> {
    /// `solution` is that of the latest solve, whose compiled functions and pivot order are reused where possible.
    pub fn sensitivities(
        &mut self,
        own: &Model,
        options: &Options,
        request: &Request,
        solution: &Solution,
        poll: Poll,
    ) -> Result<Sensitivities> {
        if !solution.is_optimal() {
            return Ok(none(Doubt::NotSolved));
        } else if poll().is_break() {
            return Ok(none(Doubt::Stopped));
        }
        let started = Instant::now();
        let touches_kink = !kinks::active_kinks(own, &self.imported, &solution.primals).is_empty();
        // On a kink the model as written has no derivatives, but its reformulation has.
        let reformulation = self.kept.reformulation.take().filter(|_| touches_kink);
        let (model, solution) = reformulation.as_ref().map_or((own, solution), |(model, solution)| (model, solution));
        let numbering = Numbering::new(own, model);
        let request = &numbering.to_reformulation(request);
        let costs = solution.lower_multipliers.iter().zip(&solution.upper_multipliers);
        let given = PrimalDual {
            primals: &solution.primals,
            duals: &solution.duals,
            reduced_costs: costs.map(|(lower, upper)| lower + upper).collect(),
            sense: options.sense(model),
        };
        let mut compiled = None;
        let (kept, functions): (_, &mut dyn Functions) = match self.kept.as_written() {
            Some(prepared) if options.uses_exact_hessian() => (prepared.take_system(), prepared.functions()),
            _ => (None, compiled.insert(compile_at(model, given.primals, options, &self.imported, &self.threads))),
        };
        let point = KktPoint::new(model, functions, &given)?;
        let mut analysis = Analysis::new(model, functions, point, request.moved(), kept, &self.threads)?;
        let touching = tangency::rows(&mut analysis.system, functions);
        analysis.note(Doubt::DependentGradients, touching);
        let fading = tangency::flat_variables(&mut analysis.system, functions);
        analysis.note(Doubt::SingularHessian, [solution.flat.as_slice(), &fading].concat());
        analysis.caveats.extend(touches_kink.then_some(Caveat { doubt: Doubt::Kink, items: Vec::new() }));
        let found = numbering.to_original(answer(analysis, request, options, poll)?);
        Ok(Sensitivities { seconds: started.elapsed().as_secs_f64(), ..found })
    }
}

/// Compiles and differentiates the functions, for when no solver holds their second derivatives.
pub fn compile_at<'m>(
    model: &'m Model,
    primals: &[f64],
    options: &Options,
    imported: &[Function],
    threads: &Threads,
) -> DagFunctions<'m> {
    let mut functions = DagFunctions::new(model.into(), options.objno, imported, Order::Second, threads);
    functions.evaluate(primals);
    functions.differentiate();
    functions
}

fn none(doubt: Doubt) -> Sensitivities {
    Sensitivities { caveats: vec![Caveat { doubt, items: Vec::new() }], ..Sensitivities::default() }
}

/// Stopped work gives no sensitivities at all, since a client would read the missing ones as zeros.
fn answer(mut analysis: Analysis, request: &Request, options: &Options, poll: Poll) -> Result<Sensitivities> {
    const PARAMETERS_AT_ONCE: usize = 32;
    let mut found = Sensitivities::default();
    let (point, mut gradient) = (&analysis.system.point, vec![0.0; analysis.system.point.variables]);
    point.add_gradient(point.items(), 1.0, &mut gradient);
    let sense = point.sense;
    for parameters in request.parameters.chunks(PARAMETERS_AT_ONCE) {
        if poll().is_break() {
            return Ok(none(Doubt::Stopped));
        }
        analysis.derivatives(parameters, |item, KktStep { step, multipliers, is_exact }| {
            let duals = multipliers[step.len()..].iter().map(|change| -sense * change + 0.0).collect();
            let rates = Values { objective: dot(&gradient, &step), primals: step, duals };
            found.derivatives.push(Derivative { item, rates: is_exact.then_some(rates) });
        })?;
    }
    if poll().is_break() {
        return Ok(none(Doubt::Stopped));
    }
    if !request.independent.is_empty() {
        let (hessian, exists) = analysis.reduced_hessian(&request.independent, options.rh_eigendecomp, drop)?;
        found.reduced_hessian = exists.then_some(hessian);
    }
    if let Some(shifts) = &request.changes {
        found.estimates.extend(analysis.estimate(shifts, options)?);
    }
    for (targets, step) in request.steps.iter().zip(1..) {
        found.estimates.extend(analysis.step_to(targets, step, options)?);
    }
    let effort = analysis.system.effort();
    let (analyses, factorisations) = (effort.analyses.count, effort.factorisations.count);
    Ok(Sensitivities { caveats: analysis.caveats, analyses, factorisations, ..found })
}
