//! Every segment, spelling and writer's habit.

use std::fs;

use super::{binary_file, evaluate, parse, text_file};
use crate::model::{Bounds, Complementarity, Names, SuffixTarget};

#[test]
fn every_segment_reaches_the_model() {
    let model = parse(text_file().as_bytes()).unwrap();
    let between = |lower, upper| Bounds { lower, upper };
    let variables: Vec<_> = model.variables.iter().map(|variable| (variable.bounds, variable.start)).collect();
    let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
    assert_eq!(variables, [(Bounds::FREE, 0.25), (between(low, 4.0), 0.0), (between(0.0, high), 1e-5)]);
    let rows: Vec<_> = model.constraints.iter().map(|row| (row.bounds, row.dual_start)).collect();
    assert_eq!(rows, [(between(-1.0, high), 0.0), (between(6.0, 6.0), -1.5), (Bounds::FREE, 0.0)]);
    assert_eq!(model.complementarities, [Complementarity { constraint: 2, variable: 2 }]);

    let objective = &model.objectives[0];
    assert!(objective.maximise);
    assert_eq!(model.linear(&objective.body), [(0, 0.0), (1, -1.25)]);
    assert_eq!(model.linear(&model.constraints[1].body), [(0, 3.0)]);
    let values = evaluate(&model, &[3.0, 1.0, 0.0]);
    let defined = 6.0 + 1f64.sin();
    assert_eq!(values[model.constraints[0].body.expression as usize], defined + 2.0);
    assert_eq!(values[objective.body.expression as usize], defined * 1e5);

    assert_eq!(model.functions, ["shape"]);
    assert_eq!(model.strings, [b"a #b"]);
    assert_eq!(model.suffix("priority", SuffixTarget::Variable).unwrap().values, [(2, 7.0)]);
    assert_eq!(model.suffix("scaling_factor", SuffixTarget::Constraint).unwrap().values, [(0, 0.5)]);
    assert_eq!((model.integers.count, model.echo.options), (1, vec![1, 1, 0]));
}

#[test]
fn each_binary_format_reads_like_the_text() {
    let expected = parse(text_file().as_bytes()).unwrap();
    for format in ['b', 'z', 'h'] {
        for big_endian in [false, true] {
            assert_eq!(parse(&binary_file(format, big_endian)).unwrap(), expected, "{format} {big_endian}");
        }
    }
}

/// The text as various editors and shells would save it.
fn resaved(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    vec![
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        format!("{text}\n").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into(),
        windows.into(),
    ]
}

#[test]
fn a_resaved_model_and_its_names_read_like_the_clean_files() {
    let mut expected = parse(text_file().as_bytes()).unwrap();
    let list = |names: &str| names.split(',').map(String::from).collect();
    expected.names = Names {
        variables: list("x,débit['a b'],z"),
        constraints: list("a,b,c"),
        objectives: list("cost"),
        ..expected.names
    };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.1.nl");
    let files = [("nl", &*text_file()), ("col", "x\ndébit['a b']\nz\n"), ("row", "a\nb\nc\ncost\n")]
        .map(|(extension, text)| (path.with_extension(extension), resaved(text)));
    for form in 0..files[0].1.len() {
        files.iter().for_each(|(path, forms)| fs::write(path, &forms[form]).unwrap());
        assert_eq!(crate::nl::read(&path).unwrap(), expected, "form {form}");
    }

    fs::write(path.with_extension("col"), "left\nfrom\nanother\nmodel\n").unwrap();
    assert_eq!(crate::nl::read(&path).unwrap().variable_name(0), "_svar[1]");
}

#[test]
fn the_habits_of_writers_change_nothing() {
    let clean = text_file();
    let expected = parse(clean.as_bytes()).unwrap();
    for variant in [
        clean.replace('\n', "\t# remark\n").replace("V3 1 0\t# remark", "V3 1 0"),
        clean.replace("\nC", "\n\nC"),
        clean.replace("1.0e19", "Inf"),
        clean.replace("\n4 6.0\n", "\n0 6 6\n"),
        clean.replace("\n2 7\n", "\n2 7.0\n"),
        clean.replace("\nd1\n", "\nx1\n1 NaN\nx0\nJ1 0\nG0 0\nd1\n"),
        clean.replace("k2\n2\n3\n", ""),
        clean.replace("k2\n2\n3\nJ0 2\n0 0.0\n1 0.0\n", "J0 2\n0 0 0.0\n1 2 0.0\nK2\n2\n1\n"),
    ] {
        assert_ne!(variant, clean);
        assert_eq!(parse(variant.as_bytes()).unwrap(), expected, "{variant}");
    }
}

#[test]
fn a_model_may_have_no_variables() {
    let model =
        parse(b"g3 1 1 0\n0 0 1 0 0 0\n0 1\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\nO0 0\nn4\nx0\nb\n");
    assert_eq!(evaluate(&model.unwrap(), &[]), [4.0]);
}
