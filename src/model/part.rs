//! Some of a model's constraints as a model of their own.

use hashbrown::HashMap;

use super::{Body, Constraint, Model, Node, NodeId};

impl Model {
    /// The model that has only `rows`, and its variables' indices here.
    pub(crate) fn part(&self, rows: &[usize]) -> (Self, Vec<usize>) {
        let mut part = Self { functions: self.functions.clone(), strings: self.strings.clone(), ..Self::default() };
        let (mut used, mut new_variable) = (Vec::new(), HashMap::new());
        let mut renumber = |old: u32| {
            *new_variable.entry(old).or_insert_with(|| {
                used.push(old as usize);
                used.len() as u32 - 1
            })
        };
        let nodes = self.nodes_under(rows.iter().map(|&row| self.constraints[row].body.expression).collect());
        let new_node = |old: NodeId| nodes.partition_point(|&node| node < old) as NodeId;
        let definition =
            |&node: &NodeId| if let Node::Defined(index) = self.dag.node(node) { Some(index) } else { None };
        let mut definitions: Vec<u32> = nodes.iter().filter_map(definition).collect();
        definitions.sort_unstable();
        definitions.dedup();
        part.definitions = definitions.iter().map(|&index| new_node(self.definitions[index as usize])).collect();
        for &old in &nodes {
            let node = match self.dag.node(old) {
                Node::Variable(index) => Node::Variable(renumber(index)),
                Node::Defined(index) => Node::Defined(definitions.partition_point(|&other| other < index) as u32),
                node => node,
            };
            part.dag.push_copy(&self.dag, node, new_node);
        }
        for row in rows.iter().map(|&row| &self.constraints[row]) {
            let first = part.linear_terms.len() as u32;
            part.linear_terms.extend(self.linear(&row.body).iter().map(|&(index, factor)| (renumber(index), factor)));
            let body =
                Body { expression: new_node(row.body.expression), linear: first..part.linear_terms.len() as u32 };
            part.constraints.push(Constraint { body, ..*row });
        }
        part.variables = used.iter().map(|&variable| self.variables[variable].clone()).collect();
        (part, used)
    }

    /// The nodes that the roots' values depend on, in the arena's order.
    fn nodes_under(&self, mut pending: Vec<NodeId>) -> Vec<NodeId> {
        let mut found = std::collections::BTreeSet::new();
        while let Some(id) = pending.pop() {
            match self.dag.node(id) {
                _ if !found.insert(id) => {}
                Node::Defined(index) => pending.push(self.definitions[index as usize]),
                node => self.dag.for_each_operand(node, |operand| pending.push(operand)),
            }
        }
        found.into_iter().collect()
    }
}
