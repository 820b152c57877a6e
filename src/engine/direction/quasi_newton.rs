//! A BFGS approximation of the Lagrangian's Hessian, with Powell's damping.
//!
//! Each step is remembered with the change in every function's gradient, so the approximation is made anew for the
//! present multipliers. Unrolled, it is `σD + Σ (b bᵀ - a aᵀ)` with one a and b per step (Nocedal and Wright 2006,
//! procedure 7.6). For many variables those vectors enter the linear system as links, and for few they are summed.

use std::collections::VecDeque;

use crate::base::sparse::{self, Matrix, PatternBuilder};
use crate::base::vector::{add_scaled, dot, norm_max, scale, sum_of};
use crate::nlp::Nlp;

pub struct QuasiNewton {
    /// The variables that appear nonlinearly. The vectors a and b have an entry for each.
    curved: Vec<u32>,
    memory: usize,
    /// The differences between successive iterates, the oldest first.
    history: VecDeque<Linearization>,
    previous: Option<Linearization>,
    hessian: Matrix,
    links: Matrix,
}

#[derive(Clone)]
struct Linearization {
    w: Vec<f64>,
    objective: f64,
    gradient: Vec<f64>,
    jacobian: Matrix,
}

/// A step s, and the change y that it makes in the Lagrangian's gradient.
struct Pair {
    s: Vec<f64>,
    y: Vec<f64>,
}

/// `σD + Σ sign · v vᵀ`
struct Unrolled {
    diagonal: Vec<f64>,
    vectors: Vec<(f64, Vec<f64>)>,
}

impl QuasiNewton {
    pub fn new(nlp: &Nlp, memory: Option<usize>) -> Self {
        let (variables, curved) = (nlp.jacobian().cols(), nlp.nonlinear_variables());
        // A step remembered costs two dense rows in the linear system, and saves evaluations.
        let memory = memory.unwrap_or((5000 / curved.len().max(1)).clamp(6, 100));
        let size = variables + if curved.len() > 2 * memory { 2 * memory } else { 0 };
        let mut links = PatternBuilder::new();
        for _ in variables..size {
            links.columns.extend(&curved);
            links.end_row();
        }
        let (hessian, _) = if size > variables {
            let diagonal = curved.iter().copied().chain(variables as u32..size as u32);
            sparse::pattern((size, size), diagonal.map(|index| (index, index)))
        } else {
            let row = |place: usize| curved[..=place].iter().zip(std::iter::repeat(curved[place]));
            sparse::pattern((size, size), (0..curved.len()).flat_map(row).map(|(&column, row)| (row, column)))
        };
        Self { curved, memory, history: VecDeque::new(), previous: None, hessian, links: links.finish(variables) }
    }

    /// The Hessian and the links, in the form that the evaluator gives exact ones.
    pub fn matrices(&self) -> (&Matrix, &Matrix) {
        (&self.hessian, &self.links)
    }

    pub fn forget(&mut self) -> bool {
        let has_learnt = !std::mem::take(&mut self.history).is_empty();
        self.previous = None;
        self.store(Unrolled { diagonal: vec![1.0; self.curved.len()], vectors: Vec::new() });
        has_learnt
    }

    /// Learns from the step that led to `w`, where `nlp` is linearized.
    pub fn update(&mut self, nlp: &Nlp, w: &[f64], objective: f64, lambda: &[f64]) {
        let now = Linearization {
            w: w.to_vec(),
            objective,
            gradient: nlp.gradient().to_vec(),
            jacobian: nlp.jacobian().clone(),
        };
        if let Some(previous) = self.previous.replace(now.clone()) {
            let mut change = now.less(&previous);
            change.correct(&previous, objective);
            // A shorter step shows only the errors in the gradients.
            let least = nlp.truncation().max(1e-15);
            if self.curved.iter().any(|&index| change.w[index as usize].abs() > least * w[index as usize].abs()) {
                self.history.push_back(change);
            }
        }
        if self.history.len() > self.memory {
            self.history.pop_front();
        }
        let pairs: Vec<Pair> = self.history.iter().map(|change| change.pair(&self.curved, lambda)).collect();
        // Without any, the first step moves the variables by about their size.
        let first = (norm_max(nlp.gradient()) / norm_max(&w[..nlp.variables()]).max(1.0)).max(1.0);
        self.store(Unrolled::of(&pairs, first, self.curved.len()));
    }

    /// For each variable a lower bound on Σₖ |Hⱼₖ| sizeₖ, from what the latest steps have shown of H, as far back as they
    /// have moved the variables by less than their sizes.
    pub fn row_sums(&self, lambda: &[f64], sizes: &[f64]) -> Vec<f64> {
        const LATEST: usize = 10;
        let (mut sums, mut distance) = (vec![0.0f64; sizes.len()], 0.0);
        for change in self.history.iter().rev().take(LATEST) {
            let length =
                self.curved.iter().map(|&at| (change.w[at as usize] / sizes[at as usize]).abs()).fold(0.0, f64::max);
            if distance > 0.0 && distance + length > 1.0 {
                break;
            }
            distance += length;
            for (&at, y) in self.curved.iter().zip(change.pair(&self.curved, lambda).y) {
                sums[at as usize] = sums[at as usize].max(y.abs() / length);
            }
        }
        sums
    }

