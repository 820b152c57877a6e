//! The answer that Python is given, and its form for the way back from another process.

use anyhow::{Context, Result, bail};

use crate::solution::{Iteration, Optimum, Residuals, Search, Solution, Status};

pub struct Outcome {
    pub solution: Solution,
    pub message: String,
    /// The iterates of the first solve.
    pub history: Vec<Iteration>,
}

impl Outcome {
    pub fn bodies(&self) -> &[f64] {
        &self.solution.bodies
    }

    /// Of the objective, for a model of callbacks.
    pub fn gradient(&self) -> &[f64] {
        &self.solution.gradient
    }

    /// The largest violation of a constraint.
    pub fn violation(&self) -> f64 {
        self.solution.unscaled.violation
    }

    pub fn is_proved(&self) -> bool {
        self.solution.is_proved()
    }

    /// How often the values, the first and the second derivatives were computed.
    pub fn evaluations(&self) -> [usize; 3] {
        let effort = &self.solution.effort;
        [effort.values.count, effort.jacobians.count, effort.hessians.count]
    }

    /// Those of multistart, the best first.
    pub fn optima(&self) -> &[Optimum] {
        if let Some(Search::Starts(starts)) = &self.solution.search { &starts.optima } else { &[] }
    }

    /// What multistart needs of a local solution of a model of callbacks.
    pub fn pack(&self) -> Vec<Vec<f64>> {
        let own = &self.solution;
        let numbers = vec![own.status.code().into(), own.iterations as f64, own.uncertainty, own.noise];
        let errors = [own.scaled, own.unscaled].map(
            |Residuals { objective, stationarity, violation, complementarity, overall }| {
                vec![objective, stationarity, violation, complementarity, overall]
            },
        );
        let vectors =
            [&own.primals, &own.duals, &own.lower_multipliers, &own.upper_multipliers, &own.bodies, &own.gradient];
        [numbers].into_iter().chain(errors).chain(vectors.map(Vec::clone)).collect()
    }
}

/// The reverse of [`Outcome::pack`].
pub fn unpack(packed: Vec<Vec<f64>>) -> Result<Solution> {
    use Status::*;
    const DAMAGED: &str = "a worker has returned no solution";
    let [numbers, scaled, unscaled, primals, duals, lower_multipliers, upper_multipliers, bodies, gradient] =
        packed.try_into().ok().context(DAMAGED)?;
    let errors = |numbers: &[f64]| match *numbers {
        [objective, stationarity, violation, complementarity, overall] => {
            Ok(Residuals { objective, stationarity, violation, complementarity, overall })
        }
        _ => bail!(DAMAGED),
    };
    let [code, iterations, uncertainty, noise] = numbers[..] else { bail!(DAMAGED) };
    let endings = [
        Solved,
        Acceptable,
        Infeasible,
        Unbounded,
        IterationLimit,
        CpuTimeLimit,
        WallTimeLimit,
        Interrupted,
        Stalled,
        Undefined,
    ];
    let unscaled = errors(&unscaled)?;
    Ok(Solution {
        status: endings.into_iter().find(|status| f64::from(status.code()) == code).context(DAMAGED)?,
        objective: unscaled.objective,
        primals,
        duals,
        lower_multipliers,
        upper_multipliers,
        iterations: iterations as usize,
        bodies,
        gradient,
        scaled: errors(&scaled)?,
        unscaled,
        uncertainty,
        noise,
        is_convex: false,
        has_seen_feasible: false,
        effort: Default::default(),
        undefined: Default::default(),
        flat: Vec::new(),
        search: None,
        sensitivities: None,
    })
}
