//! The optional .col and .row files, which name variables, constraints and objectives.

use std::path::Path;

use crate::model::{Model, Names};
use crate::text;

pub fn read(stub: &Path, model: &Model) -> Names {
    let rows = model.constraints.len();
    let variables = list(&text::beside(stub, "col"), &[model.variables.len()]);
    let mut constraints = list(&text::beside(stub, "row"), &[rows, rows + model.objectives.len()]);
    let objectives = constraints.split_off(rows.min(constraints.len()));
    Names { variables, constraints, objectives }
}

/// Names only serve messages, so a file that is unreadable or left from another model is passed over.
fn list(path: &Path, lengths: &[usize]) -> Vec<String> {
    let problem = match text::read_optional(path) {
        Ok(None) => return Vec::new(),
        Ok(Some(contents)) => {
            let names: Vec<_> = contents.trim_end_matches(['\r', '\n']).lines().map(String::from).collect();
            if lengths.contains(&names.len()) {
                return names;
            }
            format!("its {} names do not fit the model", names.len())
        }
        Err(error) => error.to_string(),
    };
    log::warn!("ignoring {}: {problem}", text::show(path));
    Vec::new()
}
