//! The name that the executable runs under. Links with other programs' names let scripts for those run unchanged.

use std::path::Path;

use crate::report::sol::SOLVER;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Identity {
    Lqp,
    Ipopt,
    Bonmin,
    KAug,
    DotSens,
}

/// Every name that lqp answers to besides its own. `--install-links` makes a link for each.
pub const ALIASES: &[(&str, Identity)] = &[
    ("ipopt", Identity::Ipopt),
    ("ipopt_sens", Identity::Ipopt),
    ("k_aug", Identity::KAug),
    ("dot_sens", Identity::DotSens),
    ("bonmin", Identity::Bonmin),
];

impl Identity {
    pub fn of(program: &Path) -> Self {
        let name = program.file_stem().unwrap_or_default();
        ALIASES.iter().find(|(alias, _)| name.eq_ignore_ascii_case(alias)).map_or(Self::Lqp, |&(_, identity)| identity)
    }

    pub fn solves(self) -> bool {
        !matches!(self, Self::KAug | Self::DotSens)
    }

    /// The exit status after an error.
    pub fn failure_status(self) -> u8 {
        if self.solves() { 1 } else { 255 }
    }

    /// Pyomo's interfaces to Ipopt want its name, a version and at least one more word.
    pub fn version_line(self) -> String {
        match self {
            Self::Lqp => format!("{SOLVER}\n"),
            Self::Ipopt => format!("Ipopt 3.14.19 (interface provided by {SOLVER})\n"),
            Self::Bonmin => format!("Bonmin 1.8.9 (interface provided by {SOLVER})\n"),
            Self::KAug => format!("k_aug (interface provided by {SOLVER})\n"),
            Self::DotSens => format!("dot_sens (interface provided by {SOLVER})\n"),
        }
    }

    pub fn options_variable(self) -> &'static str {
        match self {
            Self::Lqp => "lqp_options",
            Self::Ipopt => "ipopt_options",
            Self::Bonmin => "bonmin_options",
            Self::KAug => "k_aug_options",
            Self::DotSens => "dot_sens_options",
        }
    }

    pub fn options_file(self) -> &'static Path {
        Path::new(match self {
            Self::Ipopt => "ipopt.opt",
            Self::Bonmin => "bonmin.opt",
            _ => "lqp.opt",
        })
    }
}
