//! The bounds on w, as a logarithmic barrier. Each finite bound has a *gap*, the distance to it,
//! and a multiplier z.

use crate::base::vector::max_of;
use crate::model::Bounds;
use crate::nlp::{Nlp, Rescaling};

/// Below this fraction of its bound, a gap has more digits than `w - bound` can give.
const UNRESOLVED_GAP: f64 = 1e-7;

pub struct Barrier {
    sides: Vec<Side>,
}

#[derive(Clone, Copy)]
struct Side {
    index: u32,
    /// 1 for a lower bound, -1 for an upper one.
    sign: f32,
    bound: f64,
    /// κ in the term `κ·gap - ln(gap)`, which is least at a gap of 1/κ. Without it the barrier pushes a variable that
    /// nothing else holds to infinity, or to the middle of a vast box (Wächter and Biegler 2006, section 3.7).
    damping: f64,
}

impl Barrier {
    /// The barrier's own minimum is within an ordinary distance of `start`.
    pub fn new(nlp: &Nlp, start: &[f64]) -> Self {
        // As a multiple of the variable's size.
        const ORDINARY: f64 = 1e4;
        let mut sides = Vec::new();
        for (&w, index) in start.iter().zip(0..) {
            let Bounds { lower, upper } = nlp.bounds(index as usize);
            for (sign, bound) in [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, bound)| bound.is_finite()) {
                let damping = 1.0 / ((w - bound).abs() + ORDINARY * w.abs().max(1.0));
                sides.push(Side { index, sign, bound, damping });
            }
        }
        sides.shrink_to_fit();
        Self { sides }
    }

    /// Follows the problem into new units, in which the iterate is `w`.
    pub fn rescale(&mut self, nlp: &Nlp, change: &Rescaling, w: &[f64]) {
        for side in &mut self.sides {
            let index = side.index as usize;
            side.bound = if side.sign > 0.0 { nlp.bounds(index).lower } else { nlp.bounds(index).upper };
            side.damping = (side.damping / change.w[index]).min(1.0 / (w[index] * change.w[index] - side.bound).abs());
        }
    }

    pub fn len(&self) -> usize {
        self.sides.len()
    }

    /// The entry of w and the sign of each bound.
    pub fn sides(&self) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.sides.iter().map(|side| (side.index as usize, f64::from(side.sign)))
    }

    pub fn gaps(&self, w: &[f64]) -> Vec<f64> {
        let gap = |side: &Side| f64::from(side.sign) * (w[side.index as usize] - side.bound);
        self.sides.iter().map(|side| gap(side).max(1e-17 * side.bound.abs()).max(1e-100)).collect()
    }

    /// The gaps of `w`, which has just moved by `length` times a step. Very near a bound the gap is updated and w is
    /// computed from it, so the gap stays positive and w inside.
    pub fn gaps_after(&self, w: &mut [f64], old_gaps: &[f64], length: f64, gap_step: &[f64]) -> Vec<f64> {
        let gap = |(side, (old, step)): (&Side, (&f64, &f64))| {
            let (w, sign) = (&mut w[side.index as usize], f64::from(side.sign));
            let mut gap = sign * (*w - side.bound);
            if gap <= UNRESOLVED_GAP * side.bound.abs() {
                gap = (old + length * step).max(1e-100);
                *w = side.bound + sign * gap;
            }
            gap
        };
        self.sides.iter().zip(old_gaps.iter().zip(gap_step)).map(gap).collect()
    }

    /// Makes `w` and `gaps` agree after the bounds have moved a little. A gap keeps at least half its length.
    pub fn restore_gaps(&self, w: &mut [f64], gaps: &mut [f64]) {
        let mut place = 0;
        for sides in self.sides.chunk_by(|a, b| a.index == b.index) {
            let (w, gaps) = (&mut w[sides[0].index as usize], &mut gaps[place..place + sides.len()]);
            place += sides.len();
            let width = if let [lower, upper] = sides { upper.bound - lower.bound } else { f64::INFINITY };
            for (side, gap) in sides.iter().zip(&mut *gaps) {
                *gap = (*gap).min(width);
                if f64::from(side.sign) * (*w - side.bound) < 0.5 * *gap {
                    *w = side.bound + f64::from(side.sign) * 0.5 * *gap;
                }
            }
            for (side, gap) in sides.iter().zip(gaps).filter(|(side, gap)| **gap > UNRESOLVED_GAP * side.bound.abs()) {
                *gap = (f64::from(side.sign) * (*w - side.bound)).max(1e-100);
            }
        }
    }

    /// The slack reset: moves each of the last entries of `w`, the slacks, to its row's value if that is well inside its bounds.
    pub fn reset_slacks(&self, w: &mut [f64], gaps: &mut [f64], residuals: &mut [f64]) {
        // A slack jumps to its row's value only if this part of each gap is left.
        const KEPT_GAP: f64 = 0.2;
        let first_slack = w.len() - residuals.len();
        let mut place = self.sides.partition_point(|side| (side.index as usize) < first_slack);
        for sides in self.sides[place..].chunk_by(|a, b| a.index == b.index) {
            let (slack, gaps) = (sides[0].index as usize, &mut gaps[place..place + sides.len()]);
            let residual = residuals[slack - first_slack];
            place += sides.len();
            if sides.iter().zip(&*gaps).all(|(side, gap)| gap + f64::from(side.sign) * residual >= KEPT_GAP * gap) {
                sides.iter().zip(gaps).for_each(|(side, gap)| *gap += f64::from(side.sign) * residual);
                w[slack] += residual;
                residuals[slack - first_slack] = 0.0;
            }
        }
    }

    /// The barrier function for μ = 1.
    pub fn value(&self, gaps: &[f64]) -> f64 {
        // One logarithm serves eight gaps, unless their product leaves the range of f64.
        let logarithm = |chunk: &[f64]| match chunk.iter().product::<f64>() {
            product if (1e-200..1e200).contains(&product) => product.ln(),
            _ => chunk.iter().map(|gap| gap.ln()).sum(),
        };
        let pull: f64 = self.sides.iter().zip(gaps).map(|(side, gap)| side.damping * gap).sum();
        pull - gaps.chunks(8).map(logarithm).sum::<f64>()
    }

    /// The rate at which [`Self::value`] changes along a step.
    pub fn slope(&self, gaps: &[f64], gap_step: &[f64]) -> f64 {
        self.sides.iter().zip(gaps).zip(gap_step).map(|((side, gap), step)| (side.damping - 1.0 / gap) * step).sum()
    }

    /// Adds to `force` the push of bounds with the given multipliers, less the damping for `mu`.
    pub fn add_force(&self, multipliers: &[f64], mu: f64, force: &mut [f64]) {
        for (side, multiplier) in self.sides.iter().zip(multipliers) {
            force[side.index as usize] += f64::from(side.sign) * (multiplier - mu * side.damping);
        }
    }

    /// Sets `diagonal` to Σ, the barrier's primal-dual curvature.
    pub fn curvature(&self, gaps: &[f64], z: &[f64], diagonal: &mut [f64]) {
        diagonal.fill(0.0);
        for (side, (gap, z)) in self.sides.iter().zip(gaps.iter().zip(z)) {
            diagonal[side.index as usize] += z / gap;
        }
    }

    pub fn gap_step(&self, d: &[f64]) -> Vec<f64> {
        self.sides().map(|(index, sign)| sign * d[index]).collect()
    }
}

/// The fraction-to-the-boundary rule: the longest step, at most 1, that uses no more than `fraction` of any value.
pub fn longest_step(values: &[f64], step: &[f64], fraction: f64) -> f64 {
    (fraction / max_of(values, step, |value, step| -step / value)).min(1.0)
}
