//! The solver's options: what they are, and how users set them.

mod bonmin;
mod declare;
mod ipopt;
mod notice;
mod reference;
mod sources;
mod syntax;
mod table;
#[cfg(test)]
mod tests;
mod typed;
mod value;

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};

use crate::base::text;
use crate::model::Model;
use declare::Declaration;
use notice::Notice;
pub use notice::Weight;
pub use reference::listing;
pub use sources::{Settings, Sources};
use table::DECLARATIONS;
pub use table::{
    DerivativeTest, Derivatives, Hessian, Integrality, Method, MuStrategy, NodeFailure, Options, Scaling, Switch,
    Termination,
};
pub use typed::check_typed;
pub use value::Kind;

impl Options {
    /// Sets an option from text, as `name=value` does on the command line.
    ///
    /// An option or value that only Ipopt has changes nothing. Unless lqp does as it asks anyway, a one-line
    /// notice is returned.
    pub fn set(&mut self, name: &str, value: &str) -> Result<Option<String>> {
        Ok(self.assign(name, value)?.map(|notice| notice.text))
    }

    pub(crate) fn uses_exact_hessian(&self) -> bool {
        self.method == Method::SecondOrder && self.hessian_approximation == Hessian::Exact
    }

    pub(crate) fn wants_sensitivities(&self) -> bool {
        self.sensitivity || self.run_sens || self.compute_red_hessian
    }

    /// The options of a solve that is to look for an optimum right beside its start.
    pub(crate) fn staying_near_start(&self) -> Self {
        const PUSH: f64 = 1e-6;
        Self {
            warm_start_init_point: true,
            warm_start_bound_push: PUSH,
            warm_start_mult_bound_push: PUSH,
            mu_init: PUSH,
            mu_strategy: MuStrategy::Monotone,
            ..self.clone()
        }
    }

    /// 1 if the model's objective is to be lowered, and -1 if raised.
    pub(crate) fn sense(&self, model: &Model) -> f64 {
        let maximises = model.objective(self.objno).is_some_and(|objective| objective.maximise);
        self.obj_scaling_factor.signum() * if maximises { -1.0 } else { 1.0 }
    }

    fn assign(&mut self, name: &str, value: &str) -> Result<Option<Notice>> {
        let Some(declaration) = declaration(name) else {
            let name = without_prefix(name);
            if ipopt::has_option(name) {
                return Ok(ipopt::ignore_option(name, value));
            }
            let notice = bonmin::ignore_option(name, value).or_else(|| bonmin::ignore_prefixed(name));
            return notice.map(Some).ok_or_else(|| unknown(name));
        };
        let name = declaration.name;
        if (declaration.set)(self, value).is_some() {
            Ok(None)
        } else if let Some(notice) = ipopt::ignore_value(name, value).or_else(|| bonmin::ignore_value(name, value)) {
            Ok(Some(notice))
        } else if value.is_empty() {
            bail!("option {name} needs a value: {}", declaration.allowed())
        } else {
            bail!("option {name} must be {}, not {}", declaration.allowed(), text::quote(value))
        }
    }
}

/// The file that an option names. An empty name means none.
pub fn named(option: &Option<PathBuf>) -> Option<&Path> {
    option.as_deref().filter(|path| !path.as_os_str().is_empty())
}

impl Declaration {
    fn names(&self) -> impl Iterator<Item = &'static str> {
        std::iter::once(self.name).chain(self.aliases.iter().copied())
    }

    fn allowed(&self) -> String {
        (self.describe)(self.range)
    }
}

/// Pyomo's scripts write `OF_name` for an option that goes to Ipopt's options file. For other solvers it passes
/// the prefix on. Bonmin's options carry its name or Ipopt's.
fn without_prefix(name: &str) -> &str {
    let rest = |prefix: &str| name.split_at_checked(prefix.len()).filter(|(own, _)| own.eq_ignore_ascii_case(prefix));
    ["OF_", "bonmin.", "ipopt."].into_iter().find_map(rest).map_or(name, |(_, rest)| rest)
}

fn declaration(name: &str) -> Option<&'static Declaration> {
    let name = without_prefix(name);
    DECLARATIONS.iter().find(|declaration| declaration.names().any(|known| known.eq_ignore_ascii_case(name)))
}

fn unknown(name: &str) -> anyhow::Error {
    // No option is this long, and comparing costs time in proportion to the length.
    let wanted: String = name.chars().take(64).flat_map(char::to_lowercase).collect();
    let known = DECLARATIONS.iter().flat_map(Declaration::names).chain(ipopt::options()).chain(bonmin::options());
    let nearest = known
        .map(|known| (1.0 - strsim::normalized_damerau_levenshtein(known, &wanted), known))
        .min_by(|first, second| first.0.total_cmp(&second.0));
    match nearest {
        Some((..=0.5, nearest)) => anyhow!("unknown option {}; did you mean {nearest}?", text::quote(name)),
        _ => anyhow!("unknown option {}; `lqp -=` lists the options", text::quote(name)),
    }
}
