//! Compares values and derivatives with those of the AMPL Solver Library, as `gjh_asl_json` prints them.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde_json::Value;

use super::{Entries, derivatives, evaluator};

const ORACLE: &str = "gjh_asl_json";
/// Relative to the largest entry of the row, since sums cancel.
const TOLERANCE: f64 = 1e-9;

/// In CI a missing oracle is a failure, not a reason to skip.
pub fn is_installed() -> bool {
    env::var_os("CI").is_some() || Command::new(ORACLE).arg("-v").output().is_ok()
}

/// The first difference at the model's start, or an error if the oracle cannot evaluate it there.
pub fn disagreement(path: &Path) -> Result<Option<String>, String> {
    let report = ask_oracle(path)?;
    let model = crate::nl::read(path).unwrap();
    let rows = model.constraints.len();
    let start: Vec<f64> = model.variables.iter().map(|variable| variable.start).collect();
    let mut weights = vec![1.0; rows + 1];
    entries(&report["supplied starting points"]["dual"], 0).for_each(|((_, row), dual)| weights[row] = dual);
    let (values, jacobian, hessian) = derivatives(&mut evaluator(&model, 1), &start, &weights);

    let found = &report["initial evaluations"];
    let objective = &found["objective function"]["0"];
    let mut their_values: Entries =
        entries(&found["constraints"], 0).map(|((_, row), value)| ((row, 0), value)).collect();
    their_values.extend(objective["value"].as_f64().map(|value| ((rows, 0), value)));
    let their_jacobian = entries(&found["constraints' jacobian"], 0).chain(entries(&objective["gradient"], rows));
    let their_hessian = entries(&objective["lagrangian hessian"], 0).filter(|&((row, column), _)| column <= row);
    let values = values.into_iter().enumerate().map(|(row, value)| ((row, 0), value)).collect();
    Ok(difference("value", &values, &their_values)
        .or_else(|| difference("Jacobian", &jacobian, &their_jacobian.collect()))
        .or_else(|| objective.is_object().then(|| difference("Hessian", &hessian, &their_hessian.collect()))?))
}

fn ask_oracle(path: &Path) -> Result<Value, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(path, folder.path().join("model.nl")).unwrap();
    let output = Command::new(ORACLE).args(["model.nl", "assumed_primal=0"]).current_dir(&folder).output().unwrap();
    let text = fs::read_to_string(folder.path().join("model.json")).unwrap_or_default();
    serde_json::from_str(&text.replace("Infinity", "1e308").replace("NaN", "null"))
        .map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())
}

/// Keys are `row_column`, or just a column of the given row.
fn entries(object: &Value, row: usize) -> impl Iterator<Item = ((usize, usize), f64)> {
    object.as_object().into_iter().flatten().filter_map(move |(key, value)| {
        let place = key.split_once('_').map_or_else(|| (Ok(row), key.parse()), |(a, b)| (a.parse(), b.parse()));
        Some(((place.0.unwrap(), place.1.unwrap()), value.as_f64()?))
    })
}

fn difference(what: &str, ours: &Entries, theirs: &Entries) -> Option<String> {
    let mut sizes = std::collections::BTreeMap::new();
    for (&(row, _), value) in theirs {
        let size = sizes.entry(row).or_insert(1.0f64);
        *size = size.max(value.abs());
    }
    ours.keys().chain(theirs.keys()).find_map(|place| {
        let [our, their] = [ours, theirs].map(|entries| entries.get(place).copied().unwrap_or(0.0));
        let agrees = (our - their).abs() <= TOLERANCE * sizes.get(&place.0).unwrap_or(&1.0);
        (!agrees).then(|| format!("{what} {place:?}: {our} against {their}"))
    })
}

#[test]
#[ignore = "needs MODELS, a folder of .nl files"]
fn a_folder_of_models_agrees_with_the_oracle() {
    let folder = env::var_os("MODELS").expect("MODELS names a folder");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let (mut agreements, mut disagreements) = (0, Vec::new());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == "nl")) {
        match disagreement(&path) {
            Ok(None) => agreements += 1,
            Ok(Some(difference)) => disagreements.push(format!("{}: {difference}", path.display())),
            Err(complaint) => println!("the oracle cannot evaluate {}: {}", path.display(), complaint.trim()),
        }
    }
    println!("{agreements} models agree");
    assert!(agreements > 0 && disagreements.is_empty(), "{disagreements:#?}");
}
