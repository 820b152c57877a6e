use std::fs;
use std::path::Path;

use super::*;

fn gather(variable: &str, arguments: &[&str], file: &[u8]) -> Result<Settings> {
    let folder = tempfile::tempdir().unwrap();
    let default_file = &folder.path().join("lqp.opt");
    fs::write(default_file, file).unwrap();
    let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
    Settings::gather(&Sources { variable: ("lqp_options", variable), arguments: &arguments, default_file })
}

fn from_arguments(arguments: &[&str]) -> Options {
    gather("", arguments, b"").unwrap().options
}

fn refusal(arguments: &[&str]) -> String {
    format!("{:#}", gather("", arguments, b"").unwrap_err())
}

#[test]
fn the_page_of_options_matches_the_table() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/options.md");
    let page = text::read_optional(&path, 1).unwrap().unwrap();
    let introduction = page.split_inclusive("-->\n").next().unwrap();
    let expected = introduction.to_owned() + &reference::markdown();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &expected).unwrap();
    } else {
        assert!(page == expected, "docs/options.md is stale; run UPDATE_DOCS=1 cargo test --lib options");
    }
}

#[test]
fn every_default_reads_back_and_no_name_is_also_ignored() {
    let mut options = Options::default();
    for option in DECLARATIONS.iter().filter(|option| option.allowed() != value::FILE_NAME) {
        assert_eq!(options.set(option.name, &(option.get)(&Options::default())).unwrap(), None);
    }
    assert_eq!(options, Options::default());
    assert_eq!(ipopt::options().find(|name| declaration(name).is_some()), None);
}

#[test]
fn every_spelling_of_an_assignment_means_the_same() {
    let expected = Options { max_iter: Some(100), ..Options::default() };
    for arguments in [
        &["max_iter=100"][..],
        &["MAXIT", "100"],
        &["max_iter", "=", "1e2"],
        &["max_iter = 100.0"],
        &["max_iter=\"100\""],
        &["max_iter=5 max_iter='100'"],
    ] {
        assert_eq!(from_arguments(arguments), expected, "{arguments:?}");
    }
}

#[test]
fn values_are_read_as_clients_write_them() {
    let options = from_arguments(&["presolve=False", "sb=True", "tol=1d-3", "mu_strategy=\"Monotone\""]);
    assert_eq!((options.presolve, options.sb, options.tol), (false, true, 1e-3));
    assert_eq!(options.mu_strategy, MuStrategy::Monotone);
    for (argument, name) in [
        ("output_file=my log.txt", "my log.txt"),
        ("output_file='it''s here'", "it's here"),
        ("output_file=a=b#c", "a=b#c"),
        ("output_file=", ""),
    ] {
        assert_eq!(from_arguments(&[argument, "tol=1"]).output_file, Some(name.into()));
    }
}

#[test]
fn the_file_overrides_the_command_line_which_overrides_the_environment() {
    let file = b"\xef\xbb\xbf# tol 9\r\ntol 3 # first wins\r\ntol 4\r\n";
    let options = gather("tol=1 beta=1.5 rho=7", &["tol=2", "beta=2.5"], file).unwrap().options;
    assert_eq!((options.tol, options.beta, options.rho), (3.0, 2.5, Some(7.0)));
    assert_eq!(gather("", &["option_file_name="], file).unwrap().options.tol, 1e-8);
}

#[test]
fn what_only_ipopt_has_gets_one_notice_each() {
    let given = "linear_solver=ma57 nlp_scaling_method=equilibration-based resto.tol=1";
    let settings = gather(given, &[given], b"LINEAR_SOLVER mumps").unwrap();
    assert_eq!(settings.options, Options::default());
    assert_eq!([Weight::Aside, Weight::Warning].map(|weight| settings.notices(weight).count()), [2, 1]);
}

fn warnings(arguments: &[&str]) -> Vec<String> {
    gather("", arguments, b"").unwrap().notices(Weight::Warning).map(String::from).collect()
}

#[test]
fn an_ignored_option_that_matters_says_what_lqp_does_instead() {
    assert_eq!(
        warnings(&["NLP_upper_bound_inf=1e6"]),
        ["Ipopt's nlp_upper_bound_inf=1e6 is ignored: lqp drops an upper bound only if it is 1e19 or more."]
    );
    assert_eq!(warnings(&["mu_target=0", "mu_target=1e-3", "OF_halt_on_ampl_error=yes"]).len(), 2);
}

#[test]
fn no_warning_is_given_for_what_lqp_does_anyway() {
    for given in [
        "nlp_lower_bound_inf=-1.0d+19",
        "halt_on_ampl_error=False",
        "derivative_test=None",
        "honor_original_bounds=yes",
        "mu_target=1e-3 mu_target=0.0",
        "nlp_scaling_method=equilibration-based nlp_scaling_method=none",
    ] {
        assert_eq!(warnings(&[given]), [""; 0], "{given}");
    }
}

