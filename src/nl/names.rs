//! The optional .col and .row files, which name variables, constraints and objectives.

use std::path::Path;

use crate::base::text;
use crate::model::Model;

const LARGEST_FILE_MIB: u64 = 512;

pub fn read(stub: &Path, model: &mut Model) {
    let (rows, names) = (model.constraints.len(), &mut model.names);
    names.variables = list(&text::input_beside(stub, "col"), &[model.variables.len()]);
    names.constraints = list(&text::input_beside(stub, "row"), &[rows, rows + model.objectives.len()]);
    names.objectives = names.constraints.split_off(rows.min(names.constraints.len()));
}

/// Names only serve messages, so a file that is unreadable or left from another model is passed over.
fn list(path: &Path, lengths: &[usize]) -> Vec<String> {
    let problem = match text::read_optional(path, LARGEST_FILE_MIB) {
        Ok(None) => return Vec::new(),
        Ok(Some(contents)) => {
            let lines = contents.trim_end().lines();
            let count = lines.clone().count();
            // Some writers leave empty files when they have no names.
            if lengths.contains(&count) || count == 0 {
                return lines.map(String::from).collect();
            }
            format!("its {count} names do not fit the model")
        }
        Err(error) => error.to_string(),
    };
    log::warn!("ignoring {}: {problem}", text::show(path));
    Vec::new()
}
