//! All that a solve is given besides the functions. It may differ from one solve to the next.

use std::borrow::Cow;
use std::ops::Range;

use crate::base::vector::add_scaled;
use crate::model::{Bounds, Model, SuffixTarget, Variable};
use crate::options::{Options, Scaling};

#[derive(Clone, Default)]
pub struct Data<'a> {
    pub variables: Cow<'a, [Variable]>,
    /// The bounds on the constraints' bodies.
    pub ranges: Vec<Bounds>,
    pub maximise: bool,
    /// For a warm start: the constraints' duals, or none, and the variables' reduced costs if they are known.
    pub duals: Vec<f64>,
    pub reduced_costs: Option<Vec<f64>>,
    pub factors: Factors,
    /// As in a [`Model`].
    pub cones: Vec<Range<u32>>,
    /// The model is known to be convex, or to have a feasible point.
    pub is_convex: bool,
    pub is_feasible: bool,
}

/// The user's scaling factors. One that is missing or not positive counts as 1.
#[derive(Clone, Default)]
pub struct Factors {
    pub objective: f64,
    pub constraints: Vec<f64>,
    pub variables: Vec<f64>,
}

impl<'a> Data<'a> {
    /// Leaves out what the options have no use for.
    pub fn of(model: &'a Model, options: &Options) -> Self {
        let (n, m) = (model.variables.len(), model.constraints.len());
        let mut data = Self {
            variables: Cow::Borrowed(&model.variables),
            ranges: model.constraints.iter().map(|row| row.bounds).collect(),
            maximise: model.objective(options.objno).is_some_and(|objective| objective.maximise),
            cones: model.cones.clone(),
            ..Self::default()
        };
        if options.warm_start_init_point {
            data.duals = model.constraints.iter().map(|row| row.dual_start).collect();
            for name in ["ipopt_zL_in", "ipopt_zU_in"] {
                if let Some(side) = model.suffix_values(name, SuffixTarget::Variable, n) {
                    add_scaled(data.reduced_costs.get_or_insert_with(|| vec![0.0; n]), 1.0, &side);
                }
            }
        }
        if options.nlp_scaling_method == Scaling::UserScaling {
            let factors = |target, count| model.suffix_values("scaling_factor", target, count).unwrap_or_default();
            let of_objectives = factors(SuffixTarget::Objective, model.objectives.len());
            data.factors = Factors {
                objective: of_objectives.get(options.objno.wrapping_sub(1)).copied().unwrap_or(1.0),
                constraints: factors(SuffixTarget::Constraint, m),
                variables: factors(SuffixTarget::Variable, n),
            };
        }
        data
    }

    /// In ascending order.
    pub fn cone_rows(&self) -> impl Iterator<Item = u32> {
        self.cones.iter().cloned().flatten()
    }

    pub fn has_crossed_bounds(&self) -> bool {
        self.variables.iter().map(|variable| variable.bounds).chain(self.ranges.iter().copied()).any(Bounds::is_crossed)
    }
}
