//! Draws random starting points, scaled by the typical magnitude of each variable.

use fastrand::Rng;

use super::tightening::Domain;
use crate::model::{Bounds, Model};
use crate::options::Options;

/// How far from zero an interior-point solution at the default tolerance leaves a variable that should be zero.
const BARRIER_OFFSET: f64 = 1e-6;

/// A solution this near to zero may be only that of a flat minimum there, and says nothing of the variable's size.
const NEAR_ZERO: f64 = 1e-3;

pub struct Sampler {
    variables: Vec<Distribution>,
}

struct Distribution {
    /// The bounds that the model implies, within the widths that the user allows.
    range: Bounds,
    start: f64,
    size: f64,
}

/// The generator for one of a search's tasks.
pub fn generator(options: &Options, task: usize) -> Rng {
    Rng::with_seed(Rng::with_seed(options.ms_seed as u64).u64(..) ^ Rng::with_seed(!(task as u64)).u64(..))
}

/// Returns 0 if |value| <= `part` · min(1, largest bound). An interior-point solve leaves such values in place of zero,
/// and the next solve's scaling would mistake them for the variable's magnitude.
pub fn snap_to_zero(value: f64, range: Bounds, part: f64) -> f64 {
    if value.abs() <= part * range.largest_magnitude().min(1.0) { 0.0 } else { value }
}

impl Sampler {
    /// `reached` is the solution from the model's own start, if there is one. The two points give the magnitudes.
    pub fn new(model: &Model, options: &Options, domain: &Domain, reached: &[f64]) -> Self {
        let describe = |index: usize| {
            let (variable, implied) = (&model.variables[index], domain.bounds(index));
            let start = implied.project(variable.start);
            let lacks_bound = !variable.bounds.width().is_finite();
            let width = options.ms_maxbndrange.filter(|_| lacks_bound).unwrap_or(f64::INFINITY);
            let width = width.min(if options.ms_startptrange < 1e20 { options.ms_startptrange } else { f64::INFINITY });
            let range = implied.intersection(Bounds { lower: start - width / 2.0, upper: start + width / 2.0 });
            let seen = reached.get(index).map_or(0.0, |&value| snap_to_zero(value, implied, NEAR_ZERO).abs());
            Distribution { range, start, size: seen.max(start.abs()) }
        };
        let mut variables: Vec<Distribution> = (0..model.variables.len()).map(describe).collect();
        let mut sizes: Vec<f64> =
            variables.iter().map(|distribution| distribution.size).filter(|&size| size > 0.0).collect();
        sizes.sort_by(f64::total_cmp);
        let typical = sizes.get(sizes.len() / 2).copied().unwrap_or(1.0);
        variables
            .iter_mut()
            .filter(|distribution| distribution.size == 0.0)
            .for_each(|distribution| distribution.size = typical);
        Self { variables }
    }

    /// A uniform point between the bounds. Bounds that are very wide may stand for infinity, so two points in three draw
    /// such a variable around its start, as they do one with a missing bound.
    pub fn anywhere(&self, random: &mut Rng) -> Vec<f64> {
        // In sizes of the variable.
        const WIDE: f64 = 1e3;
        let widest = if random.usize(..3) == 0 { f64::MAX } else { WIDE };
        // The distance to other optima is unknown, so each point draws its own radius, from 1 to 1,000 sizes.
        let reach = WIDE.powf(random.f64().powi(2));
        let draw = |distribution: &Distribution| match distribution.range.width() / distribution.size <= widest {
            true => uniform(distribution.range, random),
            false => distribution.around(distribution.start, reach * distribution.size, random),
        };
        self.variables.iter().map(draw).collect()
    }

    /// A point that keeps much of `centre`, as good optima tend to resemble each other.
    pub fn near(&self, centre: &[f64], random: &mut Rng) -> Vec<f64> {
        let (far, part) = (self.anywhere(random), 0.05 + 0.55 * random.f64());
        let moves_all = random.bool();
        let blend = |((distribution, far), &centre): ((&Distribution, f64), &f64)| match moves_all {
            true => distribution.range.project(centre + part * (far - centre)),
            false if random.f64() < part => far,
            false => distribution.range.project(snap_to_zero(centre, distribution.range, BARRIER_OFFSET)),
        };
        self.variables.iter().zip(far).zip(centre).map(blend).collect()
    }
}

impl Distribution {
    fn around(&self, centre: f64, radius: f64, random: &mut Rng) -> f64 {
        uniform(self.range.intersection(Bounds { lower: centre - radius, upper: centre + radius }), random)
    }
}

fn uniform(range: Bounds, random: &mut Rng) -> f64 {
    range.lower + random.f64() * range.width()
}
