//! The bounds on w, as a logarithmic barrier. Each finite bound has a *gap*, the distance to it,
//! and a multiplier z.

use crate::base::vector::{assign, max_of};
use crate::model::Bounds;
use crate::problem::Problem;

/// Below this fraction of its bound, a gap has more digits than `w - bound` can give.
const UNRESOLVED_GAP: f64 = 1e-7;

pub struct Barrier {
    sides: Vec<Side>,
}

#[derive(Clone, Copy)]
struct Side {
    index: u32,
    is_only_bound: bool,
    /// 1 for a lower bound, -1 for an upper one.
    sign: f32,
    bound: f64,
}

impl Side {
    fn damping(self) -> f64 {
        // The barrier also pulls this hard, times μ, towards a variable's only bound, so that it cannot push a variable
        // that nothing else holds to infinity (Wächter and Biegler 2006, section 3.7).
        const DAMPING: f64 = 1e-5;
        if self.is_only_bound { DAMPING } else { 0.0 }
    }
}

impl Barrier {
    pub fn of(problem: &Problem) -> Self {
        let (bounds, mut sides) = ((0..problem.size()).map(|index| problem.bounds(index)), Vec::new());
        for (Bounds { lower, upper }, index) in bounds.zip(0..) {
            let is_only_bound = lower.is_finite() != upper.is_finite();
            let finite = [(1.0, lower), (-1.0, upper)].into_iter().filter(|(_, bound)| bound.is_finite());
            sides.extend(finite.map(|(sign, bound)| Side { index, is_only_bound, sign, bound }));
        }
        sides.shrink_to_fit();
        Self { sides }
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

    /// Sets the gaps of `w`, which has just moved by `length` times a step. Very near a bound the
    /// gap leads and w follows, so the gap stays positive and w inside.
    pub fn follow(&self, w: &mut [f64], gaps: &mut [f64], old_gaps: &[f64], length: f64, gap_step: &[f64]) {
        for ((side, gap), (old, step)) in self.sides.iter().zip(gaps).zip(old_gaps.iter().zip(gap_step)) {
            let (w, sign) = (&mut w[side.index as usize], f64::from(side.sign));
            *gap = sign * (*w - side.bound);
            if *gap <= UNRESOLVED_GAP * side.bound.abs() {
                *gap = (old + length * step).max(1e-100);
                *w = side.bound + sign * *gap;
            }
        }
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

    /// Moves each of the last entries of `w`, the slacks, to its row's value if that is well inside its bounds.
    pub fn absorb_residuals(&self, w: &mut [f64], gaps: &mut [f64], residuals: &mut [f64]) {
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
        let pull: f64 = self.sides.iter().zip(gaps).map(|(side, gap)| side.damping() * gap).sum();
        pull - gaps.chunks(8).map(logarithm).sum::<f64>()
    }

    /// The rate at which [`Self::value`] changes along a step.
    pub fn slope(&self, gaps: &[f64], gap_step: &[f64]) -> f64 {
        self.sides.iter().zip(gaps).zip(gap_step).map(|((side, gap), step)| (side.damping() - 1.0 / gap) * step).sum()
    }

    /// Adds to `force` the push of bounds with the given multipliers, less the damping for `mu`.
    pub fn add_force(&self, multipliers: &[f64], mu: f64, force: &mut [f64]) {
        for (side, multiplier) in self.sides.iter().zip(multipliers) {
            force[side.index as usize] += f64::from(side.sign) * (multiplier - mu * side.damping());
        }
    }

    /// Sets `diagonal` to Σ, the barrier's primal-dual curvature.
    pub fn curvature(&self, gaps: &[f64], z: &[f64], diagonal: &mut [f64]) {
        diagonal.fill(0.0);
        for (side, (gap, z)) in self.sides.iter().zip(gaps.iter().zip(z)) {
            diagonal[side.index as usize] += z / gap;
        }
    }

    pub fn gap_step(&self, d: &[f64], gap_step: &mut Vec<f64>) {
        assign(gap_step, self.sides().map(|(index, sign)| sign * d[index]));
    }
}

/// The longest step, at most 1, that uses up no more than `fraction` of any positive value.
pub fn longest_step(values: &[f64], step: &[f64], fraction: f64) -> f64 {
    (fraction / max_of(values, step, |value, step| -step / value)).min(1.0)
}
