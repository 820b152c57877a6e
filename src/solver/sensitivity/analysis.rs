//! The factored KKT conditions at one point, and the ways in which they are degenerate.

use anyhow::Result;

use super::point::KktPoint;
use super::request::Target;
use super::substitution::{KktStep, RightSide};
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
    /// `functions` must still be at `point`. The bounds of the `moved` items are the parameters. `kept` is the engine's
    /// KKT system, whose pivot order may be reused.
    pub fn new(
        model: &Model,
        functions: &mut dyn Functions,
        mut point: KktPoint,
        moved: impl Iterator<Item = usize>,
        kept: Option<Kkt>,
        threads: &Threads,
    ) -> Result<Self> {
        free_parameters(&mut point, moved.collect());
        let undecided = activity::choose_sides(&mut point, model);
        let mut system = System::new(point, kept, threads);
        let (weights, weak) = activity::identify(&mut system)?;
        system.drop_inactive_curvature(functions, &weights);
        system.factor(weights)?;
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

    /// `keep` is given each item, and the derivative of the solution by its bounds.
    pub fn derivatives(&mut self, items: &[usize], mut keep: impl FnMut(usize, KktStep)) -> Result<()> {
        let right_sides: Vec<RightSide> =
            items.iter().map(|&item| RightSide { shifts: vec![(item, 1.0)], stationarity: Vec::new() }).collect();
        let (mut next, mut failed) = (0, Vec::new());
        self.system.solve_each(&right_sides, |response| {
            failed.extend((!response.is_exact).then_some(items[next]));
            keep(items[next], response);
            next += 1;
        })?;
        self.note(Doubt::NoDerivative, failed);
        Ok(())
    }

    /// `keep` is given each variable's column of the inverse KKT matrix. Also returns whether the inverse exists.
    pub fn reduced_hessian(
        &mut self,
        variables: &[usize],
        with_eigenvalues: bool,
        keep: impl FnMut(KktStep),
    ) -> Result<(ReducedHessian, bool)> {
        let (found, singular) = hessian::reduced(&mut self.system, variables, with_eigenvalues, keep)?;
        let exists = singular.is_empty();
        if exists && found.matrix.is_none() {
            self.note(Doubt::NotIndependent, variables.to_vec());
        }
        self.note(Doubt::SingularHessian, singular);
        Ok((found, exists))
    }

    /// The first-order estimate after the bounds of some items have moved by `(item, shift)`, or `None` if the
    /// linearized conditions have no solution.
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

/// Removes the bounds of each variable that a parameter's equation fixes, so that they do not restrict the parameter.
fn free_parameters(point: &mut KktPoint, moved: Vec<usize>) {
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
