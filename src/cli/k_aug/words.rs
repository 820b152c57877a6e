//! The options of `k_aug` and `dot_sens`. Most are bare words, which Pyomo sends with an empty value.

use std::env;

use anyhow::{Context, Result, bail, ensure};

use crate::base::text::quote;
use crate::cli::arguments::Request;
use crate::cli::identity::Identity;

const IGNORED: &str = "ignored: ";

/// Each option with its help.
const OF_K_AUG: &[(&str, &str)] = &[
    ("dsdp_mode", "write the derivatives by the parameters of suffix dcdp, not the reduced Hessian in those of dof_v"),
    ("print_kkt", "write the gradient and the matrices to the folder GJH, and do nothing else"),
    ("compute_inv", "also write the reduced Hessian itself"),
    ("eig_rh", "also write the eigenvalues of its inverse"),
    ("no_barrier", "leave out the multipliers of the variables' bounds"),
    ("deb_kkt", "allow a model without the suffix dof_v; print_kkt writes the matrices"),
    ("dot_prod", "ignored: the columns for dot_sens are always written"),
    ("n_rhs", "ignored: dot_sens takes the right side from the suffix npdp"),
    ("not_zero", "ignored: the active bounds are found from the multipliers as they are"),
    ("smth", "ignored: it means nothing to the original either"),
    ("no_scale", "ignored: scaling does not change the answer"),
    ("no_inertia", "ignored: the answer never has a correction of the inertia in it"),
    ("no_lambda", "ignored: duals that are missing always count as 0"),
    ("square_problem", "ignored: a square system needs no option"),
    ("target_log10mu", "ignored: the active bounds are found from the multipliers as they are"),
    ("wantsol", "write the .sol file without -AMPL, if this number is odd"),
];
const OF_DOT_SENS: &[(&str, &str)] = &[
    ("dsdp_mode", "step by dsdp_in_.in and suffix DeltaP, not by dot_in_.in and suffix npdp"),
    ("wantsol", "write the .sol file without -AMPL, if this number is odd"),
];
const NUMERIC: [&str; 4] = ["n_rhs", "not_zero", "target_log10mu", "wantsol"];

#[derive(Default)]
pub struct Words {
    given: Vec<(&'static str, &'static str)>,
    wantsol: f64,
}

impl Words {
    pub fn gather(request: &Request, identity: Identity) -> Result<Self> {
        let variable = env::var_os(identity.options_variable());
        let sources: Vec<_> = variable.iter().chain(&request.assignments).map(|text| text.to_string_lossy()).collect();
        let (text, mut words) = (sources.join(" "), Self::default());
        let mut rest = text.split_whitespace().filter(|&word| word != "=");
        while let Some(word) = rest.next() {
            let (name, value) = word.split_once('=').unwrap_or((word, ""));
            let Some(&option) = table(identity).iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) else {
                bail!("unknown option {}; the flag -= lists the options", quote(name));
            };
            if NUMERIC.contains(&option.0) {
                let value = if value.is_empty() { rest.next().unwrap_or_default() } else { value };
                let number = value
                    .parse()
                    .ok()
                    .with_context(|| format!("option {name} needs a number, not {}", quote(value)))?;
                words.wantsol = if option.0 == "wantsol" { number } else { words.wantsol };
            } else {
                // AmplNLWriter and Pyomo spell an empty value in these ways.
                ensure!(["", "\"\"", "''"].contains(&value), "option {name} takes no value, but has {}", quote(value));
            }
            words.given.extend((!words.has(option.0)).then_some(option));
        }
        Ok(words)
    }

    pub fn has(&self, name: &str) -> bool {
        self.given.iter().any(|(given, _)| *given == name)
    }

    pub fn wants_solution(&self) -> bool {
        self.wantsol % 2.0 == 1.0
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.given.iter().filter(|(_, help)| help.starts_with(IGNORED)).map(|(name, help)| format!("{name} is {help}."))
    }
}

pub fn listing(identity: Identity) -> String {
    let rows: String = table(identity).iter().map(|(name, help)| format!("  {name:<16}{help}\n")).collect();
    format!("{}Arguments: MODEL[.nl] [-AMPL] [option ...]\n\n{rows}", identity.version_line())
}

fn table(identity: Identity) -> &'static [(&'static str, &'static str)] {
    if identity == Identity::DotSens { OF_DOT_SENS } else { OF_K_AUG }
}
