//! Times a solve with changed bounds by a new solver and by a prepared one. Prints a Markdown row for each model.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use lqp::{Model, Options, Solution, Solver, Status};

const CHANGES: usize = 20;
/// Each time is the least of this many.
const REPEATS: usize = 7;

/// Bounds that push one variable off its optimal value.
#[derive(Clone, Copy)]
struct Push {
    variable: usize,
    optimum: f64,
}

impl Push {
    fn solve(self, solver: &mut Solver, change: usize) -> Result<Solution> {
        let size = self.optimum.abs().max(0.01);
        let lower = self.optimum + 1e-3 * size * (change + 1) as f64;
        solver.set_variable_bounds(self.variable, lower, lower + size)?;
        solver.solve()
    }

    /// The first, from the middle of the model, that leaves it feasible.
    fn find(model: &Model, options: &Options) -> Result<Self> {
        let optimum = lqp::solve(model, options)?.primals;
        let pushes = (optimum.len() / 2..optimum.len()).map(|variable| Self { variable, optimum: optimum[variable] });
        let solve = |push: Self| push.solve(&mut Solver::new(model, options)?, CHANGES);
        pushes
            .into_iter()
            .find(|&push| solve(push).is_ok_and(|end| end.status == Status::Solved))
            .context("no variable can move")
    }

    /// The mean seconds and iterations of a solve.
    fn time(self, model: &Model, options: &Options, is_prepared: bool) -> Result<(f64, f64)> {
        let (mut solver, mut least, mut iterations) = (Solver::new(model, options)?, f64::INFINITY, 0);
        self.solve(&mut solver, CHANGES)?;
        for _ in 0..REPEATS {
            let started = Instant::now();
            iterations = 0;
            for change in 0..CHANGES {
                if !is_prepared {
                    solver = Solver::new(model, options)?;
                }
                iterations += self.solve(&mut solver, change)?.iterations;
            }
            least = least.min(started.elapsed().as_secs_f64());
        }
        Ok((least / CHANGES as f64, iterations as f64 / CHANGES as f64))
    }
}

fn main() -> Result<()> {
    let (options, mut no_steps) = (Options::default(), Options::default());
    no_steps.set("max_iter", "0")?;
    println!(
        "| Model | Variables | Iterations | Before the first, new | Before the first, prepared | Speed, prepared / new |"
    );
    println!("|---|---|---|---|---|---|");
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        let model = lqp::read(&path)?;
        let push = Push::find(&model, &options).with_context(|| path.display().to_string())?;
        let [new, prepared] = [false, true].map(|is_prepared| push.time(&model, &options, is_prepared));
        let ((new, _), (prepared, iterations)) = (new?, prepared?);
        let (new_start, prepared_start) =
            (push.time(&model, &no_steps, false)?.0, push.time(&model, &no_steps, true)?.0);
        let each = (prepared - prepared_start) / iterations;
        let (name, variables) =
            (path.file_stem().unwrap_or_default().display(), lqp::solve(&model, &no_steps)?.primals.len());
        let [new_start, prepared_start] = [new_start / each, prepared_start / each];
        println!(
            "| {name} | {variables} | {iterations:.0} | {new_start:.1} | {prepared_start:.1} | {:.2} |",
            new / prepared
        );
    }
    Ok(())
}
