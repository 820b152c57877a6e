//! Pseudocosts: the mean gain in the objective per unit of branching down and up on each integer (Bénichou and others
//! 1971).

/// A branch, with the distance by which it moves a variable from its value in the relaxation.
#[derive(Clone, Copy)]
pub struct Branch {
    pub variable: usize,
    /// 0 for down, 1 for up.
    pub side: usize,
    pub distance: f64,
}

#[derive(Clone)]
pub struct Pseudocosts {
    of_variable: Vec<[Mean; 2]>,
    overall: [Mean; 2],
}

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: u32,
}

impl Pseudocosts {
    pub fn new(variables: usize) -> Self {
        Self { of_variable: vec![Default::default(); variables], overall: Default::default() }
    }

    pub fn record(&mut self, Branch { variable, side, distance }: Branch, gain: f64) {
        for mean in [&mut self.of_variable[variable][side], &mut self.overall[side]] {
            *mean = Mean { sum: mean.sum + gain.max(0.0) / distance, count: mean.count + 1 };
        }
    }

    /// The number of observations in the direction that has fewer.
    pub fn observations(&self, variable: usize) -> u32 {
        self.of_variable[variable].map(|mean| mean.count).into_iter().min().unwrap_or(0)
    }

    /// The expected gain in the objective. A direction without observations uses the mean over all variables.
    pub fn gain(&self, Branch { variable, side, distance }: Branch) -> f64 {
        let known = [self.of_variable[variable][side], self.overall[side]].into_iter().find(|mean| mean.count > 0);
        distance * known.map_or(0.0, |mean| mean.sum / f64::from(mean.count))
    }

    /// The product score of the two children's gains (Achterberg 2007).
    pub fn score(&self, gains: [f64; 2], fractionality: f64) -> f64 {
        let usual = self.overall.iter().map(|mean| mean.sum / f64::from(mean.count.max(1))).sum::<f64>();
        let scale = if usual > 0.0 { usual } else { 1.0 };
        gains.iter().map(|gain| (gain / scale).max(1e-4 * fractionality)).product()
    }
}

/// The down and the up branch from `value`, to the bounds that [`super::discrete::split`] gives.
pub fn branches(variable: usize, value: f64, below: f64) -> [Branch; 2] {
    // Over a shorter distance the gain would be only the noise of two solves.
    const SHORTEST: f64 = 1e-3;
    [(0, value - below), (1, below + 1.0 - value)].map(|(side, distance)| Branch {
        variable,
        side,
        distance: distance.max(SHORTEST),
    })
}
