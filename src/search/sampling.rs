//! Draws starting points, in the variables' own sizes.

use fastrand::Rng;

use super::tightening::Domain;
use crate::model::{Bounds, Model};
use crate::options::Options;

/// Of a solution to the usual tolerance.
const REMAINS: f64 = 1e-6;

pub struct Sampler {
    variables: Vec<Spread>,
}

struct Spread {
    /// The bounds that the model implies, within the widths that the user allows.
    range: Bounds,
    start: f64,
    size: f64,
}

/// The generator for one of a search's tasks.
pub fn generator(options: &Options, task: usize) -> Rng {
    Rng::with_seed(Rng::with_seed(options.ms_seed as u64).u64(..) ^ Rng::with_seed(!(task as u64)).u64(..))
}

/// Zero in place of what a barrier leaves of zero, which is less than `part`. A solve would take that for the variable's
/// size, while from zero it infers one.
pub fn without_remains(value: f64, range: Bounds, part: f64) -> f64 {
    if value.abs() <= part * range.largest_magnitude().min(1.0) { 0.0 } else { value }
}

impl Sampler {
    /// `reached` is where a solve from the model's own start has led. With that start, it shows the sizes.
    pub fn new(model: &Model, options: &Options, domain: &Domain, reached: &[f64]) -> Self {
        let describe = |index: usize| {
            let (variable, implied) = (&model.variables[index], domain.bounds(index));
            let start = implied.project(variable.start);
            let lacks_bound = !variable.bounds.width().is_finite();
            let width = options.ms_maxbndrange.filter(|_| lacks_bound).unwrap_or(f64::INFINITY);
            let width = width.min(if options.ms_startptrange < 1e20 { options.ms_startptrange } else { f64::INFINITY });
            let range = implied.intersection(Bounds { lower: start - width / 2.0, upper: start + width / 2.0 });
            let seen = reached.get(index).map_or(0.0, |&value| without_remains(value, implied, REMAINS).abs());
            Spread { range, start, size: seen.max(start.abs()) }
        };
        let mut variables: Vec<Spread> = (0..model.variables.len()).map(describe).collect();
        let mut sizes: Vec<f64> = variables.iter().map(|spread| spread.size).filter(|&size| size > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let typical = sizes.get(sizes.len() / 2).copied().unwrap_or(1.0);
        variables.iter_mut().filter(|spread| spread.size == 0.0).for_each(|spread| spread.size = typical);
        Self { variables }
    }

    /// A point anywhere between the bounds. Where they are missing or vast, it is some sizes from the model's start.
    pub fn anywhere(&self, random: &mut Rng) -> Vec<f64> {
        // Bounds farther apart than this many sizes mostly stand for infinity.
        const VAST: f64 = 1e3;
        // How far the other optima lie is not known, so each point has its own reach: from 1 to 1,000 sizes.
        let reach = VAST.powf(random.f64().powi(2));
        let draw = |spread: &Spread| match spread.range.width() <= VAST * spread.size {
            true => uniform(spread.range, random),
            false => spread.around(spread.start, reach * spread.size, random),
        };
        self.variables.iter().map(draw).collect()
    }

    /// A point that keeps much of `centre`, as good optima tend to resemble each other.
    pub fn near(&self, centre: &[f64], random: &mut Rng) -> Vec<f64> {
        let (far, part) = (self.anywhere(random), 0.05 + 0.55 * random.f64());
        let moves_all = random.bool();
        let blend = |((spread, far), &centre): ((&Spread, f64), &f64)| match moves_all {
            true => spread.range.project(centre + part * (far - centre)),
            false if random.f64() < part => far,
            false => spread.range.project(without_remains(centre, spread.range, REMAINS)),
        };
        self.variables.iter().zip(far).zip(centre).map(blend).collect()
    }
}

impl Spread {
    fn around(&self, centre: f64, radius: f64, random: &mut Rng) -> f64 {
        uniform(self.range.intersection(Bounds { lower: centre - radius, upper: centre + radius }), random)
    }
}

fn uniform(range: Bounds, random: &mut Rng) -> f64 {
    range.lower + random.f64() * range.width()
}