    fn store(&mut self, Unrolled { diagonal: first, vectors }: Unrolled) {
        let count = self.curved.len();
        if self.links.rows() == 0 {
            let mut entries = self.hessian.data_mut();
            for place in 0..count {
                let row;
                (row, entries) = entries.split_at_mut(place + 1);
                row.fill(0.0);
                row[place] = first[place];
                vectors.iter().for_each(|(sign, vector)| add_scaled(row, sign * vector[place], &vector[..=place]));
            }
            return;
        }
        let (diagonal, signs) = self.hessian.data_mut().split_at_mut(count);
        diagonal.copy_from_slice(&first);
        signs.fill(1.0);
        self.links.data_mut().fill(0.0);
        for ((link, sign), (own_sign, vector)) in self.links.data_mut().chunks_mut(count).zip(signs).zip(vectors) {
            link.copy_from_slice(&vector);
            *sign = own_sign;
        }
    }
}

impl Linearization {
    fn less(mut self, other: &Self) -> Self {
        add_scaled(&mut self.w, -1.0, &other.w);
        add_scaled(&mut self.gradient, -1.0, &other.gradient);
        add_scaled(self.jacobian.data_mut(), -1.0, other.jacobian.data());
        self
    }

    /// Scales the change in ∇f towards the curvature that the step's cubic through f has at its end (Zhang, Deng and Chen
    /// 1999), unless f has changed too little for that to have digits.
    fn correct(&mut self, previous: &Self, objective: f64) {
        let (fall, curvature) = (previous.objective - objective, dot(&self.w, &self.gradient));
        let excess = 6.0 * (fall + dot(&previous.gradient, &self.w)) + 3.0 * curvature;
        if fall.abs() > 1e-4 * objective.abs() && curvature > 0.0 {
            scale(&mut self.gradient, (1.0 + 0.5 * excess / curvature).clamp(0.5, 2.0));
        }
    }

    fn pair(&self, curved: &[u32], lambda: &[f64]) -> Pair {
        let mut change = self.gradient.clone();
        sparse::add_transposed_product(&self.jacobian, lambda, &mut change);
        let [s, y] = [&self.w, &change].map(|all| curved.iter().map(|&index| all[index as usize]).collect());
        Pair { s, y }
    }
}

impl Unrolled {
    /// `first` is σ before the first step.
    fn of(pairs: &[Pair], first: f64, count: usize) -> Self {
        // Powell's damping keeps this part of the curvature along a step.
        const KEPT: f64 = 0.2;
        let mut diagonal = proportions(pairs, count);
        let sigma = match pairs.iter().rfind(|Pair { s, y }| dot(s, y) > 0.0) {
            Some(Pair { s, y }) => dot(s, y) / sum_of(s, &diagonal, |s, entry| s * s * entry),
            None => first * KEPT.powi(pairs.len() as i32),
        };
        scale(&mut diagonal, sigma.clamp(1e-12, 1e20));
        let mut own = Self { diagonal, vectors: Vec::new() };
        for Pair { s, y } in pairs {
            let (mut image, mut y) = (own.product(s), y.clone());
            let (old, new) = (dot(s, &image), dot(s, &y));
            if old > 0.0 {
                let theta = if new < KEPT * old { (1.0 - KEPT) * old / (old - new) } else { 1.0 };
                scale(&mut y, theta);
                add_scaled(&mut y, 1.0 - theta, &image);
                scale(&mut y, 1.0 / new.max(KEPT * old).sqrt());
                scale(&mut image, 1.0 / old.sqrt());
                own.vectors.extend([(1.0, y), (-1.0, image)]);
            }
        }
        own
    }

    fn product(&self, s: &[f64]) -> Vec<f64> {
        let mut image: Vec<f64> = s.iter().zip(&self.diagonal).map(|(entry, d)| d * entry).collect();
        self.vectors.iter().for_each(|(sign, vector)| add_scaled(&mut image, sign * dot(vector, s), vector));
        image
    }
}

/// D: for each variable √(Σ yⱼ² / Σ sⱼ²), over unit pairs that count the less the older they are.
fn proportions(pairs: &[Pair], count: usize) -> Vec<f64> {
    const DECAY: f64 = 0.8;
    // The weight of the guess that all are alike.
    const PRIOR: f64 = 0.1;
    // For a variable that has moved with no change in its slope.
    const LINEAR: f64 = 1e-3;
    let (mut moves, mut changes) = (vec![0.0; count], vec![0.0; count]);
    for Pair { s, y } in pairs {
        for (sums, vector) in [(&mut moves, s), (&mut changes, y)] {
            let length = dot(vector, vector).max(f64::MIN_POSITIVE);
            sums.iter_mut().zip(vector).for_each(|(sum, entry)| *sum = DECAY * *sum + entry * entry / length);
        }
    }
    let prior = PRIOR / count as f64;
    let entry = |(&moved, &changed): (&f64, &f64)| {
        ((changed + prior) / (moved + prior)).sqrt() * if changed < 1e-10 * moved { LINEAR } else { 1.0 }
    };
    moves.iter().zip(&changes).map(entry).collect()
}
