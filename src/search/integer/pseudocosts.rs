//! What moving each integer variable down and up has cost so far (Bénichou and others 1971).

/// A variable that is pushed from its value in a relaxation.
#[derive(Clone, Copy)]
pub struct Move {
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

    pub fn record(&mut self, Move { variable, side, distance }: Move, rise: f64) {
        for mean in [&mut self.of_variable[variable][side], &mut self.overall[side]] {
            *mean = Mean { sum: mean.sum + rise.max(0.0) / distance, count: mean.count + 1 };
        }
    }

    /// How often the rarer of a variable's two moves has been seen.
    pub fn experience(&self, variable: usize) -> u32 {
        self.of_variable[variable].map(|mean| mean.count).into_iter().min().unwrap_or(0)
    }

    /// The expected rise of the objective. A move that has not been seen costs what the others do.
    pub fn rise(&self, Move { variable, side, distance }: Move) -> f64 {
        let known = [self.of_variable[variable][side], self.overall[side]].into_iter().find(|mean| mean.count > 0);
        distance * known.map_or(0.0, |mean| mean.sum / f64::from(mean.count))
    }

    /// The worth of a branch with these rises: their product, so that both must count (Achterberg 2007).
    pub fn score(&self, rises: [f64; 2], fractionality: f64) -> f64 {
        let usual = self.overall.iter().map(|mean| mean.sum / f64::from(mean.count.max(1))).sum::<f64>();
        let scale = if usual > 0.0 { usual } else { 1.0 };
        rises.iter().map(|rise| (rise / scale).max(1e-4 * fractionality)).product()
    }
}

/// Down and up from a value, to the bounds that [`super::choices::split`] gives.
pub fn moves(variable: usize, value: f64, below: f64) -> [Move; 2] {
    // A shorter move shows only the noise of two solves.
    const SHORTEST: f64 = 1e-3;
    [(0, value - below), (1, below + 1.0 - value)].map(|(side, distance)| Move {
        variable,
        side,
        distance: distance.max(SHORTEST),
    })
}
