//! Counts where each variable appears.

use crate::model::{Model, Node, NodeId};

#[derive(Clone, Copy, Default)]
pub struct Uses {
    /// Its coefficient in the objective.
    pub cost: f64,
    /// How often it is an operand in some expression.
    pub operands: usize,
    /// How many constraints have it as a linear term, and the sum of their indices: the index itself, if there is one.
    pub rows: usize,
    pub sum_of_rows: usize,
}

/// `None` if every rewrite is ruled out by the linear terms alone.
pub fn count(model: &Model, objno: usize) -> Option<Vec<Uses>> {
    let objective = model.objective(objno).map(|objective| &objective.body);
    let mut uses = vec![Uses::default(); model.variables.len()];
    objective
        .iter()
        .flat_map(|body| model.linear(body))
        .for_each(|&(variable, cost)| uses[variable as usize].cost += cost);
    for row in 0..model.constraints.len() {
        for (variable, _) in linear_terms(model, row) {
            uses[variable].rows += 1;
            uses[variable].sum_of_rows += row;
        }
    }
    if !uses.iter().any(|uses| uses.rows == 1 || uses.rows == 0 && uses.cost != 0.0) {
        return None;
    }
    let mut note = |id: NodeId| {
        if let Node::Variable(variable) = model.dag.node(id) {
            uses[variable as usize].operands += 1;
        }
    };
    let bodies = model.constraints.iter().map(|row| &row.body).chain(objective);
    bodies.map(|body| body.expression).chain(model.definitions.iter().copied()).for_each(&mut note);
    model.dag.nodes().iter().for_each(|&node| model.dag.for_each_operand(node, &mut note));
    Some(uses)
}

/// A constraint's variables with their coefficients, without the zeros that stand for its nonlinear ones.
pub fn linear_terms(model: &Model, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let terms = model.linear(&model.constraints[row].body).iter().filter(|&&(_, coefficient)| coefficient != 0.0);
    terms.map(|&(variable, coefficient)| (variable as usize, coefficient))
}
