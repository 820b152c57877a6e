//! The name that the executable runs under. A link named `ipopt` lets scripts for Ipopt run unchanged.

use std::path::Path;

use crate::report::sol::SOLVER;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Identity {
    Lqp,
    Ipopt,
}

impl Identity {
    pub fn of(program: &Path) -> Self {
        if program.file_stem().is_some_and(|name| name.eq_ignore_ascii_case("ipopt")) { Self::Ipopt } else { Self::Lqp }
    }

    /// Pyomo's interfaces to Ipopt want its name, a version and at least one more word.
    pub fn version_line(self) -> String {
        match self {
            Self::Lqp => format!("{SOLVER}\n"),
            Self::Ipopt => format!("Ipopt 3.14.19 (interface provided by {SOLVER})\n"),
        }
    }

    pub fn options_variable(self) -> &'static str {
        match self {
            Self::Lqp => "lqp_options",
            Self::Ipopt => "ipopt_options",
        }
    }

    pub fn options_file(self) -> &'static Path {
        Path::new(match self {
            Self::Lqp => "lqp.opt",
            Self::Ipopt => "ipopt.opt",
        })
    }
}