#[test]
fn a_value_that_ipopt_would_refuse_draws_a_warning() {
    assert_eq!(
        warnings(&["tau_min=1"]),
        ["tau_min=1 is ignored. Ipopt would refuse it, as it takes a floating-point number in (0, 1)."]
    );
    for given in ["linear_solver=nonsense", "max_soc=-1", "max_soc=1.5", "resto.kappa_d=x", "derivative_test_tol=-1"] {
        assert!(warnings(&[given])[0].contains("Ipopt would refuse it"), "{given}");
    }
    assert_eq!(
        warnings(&["linear_solver=MA57 max_soc=0 mu_max=inf recalc_y=True hsllib=a.so mumps_pivtol=1"]),
        [""; 0]
    );
}

#[test]
fn a_tolerance_may_be_infinite() {
    let options = from_arguments(&["dual_inf_tol=inf", "acceptable_tol=Infinity"]);
    assert!(options.dual_inf_tol >= 1e100 && options.acceptable_tol >= 1e100);
}

#[test]
fn what_bonmin_accepts_is_accepted() {
    let given = "bonmin.random_generator_seed=-1 allowable_gap=-1 allowable_fraction_gap=-0.1 ipopt.tol=1e-3 cbc.tol=1";
    assert_eq!(from_arguments(&[given]), Options { tol: 1e-3, ..Options::default() });
    assert_eq!(warnings(&[given]), ["cbc.tol is ignored: lqp knows no such prefix."]);
}

#[test]
fn the_list_of_options_is_ascii() {
    assert!(listing().is_ascii());
}

#[test]
fn each_of_ipopts_options_is_classed_once() {
    let names: std::collections::HashSet<_> = ipopt::options().collect();
    assert_eq!(names.len(), ipopt::options().count());
}

#[test]
fn pyomos_prefix_for_the_options_file_is_understood() {
    let options = from_arguments(&["OF_tol=1e-3", "tol=1e-5", "OF_output_file=my log", "OF_linear_solver=ma27"]);
    assert_eq!((options.tol, options.output_file), (1e-3, Some("my log".into())));
    assert_eq!(refusal(&["OF_max_itr=3"]), "unknown option \"max_itr\"; did you mean max_iter?");
}

#[test]
fn a_question_mark_shows_the_value() {
    assert_eq!(gather("tol=1e-5", &["tol=?"], b"").unwrap().notices(Weight::Note).collect::<Vec<_>>(), ["tol=1e-5"]);
}

#[test]
fn mistakes_are_explained() {
    assert_eq!(refusal(&["max_itr=3"]), "unknown option \"max_itr\"; did you mean max_iter?");
    assert_eq!(refusal(&["linear_sovler=x"]), "unknown option \"linear_sovler\"; did you mean linear_solver?");
    assert_eq!(refusal(&["rho_growth=1"]), "option rho_growth must be a number > 1, not \"1\"");
    assert_eq!(refusal(&["tol=nan"]), "option tol must be a number > 0, not \"nan\"");
    assert_eq!(refusal(&["sb", "tol=1"]), "option sb needs a value: yes or no");
    assert!(refusal(&["max_iter=1.5"]).contains("a whole number"));
    assert!(refusal(&["method=\"first"]).contains("a quote is not closed"));
    let in_file = format!("{:#}", gather("", &[], b"tol 1\n\nbeta x\n").unwrap_err());
    assert!(in_file.contains("lqp.opt: line 3: option beta"), "{in_file}");
}

#[test]
fn random_text_gives_valid_options_or_a_one_line_error() {
    const PIECES: [&str; 20] = [
        "tol",
        "maxit",
        "sb",
        "output_file",
        "delta",
        "=",
        "=",
        " ",
        " ",
        "\n",
        "\"",
        "'",
        "#",
        "1",
        "-",
        "e",
        "yes",
        "?",
        "é",
        "\x1b",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..600 {
        let text: String = (0..random.usize(..8)).map(|_| PIECES[random.usize(..PIECES.len())]).collect();
        let sources = Sources { variable: ("lqp_options", &text), arguments: &[], default_file: Path::new("") };
        match Settings::gather(&sources) {
            Ok(settings) => {
                accepted += 1;
                assert!(settings.options.tol > 0.0 && settings.options.tol.is_finite(), "{text:?}");
            }
            Err(error) => assert!(!format!("{error:#}").contains(char::is_control), "{text:?}"),
        }
    }
    assert!(accepted > 60);
}

#[test]
fn any_quoted_value_is_read_back() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..1000 {
        let value: String =
            (0..random.usize(..8)).filter_map(|_| random.choice("a \"'=#\né".chars().collect::<Vec<_>>())).collect();
        let separator = random.choice(["=", " ", " = "]).unwrap();
        let text = format!("name{separator}\"{}\" next=1", value.replace('"', "\"\""));
        let found = syntax::assignments(&text).unwrap();
        assert_eq!((found.len(), &found[0].value), (2, &value), "{text:?}");
    }
}
