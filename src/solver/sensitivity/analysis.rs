//! The factored optimality conditions at one point, with what is degenerate about them.

use anyhow::Result;

use super::point::Point;
use super::request::Target;
use super::substitution::{Load, Response};
use super::system::System;
use super::{activity, estimate, hessian};
use crate::base::sparse::Rows;
use crate::base::threads::Threads;
use crate::functions::Functions;
use crate::kkt::Kkt;
use crate::model::{Bounds, Model};
use crate::options::Options;
use crate::solution::sensitivity::{Caveat, Doubt, Estimate, ReducedHessian};

pub struct Analysis {
    pub(super) system: System,
    pub caveats: Vec<Caveat>,
}

impl Analysis {
    /// `functions` are still at `point`. The bounds of the `moved` items are parameters. `kept` is the engine's system,
    /// whose pivot order may serve.
    pub fn new(
        model: &Model,
        functions: &mut dyn Functions,
        mut point: Point,
        moved: impl Iterator<Item = usize>,
        kept: Option<Kkt>,
        threads: &Threads,
    ) -> Result<Self> {
        free_parameters(&mut point, moved.collect());
        let undecided = activity::choose_sides(&mut point, model);
        let mut system = System::new(point, kept, threads);
        let (stiffness, weak) = activity::settle(&mut system)?;
        system.forget_free_rows(functions, &stiffness);
        system.factor(stiffness)?;
        let degeneracy = system.examine()?;

        let mut analysis = Self { system, caveats: Vec::new() };
        analysis.note(Doubt::Complementarity, undecided);
        analysis.note(Doubt::WeaklyActive, weak);
        analysis.note(Doubt::DependentGradients, degeneracy.dependent);
        analysis.note(Doubt::SingularHessian, degeneracy.flat);
        analysis
            .caveats
            .extend(degeneracy.is_saddle.then_some(Caveat { doubt: Doubt::NegativeCurvature, items: Vec::new() }));
        Ok(analysis)
    }

    /// `keep` is given each item, and the response to a unit rise in its bounds.
    pub fn derivatives(&mut self, items: &[usize], mut keep: impl FnMut(usize, Response)) -> Result<()> {
        let loads: Vec<Load> =
            items.iter().map(|&item| Load { shifts: vec![(item, 1.0)], forces: Vec::new() }).collect();
        let (mut next, mut failed) = (0, Vec::new());
        self.system.solve_each(&loads, |response| {
            failed.extend((!response.is_exact).then_some(items[next]));
            keep(items[next], response);
            next += 1;
        })?;
        self.note(Doubt::NoDerivative, failed);
        Ok(())
    }

    /// `keep` is given the response to a unit force on each variable. Also returns whether the inverse exists.
    pub fn reduced_hessian(
        &mut self,
        variables: &[usize],
        with_eigenvalues: bool,
        keep: impl FnMut(Response),
    ) -> Result<(ReducedHessian, bool)> {
        let (found, unresisted) = hessian::reduced(&mut self.system, variables, with_eigenvalues, keep)?;
        let exists = unresisted.is_empty();
        if exists && found.matrix.is_none() {
            self.note(Doubt::NotIndependent, variables.to_vec());
        }
        self.note(Doubt::SingularHessian, unresisted);
        Ok((found, exists))
    }

    /// The point after the bounds of some items have moved by `(item, shift)`, unless no step leads there.
    pub(super) fn estimate(&mut self, shifts: &[(usize, f64)], options: &Options) -> Result<Option<Estimate>> {
        let Some((estimate, wrong)) = estimate::after(&mut self.system, shifts, options)? else {
            self.note(Doubt::NoDerivative, shifts.iter().map(|&(item, _)| item).collect());
            return Ok(None);
        };
        self.note(Doubt::ActiveSetChanges, wrong);
        Ok(Some(estimate))
    }

    /// The same for one of sIPOPT's steps.
    pub(super) fn step_to(&mut self, targets: &[Target], step: usize, options: &Options) -> Result<Option<Estimate>> {
        let old = &self.system.point.values;
        let shifts: Vec<_> = targets.iter().map(|target| (target.item, target.value - old[target.variable])).collect();
        let Some(estimate) = self.estimate(&shifts, options)? else { return Ok(None) };
        let missed = targets.iter().zip(shifts).filter(|&(target, (_, shift))| {
            (estimate.values.primals[target.variable] - target.value).abs() > 1e-6 * (target.value.abs() + shift.abs())
        });
        self.note(Doubt::MissedValue, missed.map(|(target, _)| target.variable).collect());
        Ok(Some(Estimate { step: Some(step), ..estimate }))
    }

    pub(super) fn note(&mut self, doubt: Doubt, mut items: Vec<usize>) {
        if let Some(earlier) = self.caveats.iter().position(|caveat| caveat.doubt == doubt) {
            items.append(&mut self.caveats.remove(earlier).items);
        }
        self.caveats.extend(Caveat::about(doubt, items));
    }
}

/// A variable that a parameter's equation fixes stands for the parameter, and its own bounds must not hold it back.
fn free_parameters(point: &mut Point, moved: Vec<usize>) {
    let n = point.variables;
    for &item in moved.iter().filter(|&&item| item >= n) {
        if let &[variable] = point.jacobian.columns(item - n)
            && point.is_equation(item)
            && !moved.contains(&(variable as usize))
        {
            point.bounds[variable as usize] = Bounds::FREE;
        }
    }
}
