//! Iterative refinement by the generalised conjugate residual method (GCR), preconditioned by the factorisation.

use super::Accuracy;
use super::matrix::KktMatrix;
use crate::base::vector::{add_scaled, all_finite, assign, dot, norm_2, norm_max, scale};

/// After the ordinary number of steps, a residual of this many times its tolerance is accepted.
pub const ACCEPTABLE_RESIDUAL_RATIO: f64 = 1e3;

#[derive(Default)]
pub struct Refiner {
    residual: Vec<f64>,
    /// One over the residual allowed in each row.
    weights: Vec<f64>,
    unweighted: Vec<f64>,
    /// Corrections, each with its weighted image under the matrix. The images are orthonormal.
    directions: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Refiner {
    /// Improves `solution`, and returns the largest ratio of a residual to its tolerance.
    pub fn refine(
        &mut self,
        matrix: &KktMatrix,
        right_side: &[f64],
        solution: &mut [f64],
        accuracy: Accuracy,
        most_directions: usize,
        mut precondition: impl FnMut(&[f64], &mut [f64]),
    ) -> f64 {
        // Good factors need far fewer corrections.
        const ORDINARY_DIRECTIONS: usize = 8;
        // A residual below this fraction of its row of |K| |x| is rounding error.
        const ROUNDING: f64 = 1e-13;
        let size = matrix.size();
        self.residual.resize(size, 0.0);
        matrix.multiply(solution, &mut self.residual);
        self.residual.iter_mut().zip(right_side).for_each(|(residual, right)| *residual = right - *residual);
        if !all_finite(&self.residual) {
            return f64::INFINITY;
        }
        let (of_variables, of_rows) = self.residual.split_at(matrix.primal);
        if norm_max(of_variables) <= accuracy.stationarity && norm_max(of_rows) <= accuracy.feasibility {
            return 0.0;
        }

        self.weights.resize(size, 0.0);
        matrix.multiply_magnitudes(solution, &mut self.weights);
        for (unknown, (weight, residual)) in self.weights.iter_mut().zip(&mut self.residual).enumerate() {
            let wanted = if unknown < matrix.primal { accuracy.stationarity } else { accuracy.feasibility };
            *weight = 1.0 / (wanted + ROUNDING * *weight).max(1e-100);
            *residual *= *weight;
        }
        for count in 0..most_directions {
            if norm_max(&self.residual) <= if count < ORDINARY_DIRECTIONS { 1.0 } else { ACCEPTABLE_RESIDUAL_RATIO } {
                break;
            }
            if self.directions.len() == count {
                self.directions.push((vec![0.0; size], vec![0.0; size]));
            }
            let (earlier, rest) = self.directions.split_at_mut(count);
            let (correction, image) = &mut rest[0];
            assign(
                &mut self.unweighted,
                self.residual.iter().zip(&self.weights).map(|(residual, weight)| residual / weight),
            );
            precondition(&self.unweighted, correction);
            matrix.multiply(correction, image);
            image.iter_mut().zip(&self.weights).for_each(|(image, weight)| *image *= weight);
            let whole_length = norm_2(image);
            for (earlier_correction, earlier_image) in &*earlier {
                let overlap = dot(image, earlier_image);
                add_scaled(image, -overlap, earlier_image);
                add_scaled(correction, -overlap, earlier_correction);
            }
            let length = norm_2(image);
            if !(length.is_finite() && length > 1e-7 * whole_length) {
                break;
            }
            scale(image, 1.0 / length);
            scale(correction, 1.0 / length);
            let step = dot(&self.residual, image);
            add_scaled(solution, step, correction);
            add_scaled(&mut self.residual, -step, image);
        }
        norm_max(&self.residual)
    }
}
