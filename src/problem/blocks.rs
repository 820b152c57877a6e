//! The equations as blocks that can be solved one after another.

use super::{Data, Problem};
use crate::base::sparse::matching::{self, Block};
use crate::functions::Functions;
use crate::model::{Bounds, Variable};

pub struct Part {
    pub functions: Box<dyn Functions>,
    pub data: Data<'static>,
    /// Which of the model's variables its own are.
    pub variables: Vec<usize>,
}

impl Problem<'_> {
    /// In the model's indices, each block after those whose variables it uses.
    pub fn blocks(&self) -> Vec<Block> {
        let equations: Vec<usize> = self.rows[..self.targets.len()].iter().map(|&row| row as usize).collect();
        matching::blocks(self.functions.jacobian(), &equations, |variable| !self.presolve.is_fixed(variable))
    }

    /// A block's equations in its own variables, with the others fixed at `x`.
    pub fn part(&self, block: &Block, x: &[f64]) -> Option<Part> {
        let (functions, variables) = self.functions.part(&block.rows)?;
        let describe = |&variable: &usize| {
            let (start, is_own) = (x[variable], block.variables.binary_search(&variable).is_ok());
            let bounds = if is_own { self.presolve.bounds[variable] } else { Bounds { lower: start, upper: start } };
            Variable { start, bounds }
        };
        let ranges = block.rows.iter().map(|&row| self.data.ranges[row]).collect();
        let data = Data { variables: variables.iter().map(describe).collect(), ranges, ..Data::default() };
        Some(Part { functions, data, variables })
    }

    /// The model's variables at the point last evaluated.
    pub fn primals(&self) -> &[f64] {
        &self.x
    }

    /// Puts the model's variables `x` into `w`.
    pub fn place(&self, x: &[f64], w: &mut [f64]) {
        for (index, &variable) in self.variables.iter().enumerate() {
            w[index] = self.bounds(index).project(x[variable as usize] / self.scales.units[index]);
        }
    }
}
