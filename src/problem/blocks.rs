//! The equations as blocks that can be solved one after another.

use super::Problem;
use crate::base::sparse::matching::{self, Block};
use crate::functions::imported::Function;
use crate::model::{Bounds, Model, Variable};

impl<'a> Problem<'a> {
    /// In the model's indices, each block after those whose variables it uses.
    pub fn blocks(&self) -> Vec<Block> {
        let equations: Vec<usize> = self.rows[..self.targets.len()].iter().map(|&row| row as usize).collect();
        matching::blocks(self.evaluator.jacobian(), &equations, |variable| !self.presolve.is_fixed(variable))
    }

    /// A block's equations in its own variables, with the others fixed at `x`. Also returns which of the model's
    /// variables these are.
    pub fn block_model(&self, block: &Block, x: &[f64]) -> (Model, Vec<usize>) {
        self.model.part(&block.rows, |variable| {
            let (start, is_own) = (x[variable], block.variables.binary_search(&variable).is_ok());
            Variable {
                start,
                bounds: if is_own { self.presolve.bounds[variable] } else { Bounds { lower: start, upper: start } },
            }
        })
    }

    pub fn imported(&self) -> &'a [Function] {
        self.imported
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
