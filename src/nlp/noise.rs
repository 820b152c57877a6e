//! The noise in functions that are black boxes, from a table of differences (Moré and Wild 2011).

use super::Nlp;
use crate::base::vector::finite;
use crate::termination::ROUNDING;

/// What was found where the noise was last measured.
#[derive(Default)]
pub struct Measurement {
    /// For each function, the level of its noise and the size of its terms. Empty before the first measurement.
    levels: Vec<f64>,
    sizes: Vec<f64>,
}

impl Nlp<'_> {
    /// The most by which noise is taken to change each function at the point last linearized. It shrinks with the
    /// function's terms, as rounding does. Empty if none has been measured.
    pub fn noise(&self) -> Vec<f64> {
        // In standard deviations: two values are compared, and the estimate is a rough one.
        const SPREAD: f64 = 5.0;
        let (point, Measurement { levels, sizes }) = (self.original.point(), &self.measured_noise);
        let shrunk = |function: usize| (point.terms(function) / sizes[function]).min(1.0);
        (0..levels.len()).map(|function| SPREAD * levels[function] * shrunk(function)).collect()
    }

    /// What the stopping test allows for. Finite differences magnify even the rounding errors.
    pub(super) fn noise_to_allow(&self, is_in_noise: bool) -> Vec<f64> {
        let (mut noise, point) = (if is_in_noise { self.noise() } else { Vec::new() }, self.original.point());
        if self.truncation() > 0.0 {
            noise.resize(point.values.len(), 0.0);
            (0..).zip(&mut noise).for_each(|(function, noise)| *noise = noise.max(ROUNDING * point.terms(function)));
        }
        noise
    }

    /// The same for f, and for the sum over F.
    pub fn scaled_noise(&self) -> Option<(f64, f64)> {
        let noise = self.noise();
        let objective = self.scaling.objective.abs() * noise.last()?;
        Some((
            objective,
            self.layout.kept_rows().zip(&self.scaling.rows).map(|(row, factor)| factor * noise[row]).sum(),
        ))
    }

    /// The largest level of noise beside its function's terms, or 0 if rounding can explain it.
    pub fn relative_noise(&self) -> f64 {
        Some(self.relative_level()).filter(|&level| level > 1e-11).unwrap_or(0.0)
    }

    fn relative_level(&self) -> f64 {
        let Measurement { levels, sizes } = &self.measured_noise;
        levels.iter().zip(sizes).map(|(level, size)| finite(level / size)).fold(0.0, f64::max)
    }

    /// Whether there may be noise that has not been measured, or not at an objective of the present size.
    pub fn is_noise_unknown(&self) -> bool {
        let point = self.original.point();
        let has_moved = |then: &f64| !(0.01 * then..=100.0 * then).contains(&point.terms(point.objective()));
        self.original.functions().may_be_noisy() && self.measured_noise.sizes.last().is_none_or(has_moved)
    }

    /// Measures the noise at `w`, and suits any finite differences to it. The caller linearizes again.
    pub fn measure_noise(&mut self, w: &[f64]) {
        // Beyond this part of a function's size, it is no noise that a gradient method can work with.
        const LOUDEST: f64 = 1e-3;
        let point = self.user_point(w).0;
        let (centre, sizes) = (point.values.to_vec(), (0..point.values.len()).map(|own| point.terms(own)).collect());
        let mut levels = vec![0.0; centre.len()];
        // The spacing grows while the values stay the same, as they do in single precision.
        for spacing in [1e-6, 1e-4, 1e-2] {
            let samples = self.sample(spacing, centre.clone());
            let repeats = |own: &Vec<f64>| 2 * own.windows(2).filter(|pair| pair[0] == pair[1]).count() >= own.len();
            for (level, own) in levels.iter_mut().zip(&samples).filter(|(level, own)| **level == 0.0 && !repeats(own)) {
                *level = level_of(own);
            }
            if !(self.has_objective() && samples.last().is_some_and(repeats)) {
                break;
            }
        }
        self.measured_noise = Measurement { levels, sizes };
        let Measurement { levels, sizes } = &mut self.measured_noise;
        for ((level, size), typical) in levels.iter_mut().zip(sizes).zip(&self.typical.functions) {
            *level = if *level <= LOUDEST * size.max(*typical) { *level } else { 0.0 };
        }
        let noise = self.relative_level();
        self.original.refine_differences(noise);
    }

    /// For each function, its values at equally spaced points on a ray from the `centre`.
    fn sample(&mut self, spacing: f64, centre: Vec<f64>) -> Vec<Vec<f64>> {
        const STEPS: usize = 5;
        let (mut random, mut step) = (fastrand::Rng::with_seed(1), vec![0.0; self.x.len()]);
        for variable in self.layout.free_variables() {
            let (x, bounds) = (self.x[variable], self.original.presolve.bounds[variable]);
            let (size, room) =
                (x.abs().max(self.typical.variables[variable]), (bounds.upper - x).max(x - bounds.lower));
            let side = if bounds.upper - x >= x - bounds.lower { 1.0 } else { -1.0 };
            step[variable] = side * (spacing * size * (0.5 + random.f64())).min(0.5 * room / STEPS as f64);
        }
        let mut samples: Vec<Vec<f64>> = centre.into_iter().map(|value| vec![value]).collect();
        for multiple in 1..=STEPS {
            let x: Vec<f64> = self.x.iter().zip(&step).map(|(x, step)| x + multiple as f64 * step).collect();
            samples.iter_mut().zip(self.original.evaluate(&x)).for_each(|(own, &value)| own.push(value));
        }
        samples
    }
}

/// The standard deviation of the noise in equally spaced values, from their third differences. 0 if those have one
/// sign, and so show the function itself.
fn level_of(values: &[f64]) -> f64 {
    // The third difference of independent errors has this many times their variance.
    const AMPLIFICATION: f64 = 20.0;
    let differences: Vec<f64> = values.windows(4).map(|own| own[3] - 3.0 * own[2] + 3.0 * own[1] - own[0]).collect();
    let alternates = differences.windows(2).any(|pair| pair[0] * pair[1] <= 0.0);
    let variance = differences.iter().map(|own| own * own).sum::<f64>() / (AMPLIFICATION * differences.len() as f64);
    if alternates { finite(variance.sqrt()) } else { 0.0 }
}
