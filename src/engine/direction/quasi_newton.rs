//! A limited-memory BFGS approximation of the Lagrangian's Hessian.
//!
//! Unrolled, the approximation is `σI + Σ (b bᵀ - a aᵀ)` with one a and b per remembered step
//! (Nocedal and Wright 2006, procedure 7.6). The vectors enter the linear system as links.

use std::collections::VecDeque;

use crate::base::sparse::{self, Matrix, PatternBuilder};
use crate::base::vector::{add_scaled, dot, scale};
use crate::nlp::Nlp;

pub struct QuasiNewton {
    /// The variables that appear nonlinearly. All vectors here have an entry for each.
    curved: Vec<u32>,
    /// Steps, each with the change it made in the Lagrangian's gradient.
    history: VecDeque<(Vec<f64>, Vec<f64>)>,
    previous: Option<Linearization>,
    sigma: f64,
    hessian: Matrix,
    links: Matrix,
}

struct Linearization {
    w: Vec<f64>,
    gradient: Vec<f64>,
    jacobian: Matrix,
}

impl QuasiNewton {
    pub fn new(nlp: &Nlp, memory: Option<usize>) -> Self {
        let (variables, curved) = (nlp.jacobian().cols(), nlp.nonlinear_variables());
        // A step remembered costs two dense rows in the linear system, and saves evaluations.
        let memory = memory.unwrap_or((2500 / curved.len().max(1)).clamp(6, 25));
        let size = variables + 2 * memory.min(curved.len());
        let mut links = PatternBuilder::new();
        for _ in variables..size {
            links.columns.extend(&curved);
            links.end_row();
        }
        let diagonal = curved.iter().copied().chain(variables as u32..size as u32).map(|index| (index, index));
        let (hessian, _) = sparse::pattern((size, size), diagonal);
        Self { curved, history: VecDeque::new(), previous: None, sigma: 1.0, hessian, links: links.finish(variables) }
    }

    /// The Hessian and the links, in the form that the evaluator gives exact ones.
    pub fn matrices(&self) -> (&Matrix, &Matrix) {
        (&self.hessian, &self.links)
    }

    pub fn forget(&mut self) {
        self.history.clear();
        (self.previous, self.sigma) = (None, 1.0);
        self.unroll();
    }

    /// Learns from the step that led to `w`, where `nlp` is linearized.
    pub fn update(&mut self, nlp: &Nlp, w: &[f64], lambda: &[f64]) {
        let now = Linearization { w: w.to_vec(), gradient: nlp.gradient().to_vec(), jacobian: nlp.jacobian().clone() };
        if let Some(previous) = &self.previous {
            let lagrangian_gradient = |at: &Linearization| {
                let mut gradient = at.gradient.clone();
                sparse::add_transposed_product(&at.jacobian, lambda, &mut gradient);
                gradient
            };
            let difference = |new: &[f64], old: &[f64]| {
                self.curved.iter().map(|&index| new[index as usize] - old[index as usize]).collect()
            };
            let (step, change) =
                (difference(w, &previous.w), difference(&lagrangian_gradient(&now), &lagrangian_gradient(previous)));
            self.remember(step, change);
        }
        self.previous = Some(now);
        self.unroll();
    }

    fn remember(&mut self, step: Vec<f64>, change: Vec<f64>) {
        let (curvature, length_squared) = (dot(&step, &change), dot(&step, &step));
        if curvature > 1e-8 * (length_squared * dot(&change, &change)).sqrt() {
            self.sigma = (curvature / length_squared).clamp(1e-8, 1e8);
            self.history.push_back((step, change));
        } else if length_squared > 0.0 {
            // BFGS cannot hold negative curvature. Forgetting lets the steps grow along it.
            self.history.pop_front();
            self.sigma = (self.sigma / 2.0).max(1e-8);
        }
        if 2 * self.history.len() > self.links.rows() {
            self.history.pop_front();
        }
    }

    fn unroll(&mut self) {
        let mut vectors: Vec<(f64, Vec<f64>)> = Vec::new();
        for (step, change) in &self.history {
            let mut image: Vec<f64> = step.iter().map(|entry| self.sigma * entry).collect();
            vectors.iter().for_each(|(sign, vector)| add_scaled(&mut image, sign * dot(vector, step), vector));
            let old_curvature = dot(step, &image);
            if old_curvature > 0.0 {
                let mut change = change.clone();
                let new_curvature = dot(step, &change);
                scale(&mut change, 1.0 / new_curvature.sqrt());
                scale(&mut image, 1.0 / old_curvature.sqrt());
                vectors.extend([(1.0, change), (-1.0, image)]);
            }
        }
        let (diagonal, signs) = self.hessian.data_mut().split_at_mut(self.curved.len());
        diagonal.fill(self.sigma);
        signs.fill(1.0);
        self.links.data_mut().fill(0.0);
        for ((link, sign), (own_sign, vector)) in
            self.links.data_mut().chunks_mut(self.curved.len().max(1)).zip(signs).zip(vectors)
        {
            link.copy_from_slice(&vector);
            *sign = own_sign;
        }
    }
}
