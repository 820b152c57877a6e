//! lqp under the names `k_aug` and `dot_sens`. Neither solves: they work at the point in the model's file, and pass
//! their results through files in the working directory.

mod dot_sens;
mod factor;
mod files;
mod matrices;
mod words;

use anyhow::{Result, bail};
use words::Words;
pub use words::listing;

use super::arguments::Request;
use super::identity::Identity;
use super::places::Places;
use crate::model::Model;
use crate::nl;
use crate::report;
use crate::report::sol::{self, SOLVER, Tail};

/// What goes to the .sol file, with the duals as they came.
struct Answer {
    message: String,
    primals: Vec<f64>,
    /// The variables that `rh_name` numbers.
    named: Vec<usize>,
}

impl Answer {
    fn unmoved(model: &Model, message: String) -> Self {
        Self { message, primals: given_primals(model), named: Vec::new() }
    }
}

pub fn run(request: &Request, identity: Identity) -> Result<()> {
    let words = Words::gather(request, identity);
    let wants_solution = request.write_solution || words.as_ref().is_ok_and(Words::wants_solution);
    let places = Places::of(request, identity, None, wants_solution);
    places.discard_solution()?;
    if let Some(mistake) = &request.mistake {
        bail!("{mistake}");
    }
    let (words, model) = (words?, nl::read(&places.model)?);
    words.notes().for_each(|note| report::print(&format!("Note: {note}\n")));

    let answer = match identity {
        Identity::DotSens => dot_sens::run(&model, &words)?,
        _ => factor::run(&model, &words, request.function_library.as_deref())?,
    };
    let message = format!("{SOLVER}: {}", answer.message);
    if let Some(path) = places.solution() {
        let tail = Tail::wanted(&model.echo, request.ampl);
        sol::write_point(path, tail, &model, &message, &answer.primals, ("rh_name", &answer.named))?;
    }
    if !request.ampl {
        report::print(&(message + "\n"));
    }
    Ok(())
}

fn given_primals(model: &Model) -> Vec<f64> {
    model.variables.iter().map(|variable| variable.start).collect()
}
