//! Values and exact sparse derivatives of a model's functions.
//!
//! The functions are split into terms (`split`), terms of one shape are differentiated once
//! (`derivative`) and evaluated in blocks (`program`), and the chain rule carries the results
//! through defined variables and long sums (`chain`, after `elimination` has shortened long chains).
//! Outside a domain, results are not finite.

mod chain;
mod derivative;
mod elementary;
mod elimination;
mod formula;
mod group;
mod links;
mod program;
mod shape;
mod split;
#[cfg(test)]
mod tests;

use chain::Chain;
use group::Group;

use crate::base::sparse::{self, Matrix, PatternBuilder, Rows};
use crate::base::threads::Threads;
use crate::functions::Structure;
use crate::functions::imported::Function;
use crate::model::{Body, Model};

/// The highest derivatives wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    First,
    Second,
}

/// Evaluates the *functions* of a model: its constraint bodies, then its objective. The methods are those of
/// [`super::Functions`].
pub struct Evaluator {
    variables: usize,
    functions: usize,
    threads: Threads,
    groups: Vec<Group>,
    intermediate_depths: Vec<u32>,
    /// With the constants and the linear terms of all the sums.
    structure: Structure,
    linear_places: Vec<u32>,
    inputs: Vec<f64>,
    /// Marks the inputs that no variable moves. Imported functions are not asked for partials by them.
    is_constant: Vec<bool>,
    sums: Vec<f64>,
    weights: Vec<f64>,
    /// Derivatives with respect to the inputs, and where the groups write in them.
    jacobian: Matrix,
    gradient_places: Vec<u32>,
    hessian: Matrix,
    hessian_places: Vec<u32>,
    /// Absent when the inputs are just the variables.
    chain: Option<Chain>,
    no_links: Matrix,
}

impl Evaluator {
    pub fn new(
        model: &Model,
        objective: Option<&Body>,
        imported: &[Function],
        order: Order,
        threads: &Threads,
    ) -> Self {
        let split = split::split(model, objective);
        let (variables, functions) = (model.variables.len(), model.constraints.len() + 1);
        let (inputs, sums) = (variables + split.intermediate_depths.len(), split.constants.len());
        let mut is_linear = vec![true; sums];
        let through_intermediates = split.linear.iter().filter(|addend| addend.source as usize >= variables);
        for addend in split.families.iter().flat_map(|family| &family.uses).chain(through_intermediates) {
            is_linear[addend.sum as usize] = false;
        }
        let groups: Vec<Group> =
            split.families.into_iter().map(|family| Group::new(family, order, model, imported)).collect();

        let (mut linear, places) =
            sparse::pattern((sums, inputs), split.linear.iter().map(|term| (term.sum, term.source)));
        for (term, place) in split.linear.into_iter().zip(places) {
            linear.data_mut()[place as usize] += term.coefficient;
        }
        let gradient_entries = groups.iter().flat_map(Group::gradient_entries);
        let (jacobian, mut linear_places) =
            sparse::pattern((sums, inputs), sparse::coordinates(&linear).chain(gradient_entries));
        let gradient_places = linear_places.split_off(linear.nnz());
        linear_places.shrink_to_fit();
        let (hessian, hessian_places) =
            sparse::pattern((inputs, inputs), groups.iter().flat_map(Group::hessian_entries));

        Self {
            structure: Structure {
                squares: sign_of_squares(&groups, &linear, functions - 1),
                nonlinear_variables: nonlinear_variables(&groups, &linear, variables, functions),
                constants: split.constants,
                linear,
                is_linear,
            },
            chain: (inputs > variables).then(|| Chain::new(&jacobian, &hessian, functions)),
            is_constant: constant_inputs(&jacobian, variables, functions),
            no_links: PatternBuilder::new().finish(variables),
            intermediate_depths: split.intermediate_depths,
            inputs: vec![0.0; inputs],
            sums: vec![0.0; sums],
            weights: vec![0.0; sums],
            variables,
            functions,
            threads: threads.clone(),
            groups,
            linear_places,
            jacobian,
            gradient_places,
            hessian,
            hessian_places,
        }
    }

    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    pub fn evaluate(&mut self, x: &[f64]) {
        self.inputs[..self.variables].copy_from_slice(x);
        self.sums.copy_from_slice(&self.structure.constants);
        let mut groups = self.groups.iter_mut().peekable();
        let mut first = 0;
        for level in self.intermediate_depths.chunk_by(|a, b| a == b) {
            while let Some(group) = groups.next_if(|group| group.depth() == level[0]) {
                group.add_values(&self.inputs, &mut self.sums, &self.threads);
            }
            for intermediate in first..first + level.len() {
                let sum = self.functions + intermediate;
                let linear: f64 =
                    self.structure.linear.entries(sum).map(|(input, factor)| factor * self.inputs[input]).sum();
                self.inputs[self.variables + intermediate] = self.sums[sum] + linear;
            }
            first += level.len();
        }
        groups.for_each(|group| group.add_values(&self.inputs, &mut self.sums, &self.threads));
        sparse::add_product(&self.structure.linear, &self.inputs, &mut self.sums[..self.functions]);
    }

