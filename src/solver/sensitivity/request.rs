//! What the options and the model's suffixes ask for. It is read before the solve, so that a mistake is reported at
//! once.

use anyhow::{Context, Result, bail, ensure};

use crate::base::text::{number, quote_name};
use crate::model::{Bounds, Model, SuffixTarget};
use crate::options::Options;

#[derive(Clone, Default)]
pub struct Request {
    /// The items whose bounds are parameter 1, 2, ...
    pub parameters: Vec<usize>,
    /// The change in each of them, if an estimate is wanted.
    pub changes: Option<Vec<(usize, f64)>>,
    /// sIPOPT's steps.
    pub steps: Vec<Vec<Target>>,
    /// The variables of the reduced Hessian.
    pub independent: Vec<usize>,
}

/// A new value for a variable that an equation fixes.
#[derive(Clone)]
pub struct Target {
    pub item: usize,
    pub variable: usize,
    pub value: f64,
}

impl Request {
    /// `None` if the options ask for no sensitivities.
    pub fn of(model: &Model, options: &Options) -> Result<Option<Self>> {
        let mut request = Self::default();
        if options.sensitivity {
            request.read_parameters(model).context("sensitivity=yes")?;
        }
        if options.run_sens {
            let steps = (1..=options.n_sens_steps).map(|step| targets(model, step));
            request.steps = steps.collect::<Result<_>>().context("run_sens=yes")?;
        }
        if options.compute_red_hessian {
            let found = numbered(model, "red_hessian", &[SuffixTarget::Variable]);
            request.independent = found.context("compute_red_hessian=yes")?;
        }
        Ok(options.wants_sensitivities().then_some(request))
    }

    /// Every item whose bounds move.
    pub fn moved(&self) -> impl Iterator<Item = usize> {
        self.parameters.iter().copied().chain(self.steps.iter().flatten().map(|target| target.item))
    }

    fn read_parameters(&mut self, model: &Model) -> Result<()> {
        const BOTH: &[SuffixTarget] = &[SuffixTarget::Variable, SuffixTarget::Constraint];
        self.parameters = numbered(model, "lqp_parameter", BOTH)?;
        if let Some(&item) = self.parameters.iter().find(|&&item| bounds(model, item) == Bounds::FREE) {
            bail!("suffix lqp_parameter marks {}, which has no bound to be the parameter", describe(model, item));
        }
        if BOTH.iter().any(|&target| model.suffix("lqp_change", target).is_some()) {
            let changes = marked(model, "lqp_change", BOTH)?;
            if let Some(&(item, _)) = changes.iter().find(|(item, _)| !self.parameters.contains(item)) {
                bail!("suffix lqp_change is set on {}, but lqp_parameter is not", describe(model, item));
            }
            self.changes = Some(changes);
        }
        Ok(())
    }
}

/// The k-th marked equation, in the order of the file, goes with parameter k.
fn targets(model: &Model, step: usize) -> Result<Vec<Target>> {
    let (states, values) = (format!("sens_state_{step}"), format!("sens_state_value_{step}"));
    let variables = numbered(model, &states, &[SuffixTarget::Variable])?;
    let values = finite_values(model, &values, SuffixTarget::Variable)?;
    let rows = marked(model, "sens_init_constr", &[SuffixTarget::Constraint])?;
    ensure!(
        rows.len() == variables.len(),
        "suffix sens_init_constr marks {} constraint(s), but {states} marks {} variable(s)",
        rows.len(),
        variables.len()
    );
    let target = |(&(item, _), variable): (&(usize, f64), usize)| {
        let Bounds { lower, upper } = bounds(model, item);
        ensure!(lower == upper, "suffix sens_init_constr marks {}, which is not an equation", describe(model, item));
        Ok(Target { item, variable, value: values[variable] })
    };
    rows.iter().zip(variables).map(target).collect()
}

/// The items that a suffix numbers 1, 2, ..., in that order.
pub fn numbered(model: &Model, name: &str, targets: &[SuffixTarget]) -> Result<Vec<usize>> {
    let mut marks = marked(model, name, targets)?;
    ensure!(!marks.is_empty(), "suffix {name} is 0 everywhere");
    marks.sort_by(|first, second| first.1.total_cmp(&second.1));
    if let Some((index, &(item, mark))) = marks.iter().enumerate().find(|(index, mark)| mark.1 != (index + 1) as f64) {
        let (count, place) = (marks.len(), describe(model, item));
        let found = format!("{place} has {} where {} is due", number(mark), index + 1);
        bail!("suffix {name} must take each whole number from 1 to {count} once, but {found}");
    }
    Ok(marks.into_iter().map(|(item, _)| item).collect())
}

/// The items on which a suffix is not 0, in the order of the file, with its values.
pub fn marked(model: &Model, name: &str, targets: &[SuffixTarget]) -> Result<Vec<(usize, f64)>> {
    let present: Vec<_> = targets.iter().filter(|&&target| model.suffix(name, target).is_some()).collect();
    ensure!(!present.is_empty(), missing(name, targets));
    let mut marks = Vec::new();
    for &target in present {
        let items = (first_item(model, target)..).zip(finite_values(model, name, target)?);
        marks.extend(items.filter(|&(_, value)| value != 0.0));
    }
    Ok(marks)
}

/// A suffix's value on each variable, or on each constraint.
pub fn finite_values(model: &Model, name: &str, target: SuffixTarget) -> Result<Vec<f64>> {
    let count = if target == SuffixTarget::Variable { model.variables.len() } else { model.constraints.len() };
    let values = model.suffix_values(name, target, count).with_context(|| missing(name, &[target]))?;
    if let Some(index) = values.iter().position(|value| !value.is_finite()) {
        bail!("suffix {name} is {} on {}", values[index], describe(model, first_item(model, target) + index));
    }
    Ok(values)
}

fn missing(name: &str, targets: &[SuffixTarget]) -> String {
    let kinds =
        targets.iter().map(|&target| if target == SuffixTarget::Variable { "variables" } else { "constraints" });
    format!("the model has no suffix {name} on its {}", kinds.collect::<Vec<_>>().join(" or "))
}

fn first_item(model: &Model, target: SuffixTarget) -> usize {
    if target == SuffixTarget::Variable { 0 } else { model.variables.len() }
}

fn bounds(model: &Model, item: usize) -> Bounds {
    let row = item.checked_sub(model.variables.len());
    row.map_or_else(|| model.variables[item].bounds, |row| model.constraints[row].bounds)
}

/// Whether an item is a `variable` or a `constraint`, and its name.
pub fn identify(model: &Model, item: usize) -> (&'static str, String) {
    match item.checked_sub(model.variables.len()) {
        None => ("variable", model.variable_name(item)),
        Some(row) => ("constraint", model.constraint_name(row)),
    }
}

/// An item, for a message.
pub fn describe(model: &Model, item: usize) -> String {
    let (kind, name) = identify(model, item);
    format!("{kind} {}", quote_name(&name))
}
