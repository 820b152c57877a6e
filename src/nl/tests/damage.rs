//! Files that are cut off, corrupt or not .nl files at all.

use super::{binary_file, evaluate, parse, refusal, text_file};

#[test]
fn a_text_file_cut_before_its_last_number_is_refused() {
    let file = text_file();
    for length in 1..file.rfind("1.25").unwrap() {
        assert!(refusal(&file[..length]).starts_with("line "), "cut at {length}");
    }
}

#[test]
fn a_binary_file_cut_anywhere_is_refused() {
    for file in [binary_file('b', false), binary_file('h', true)] {
        for length in 1..file.len() {
            let message = refusal(&file[..length]);
            assert!(message.starts_with("line ") || message.starts_with("byte "), "cut at {length}: {message}");
        }
    }
}

#[test]
fn an_error_names_the_line_and_the_cause() {
    for (right, wrong, expected) in [
        ("3 3 1 1 0", "3 3 1 1 0 2", "line 2: logical constraints are not supported"),
        ("3 3 1 1 0", "2000000000 3 1", "line 2: the header declares 2000000000 variables, more than the file"),
        ("o41\nv1", "o41\nv4", "line 19: variable 4 does not exist"),
        ("o41\nv1", "o41\nv3", "line 19: variable 3 is used before its definition"),
        ("o54\n3", "o54\n99999999999", "line 22: the count 99999999999 is more than"),
        ("n5.0", "n5,5", "line 29: expected a number, but found \"5,5\""),
        ("C2", "C1", "line 30: this segment repeats an earlier one"),
        ("4 6.0", "4 nan", "line 43: a bound is NaN"),
        ("4 6.0", "2 inf", "line 43: no number lies between the bounds"),
        ("5 1 3", "5 1 0", "line 44: complementary variable 0 does not exist"),
        ("C2\nn0.0\n", "", "line 59: the file ends without constraint 2"),
    ] {
        let message = refusal(text_file().replace(right, wrong));
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn other_kinds_of_file_are_recognised() {
    assert_eq!(refusal(" \n"), "the file is empty");
    assert!(refusal("<html>").contains("not a .nl file"));
    assert!(refusal("# a model\nvar x >= 0;\nminimize cost: x;\n").contains("AMPL source"));
}

#[test]
fn a_mutated_file_gives_a_sound_model_or_a_one_line_error() {
    let originals =
        [text_file().into_bytes(), binary_file('b', false), binary_file('z', true), binary_file('h', false)];
    let mut random = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let mut file = random.choice(&originals).unwrap().clone();
        for _ in 0..random.usize(1..4) {
            let (place, other) = (random.usize(..file.len()), random.usize(..file.len()));
            match random.u8(..5) {
                0 => file[place] = random.u8(..),
                1 => file[place] = random.digit(10) as u8,
                2 => file.insert(place, file[other]),
                3 => _ = file.remove(place),
                _ => _ = file.splice(place..place, file[other..file.len().min(other + 12)].to_vec()),
            }
        }
        match parse(&file) {
            Err(error) => assert!(!format!("{error:#}").contains(char::is_control), "{error:?}"),
            Ok(model) => {
                accepted += 1;
                let nodes = evaluate(&model, &vec![0.5; model.variables.len()]).len();
                let rows = model.constraints.iter().map(|row| &row.body);
                for body in rows.chain(model.objectives.iter().map(|objective| &objective.body)) {
                    assert!((body.expression as usize) < nodes);
                    assert!(model.linear(body).iter().all(|term| (term.0 as usize) < model.variables.len()));
                }
                assert!(model.variables.iter().all(|variable| !variable.bounds.project(variable.start).is_nan()));
            }
        }
    }
    assert!(accepted > 500, "only {accepted} mutants were read");
}
