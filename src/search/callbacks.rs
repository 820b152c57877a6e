//! The solve of a model of callbacks, from one start or from many.

use std::ops::ControlFlow;

use anyhow::Result;

use super::monitor::Monitor;
use super::multistart::{self, SolveAll};
use crate::functions::callbacks::Callbacks;
use crate::model::Model;
use crate::options::Options;
use crate::solution::Solution;
use crate::solver::CallbackModel;

impl CallbackModel {
    /// A model without a solution is no error: [`Solution::status`] says how it ended.
    pub fn solve(&self, callbacks: &mut dyn Callbacks, options: &Options) -> Result<Solution> {
        let (mut moved, callbacks) = (None, std::cell::RefCell::new(callbacks));
        let first = || self.solve_locally(*callbacks.borrow_mut(), options);
        self.search(options, first, 1, &mut |starts, options| {
            let moved = moved.get_or_insert_with(|| self.clone());
            let solve = |start: &Vec<f64>| {
                moved.set_start(start)?;
                moved.solve_locally(*callbacks.borrow_mut(), options)
            };
            starts.iter().map(solve).collect()
        })
    }

    /// `first` solves from the model's own start, and `solve_all` from up to `width` others at a time.
    pub(crate) fn search(
        &self,
        options: &Options,
        first: impl FnOnce() -> Result<Solution>,
        width: usize,
        solve_all: SolveAll,
    ) -> Result<Solution> {
        if !options.ms_enable {
            return first();
        }
        let handler = &mut |_: super::Event| ControlFlow::Continue(());
        let monitor = Monitor::new(options, handler);
        let outline = Model { variables: self.data.variables.to_vec(), ..Model::default() };
        multistart::solve_in_batches(&outline, options, monitor, first()?, width, solve_all)
    }
}
