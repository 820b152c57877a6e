//! The equations in block triangular form.

use super::{Data, Nlp};
use crate::base::sparse::matching::{self, Block};
use crate::functions::DagFunctions;
use crate::model::{Bounds, Variable};

/// One block as a model of its own.
pub struct Part {
    pub functions: DagFunctions<'static>,
    pub data: Data<'static>,
    /// Which of the model's variables its own are.
    pub variables: Vec<usize>,
}

pub struct Blocks<'n, 'a> {
    nlp: &'n Nlp<'a>,
    /// In the model's indices, each block after those whose variables it uses.
    pub blocks: Vec<Block>,
    /// The model's variables.
    pub x: Vec<f64>,
}

impl<'n, 'a> Blocks<'n, 'a> {
    pub fn new(nlp: &'n mut Nlp<'a>, w: &[f64]) -> Self {
        nlp.set_x(w);
        let equations: Vec<usize> = nlp.layout.rows[..nlp.layout.equalities].iter().map(|&row| row as usize).collect();
        let is_free = |variable| !nlp.original.presolve.is_fixed(variable);
        let blocks = matching::blocks(nlp.original.functions().jacobian(), &equations, is_free);
        Self { blocks, x: nlp.x.clone(), nlp }
    }

    /// A block's equations in its own variables, with the others fixed at `x`.
    pub fn part(&self, block: usize) -> Option<Part> {
        let (block, original) = (&self.blocks[block], &self.nlp.original);
        let (functions, variables) = original.functions().part(&block.rows)?;
        let describe = |&variable: &usize| {
            let (start, is_own) = (self.x[variable], block.variables.binary_search(&variable).is_ok());
            let bounds =
                if is_own { original.presolve.bounds[variable] } else { Bounds { lower: start, upper: start } };
            Variable { start, bounds }
        };
        let ranges = block.rows.iter().map(|&row| original.data.ranges[row]).collect();
        let data = Data { variables: variables.iter().map(describe).collect(), ranges, ..Data::default() };
        Some(Part { functions, data, variables })
    }

    /// Puts `x` into `w`.
    pub fn place(&self, w: &mut [f64]) {
        for (index, &variable) in self.nlp.layout.variables.iter().enumerate() {
            w[index] = self.nlp.bounds(index).project(self.x[variable as usize] / self.nlp.scaling.units[index]);
        }
    }
}
