//! The smooth reformulations of a model with complementarity constraints.
//!
//! A body c and its variable l <= x <= u become the equation `c = p - q`, with slacks p, q >= 0, and the
//! products `(x - l) p` and `(u - x) q`, which must vanish. An infinite bound has no slack and no product.

use crate::model::{Binary, Body, Bounds, Constraint, Dag, Model, Node, NodeId, Objective, Variable};
use crate::options::Options;
use crate::solution::Solution;

/// How the weighted products are driven to zero.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// Their sum joins the objective (Leyffer, López-Calva and Nocedal 2006).
    Penalty,
    /// Each is at most 1 (Scholtes 2001).
    Relaxation,
}

pub struct Reformulation<'a> {
    original: &'a Model,
    options: &'a Options,
    form: Form,
    /// The user's model with the equations and, after its own variables, a slack for each product.
    base: Model,
    products: Vec<Product>,
}

struct Product {
    variable: usize,
    bound: f64,
    /// 1 for the lower bound, -1 for the upper.
    sign: f64,
    weight: f64,
    /// The starting multiplier of its row in the relaxation.
    dual: f64,
}

impl<'a> Reformulation<'a> {
    /// `bodies` are the constraints' values at the model's start.
    pub fn new(original: &'a Model, options: &'a Options, form: Form, bodies: &[f64], weight: f64) -> Self {
        let (mut base, mut products) = (original.clone(), Vec::new());
        for pair in std::mem::take(&mut base.complementarities) {
            let (row, variable) = (pair.constraint as usize, pair.variable as usize);
            let Bounds { lower, upper } = original.variables[variable].bounds;
            // A fixed variable is at both its bounds, which leaves the body free.
            if lower >= upper {
                continue;
            }
            let first_term = base.linear_terms.len() as u32;
            base.linear_terms.extend(original.linear(&original.constraints[row].body));
            for (bound, sign) in [(lower, 1.0), (upper, -1.0)].into_iter().filter(|(bound, _)| bound.is_finite()) {
                let start = if bodies[row].is_finite() { (sign * bodies[row]).max(0.0) } else { 0.0 };
                base.linear_terms.push((base.variables.len() as u32, -sign));
                base.variables.push(Variable { bounds: Bounds { lower: 0.0, upper: f64::INFINITY }, start });
                products.push(Product { variable, bound, sign, weight, dual: 0.0 });
            }
            base.constraints[row].body.linear = first_term..base.linear_terms.len() as u32;
            base.constraints[row].bounds = Bounds { lower: 0.0, upper: 0.0 };
        }
        // These belong to the user's model. The engine derives its own.
        base.suffixes.retain(|suffix| !matches!(suffix.name.as_str(), "ipopt_zL_in" | "ipopt_zU_in"));
        base.names = Default::default();
        Self { original, options, form, base, products }
    }

    /// The smooth model for the present weights, and the `objno` of its objective.
    pub fn model(&self) -> (Model, usize) {
        let (mut model, objno) = (self.base.clone(), self.options.objno);
        let slacks = self.original.variables.len() as u32..;
        let factor = if self.form == Form::Penalty { self.sense() } else { 1.0 };
        let mut terms: Vec<NodeId> = self
            .products
            .iter()
            .zip(slacks)
            .map(|(product, slack)| product.push(&mut model.dag, slack, factor))
            .collect();
        if self.form == Form::Relaxation {
            model.constraints.extend(terms.iter().zip(&self.products).map(|(&expression, product)| Constraint {
                body: Body { expression, linear: 0..0 },
                bounds: Bounds { lower: f64::NEG_INFINITY, upper: 1.0 },
                dual_start: product.dual,
            }));
            return (model, objno);
        }
        let own = self.original.objective(objno);
        terms.push(own.map_or_else(|| model.dag.push(Node::Constant(0.0)), |own| own.body.expression));
        let terms = model.dag.span(&terms);
        let expression = model.dag.push(Node::Sum(terms));
        if own.is_some() {
            model.objectives[objno - 1].body.expression = expression;
            (model, objno)
        } else {
            model.objectives.push(Objective { body: Body { expression, linear: 0..0 }, maximise: false });
            let objno = model.objectives.len();
            (model, objno)
        }
    }

    /// Multiplies each weight by what `growth` makes of the product's two factors at `smooth`.
    pub fn raise_weights(&mut self, smooth: &Solution, growth: impl Fn(f64, f64) -> f64) {
        for (product, &slack) in self.products.iter_mut().zip(&smooth.primals[self.original.variables.len()..]) {
            let growth = growth(product.distance(&smooth.primals), slack);
            product.weight *= growth;
            product.dual /= growth;
        }
    }

    pub fn start_from(&mut self, smooth: &Solution) {
        let (duals, of_products) = smooth.duals.split_at(self.base.constraints.len());
        self.base.set_start(&smooth.primals);
        self.base.constraints.iter_mut().zip(duals).for_each(|(row, &dual)| row.dual_start = dual);
        self.products.iter_mut().zip(of_products).for_each(|(product, &dual)| product.dual = dual);
    }

    /// Maps a solution back to the user's model, except for the function values. A product's term in the stationarity
    /// condition of its variable is added to the multiplier of that variable's bound.
    pub fn restore(&self, smooth: &Solution) -> Solution {
        let (mut solution, variables) = (smooth.clone(), self.original.variables.len());
        let (slacks, duals) = (&smooth.primals[variables..], &smooth.duals[self.original.constraints.len()..]);
        solution.truncate(variables, self.original.constraints.len());
        for (index, (product, slack)) in self.products.iter().zip(slacks).enumerate() {
            let dual = if self.form == Form::Penalty { -self.sense() } else { duals[index] };
            let side =
                if product.sign > 0.0 { &mut solution.lower_multipliers } else { &mut solution.upper_multipliers };
            side[product.variable] += dual * product.weight * product.sign * slack;
        }
        solution
    }

    /// 1 if the objective is minimised, and -1 if it is maximised.
    fn sense(&self) -> f64 {
        let maximise = self.original.objective(self.options.objno).is_some_and(|objective| objective.maximise);
        if maximise == (self.options.obj_scaling_factor < 0.0) { 1.0 } else { -1.0 }
    }
}

impl Product {
    fn distance(&self, primals: &[f64]) -> f64 {
        self.sign * (primals[self.variable] - self.bound)
    }

    /// Adds `factor` times the weighted product to the arena.
    fn push(&self, dag: &mut Dag, slack: u32, factor: f64) -> NodeId {
        let [variable, bound, slack, weight] = [
            Node::Variable(self.variable as u32),
            Node::Constant(self.bound),
            Node::Variable(slack),
            Node::Constant(factor * self.weight * self.sign),
        ]
        .map(|leaf| dag.push(leaf));
        let offset = dag.push(Node::Binary(Binary::Subtract, variable, bound));
        let product = dag.push(Node::Binary(Binary::Multiply, offset, slack));
        dag.push(Node::Binary(Binary::Multiply, weight, product))
    }
}