    pub fn differentiate(&mut self) {
        let entries = self.jacobian.data_mut();
        entries.fill(0.0);
        sparse::scatter(self.structure.linear.data(), &self.linear_places, entries);
        let mut places = self.gradient_places.as_slice();
        for group in &mut self.groups {
            group.differentiate(&self.inputs, &self.is_constant, &self.threads);
            group.add_gradients(&mut places, entries);
        }
        if let Some(chain) = &mut self.chain {
            chain.update_jacobian(&self.jacobian, &self.threads);
        }
    }

    pub fn evaluate_hessian(&mut self, weights: &[f64]) {
        self.weights[..self.functions].copy_from_slice(weights);
        if self.chain.is_some() {
            self.pass_weights_to_intermediates();
        }
        self.hessian.data_mut().fill(0.0);
        let mut places = self.hessian_places.as_slice();
        for group in &mut self.groups {
            group.add_hessians(&self.weights, &mut places, self.hessian.data_mut());
        }
        if let Some(chain) = &mut self.chain {
            chain.update_hessian(&self.jacobian, &self.hessian, &self.threads);
        }
    }

    pub fn evaluate_gauss_newton(&mut self, weight: f64) {
        self.hessian.data_mut().fill(0.0);
        let (mut places, objective) = (self.hessian_places.as_slice(), self.functions - 1);
        for group in &mut self.groups {
            group.add_gauss_newton(
                objective,
                weight,
                &self.inputs,
                &self.threads,
                &mut places,
                self.hessian.data_mut(),
            );
        }
        if let Some(chain) = &mut self.chain {
            chain.update_hessian(&self.jacobian, &self.hessian, &self.threads);
        }
    }

    /// A reverse sweep: an intermediate's weight is its adjoint, the derivative of the weighted sum by it.
    fn pass_weights_to_intermediates(&mut self) {
        self.weights[self.functions..].fill(0.0);
        for sum in (0..self.functions).chain((self.functions..self.weights.len()).rev()) {
            let weight = self.weights[sum];
            for (input, partial) in self.jacobian.entries(sum) {
                if input >= self.variables && weight != 0.0 {
                    self.weights[input - self.variables + self.functions] += weight * partial;
                }
            }
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.sums[..self.functions]
    }

    pub fn jacobian(&self) -> &Matrix {
        self.chain.as_ref().map_or(&self.jacobian, |chain| &chain.jacobian)
    }

    pub fn hessian(&self) -> &Matrix {
        self.chain.as_ref().map_or(&self.hessian, |chain| &chain.hessian)
    }

    pub fn links(&self) -> &Matrix {
        self.chain.as_ref().map_or(&self.no_links, |chain| &chain.links)
    }
}

/// Marks the variables that appear in a nonlinear term or in an intermediate.
fn nonlinear_variables(groups: &[Group], linear: &Matrix, variables: usize, functions: usize) -> Vec<bool> {
    let mut is_nonlinear = vec![false; linear.cols()];
    let in_terms = groups.iter().flat_map(Group::gradient_entries).map(|(_, input)| input);
    let in_intermediates = (functions..linear.rows()).flat_map(|sum| linear.columns(sum)).copied();
    in_terms.chain(in_intermediates).for_each(|input| is_nonlinear[input as usize] = true);
    is_nonlinear.truncate(variables);
    is_nonlinear
}

fn constant_inputs(jacobian: &Matrix, variables: usize, functions: usize) -> Vec<bool> {
    let mut is_constant = vec![false; variables];
    for sum in functions..jacobian.rows() {
        is_constant.push(jacobian.columns(sum).iter().all(|&input| is_constant[input as usize]));
    }
    is_constant
}

fn sign_of_squares(groups: &[Group], linear: &Matrix, objective: usize) -> f64 {
    let mut signs = groups.iter().flat_map(|group| {
        let own = group.uses().filter(|&(sum, _)| sum == objective);
        own.map(|(_, coefficient)| if group.is_square() { coefficient.signum() } else { 0.0 })
    });
    let first = signs.next().unwrap_or(0.0);
    if linear.span(objective).is_empty() && signs.all(|sign| sign == first) { first } else { 0.0 }
}
