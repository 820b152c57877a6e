//! The .sol file, in the one text layout that AMPL, JuMP and all of Pyomo's readers accept.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use crate::base::text::{self, escape, quote_name};
use crate::base::threads::Threads;
use crate::diagnosis::Diagnosis;
use crate::model::{Echo, Model, SuffixTarget, Variable};
use crate::nl::Outline;
use crate::options::{Options, Settings};
use crate::report::{codes, file, proof, search, sensitivity};
use crate::solution::{Solution, Status};

pub const SOLVER: &str = concat!("lqp ", env!("CARGO_PKG_VERSION"));

/// What follows the values.
#[derive(Clone, Copy, PartialEq)]
pub enum Tail {
    /// Only the objective's index, unless that is 0. CasADi finds the values by counting lines from the end.
    Bare,
    Code,
    CodeAndSuffixes,
}

impl Tail {
    /// The AMPL Solver Library's rule, except that a caller who passes `-AMPL` always gets the code.
    pub fn wanted(echo: &Echo, ampl: bool) -> Self {
        match (echo.values_only, ampl) {
            (false, _) => Self::CodeAndSuffixes,
            (true, true) => Self::Code,
            (true, false) => Self::Bare,
        }
    }
}

/// All that is known of a run that was ended from outside the solver.
pub struct Unfinished<'a> {
    pub path: &'a Path,
    pub settings: &'a Settings,
    pub status: Status,
    /// Known once the header has been read.
    pub outline: Option<&'a Outline>,
    /// Known once the whole file has been read.
    pub model: Option<&'a Model>,
    /// The best point that a search has found, or the optimum whose sensitivities were wanted.
    pub incumbent: Option<&'a Solution>,
    /// A sentence on where the run was.
    pub circumstance: &'a str,
}

impl Unfinished<'_> {
    pub fn message(&self) -> String {
        let kept = if self.incumbent.is_some() { " The values are those of the best point found." } else { "" };
        format!("{SOLVER}: {} {}{kept}", outcome(self.status), self.circumstance)
    }

    /// The values are the incumbent's or else the model's start, so that a client which loads them loses nothing. An unread model has none.
    pub fn write_solution(&self, path: &Path, tail: Tail) -> Result<()> {
        let unknown = Outline::default();
        let Outline { echo, variables, constraints } = self.outline.unwrap_or(&unknown);
        let options = &self.settings.options;
        let searched = self.model.filter(|model| crate::search::enforces_integers(model, options));
        let code = codes::of_unfinished(options, self.status, searched.is_some());
        if !codes::has_values(options, code) {
            return write_without_values(path, tail, &self.message(), echo, [*constraints, *variables], options, code);
        }
        let whole = searched.filter(|_| self.incumbent.is_none()).map(Model::whole_start);
        let point = self.incumbent.map(|best| &best.primals).or(whole.as_ref());
        let (rows, columns) = self.model.map_or((&[][..], &[][..]), |model| (&model.constraints, &model.variables));
        let duals = (0..rows.len()).map(|row| self.incumbent.map_or(rows[row].dual_start, |best| best.duals[row]));
        let primals = (0..columns.len()).map(|index| {
            point.map_or_else(|| columns[index].bounds.project(columns[index].start), |point| point[index])
        });
        file::replace(path, |out| {
            preamble(out, &self.message(), echo, [*constraints, rows.len(), *variables, columns.len()])?;
            duals.chain(primals).try_for_each(|value| number(out, value))?;
            ending(out, tail, options, code, columns, [&[], &[]])
        })
    }
}

/// Writes the solution of a model as a .sol file. A reader finds the whole file or none of it.
pub fn write(path: &Path, model: &Model, options: &Options, solution: &Solution) -> Result<()> {
    write_diagnosed(path, Tail::CodeAndSuffixes, model, options, solution, &Diagnosis::of(model, options, solution)?)
}

pub fn write_diagnosed(
    path: &Path,
    tail: Tail,
    model: &Model,
    options: &Options,
    solution: &Solution,
    diagnosis: &Diagnosis,
) -> Result<()> {
    let Solution { duals, primals, upper_multipliers, lower_multipliers, .. } = solution;
    let code = codes::of_solution(options, solution);
    if !codes::has_values(options, code) {
        return write_without_values(
            path,
            tail,
            &message(model, options, solution, diagnosis),
            &model.echo,
            [duals.len(), primals.len()],
            options,
            code,
        );
    }
    file::replace(path, |out| {
        let counts = [model.constraints.len(), duals.len(), model.variables.len(), primals.len()];
        preamble(out, &message(model, options, solution, diagnosis), &model.echo, counts)?;
        duals.iter().chain(primals).try_for_each(|&value| number(out, value))?;
        ending(out, tail, options, code, &model.variables, [upper_multipliers, lower_multipliers])?;
        if tail != Tail::CodeAndSuffixes {
            return Ok(());
        }
        let suffixes = [
            ("lqp_violation", SuffixTarget::Constraint, &diagnosis.violations),
            ("lqp_blocking", SuffixTarget::Variable, &diagnosis.pulls),
        ];
        let mut found = suffixes.into_iter().filter(|(.., values)| values.iter().any(|&value| value != 0.0));
        found.try_for_each(|(name, target, values)| {
            suffix(out, name, target, values.iter().copied().enumerate().filter(|&(_, value)| value != 0.0))
        })?;
        solution
            .sensitivities
            .iter()
            .try_for_each(|found| sensitivity::suffixes::write(out, found, &Threads::new(options.threads)))
    })
}

/// Suffixes would have no values to belong to.
fn write_without_values(
    path: &Path,
    tail: Tail,
    message: &str,
    echo: &Echo,
    [m, n]: [usize; 2],
    options: &Options,
    code: u32,
) -> Result<()> {
    file::replace(path, |out| {
        preamble(out, message, echo, [m, 0, n, 0])?;
        ending(out, if tail == Tail::Bare { tail } else { Tail::Code }, options, code, &[], [&[], &[]])
    })
}

/// For the programs that do not solve: a point with the model's own duals, and an integer suffix that numbers some
/// variables from 0.
pub fn write_point(
    path: &Path,
    tail: Tail,
    model: &Model,
    message: &str,
    primals: &[f64],
    (name, numbered): (&str, &[usize]),
) -> Result<()> {
    let (m, duals) = (model.constraints.len(), model.constraints.iter().map(|row| row.dual_start));
    file::replace(path, |out| {
        preamble(out, message, &model.echo, [m, m, primals.len(), primals.len()])?;
        duals.chain(primals.iter().copied()).try_for_each(|value| number(out, value))?;
        if tail != Tail::Bare {
            writeln!(out, "objno 0 0")?;
        }
        if tail == Tail::CodeAndSuffixes && !numbered.is_empty() {
            writeln!(out, "suffix 0 {} {} 0 0\n{name}", numbered.len(), name.len() + 1)?;
            numbered.iter().zip(0..).try_for_each(|(variable, place)| writeln!(out, "{variable} {place}"))?;
        }
        Ok(())
    })
}

/// How the solve ended, in the words of Ipopt that clients look for.
pub fn outcome(status: Status) -> &'static str {
    match status {
        Status::Solved => "Optimal Solution Found.",
        Status::Acceptable => "Solved To Acceptable Level.",
        Status::Infeasible | Status::CutOff => {
            "Converged to a point of local infeasibility. Problem may be infeasible."
        }
        Status::Unbounded => "Iterates diverging; problem might be unbounded.",
        Status::IterationLimit => "Maximum Number of Iterations Exceeded.",
        Status::CpuTimeLimit => "Maximum CPU Time Exceeded.",
        Status::WallTimeLimit => "Maximum Wallclock Time Exceeded.",
        Status::Interrupted => "Stopped on request.",
        Status::Stalled => "No step makes progress, and the point is not optimal.",
        Status::Undefined => "Invalid number in a function or derivative.",
        Status::OutOfMemory => "Not enough memory.",
        Status::SearchLimit => "Maximum Number of Nodes or Solutions Reached.",
        Status::NoIntegerPoint => "Stopped before any integer point was found.",
    }
}

/// The line that AMPL shows after a solve.
pub fn message(model: &Model, options: &Options, solution: &Solution, diagnosis: &Diagnosis) -> String {
    format!("{SOLVER}: {}", verdict(model, options, solution, diagnosis))
}

pub(super) fn verdict(model: &Model, options: &Options, solution: &Solution, diagnosis: &Diagnosis) -> String {
    let timed_out = matches!(solution.status, Status::CpuTimeLimit | Status::WallTimeLimit);
    let feasible = solution.unscaled.violation <= options.constr_viol_tol;
    // JuMP tells a time limit from other limits by these words.
    let remark = if timed_out && feasible { " Stopped at the time limit, feasible solution." } else { "" };
    let kink = diagnosis.kinks.listed.first().map_or_else(String::new, |kink| {
        format!(
            " The last point is on a kink or jump of {} in {} {}.",
            escape(&kink.expression),
            kink.kind,
            quote_name(&kink.name)
        )
    });
    let doubts = solution.sensitivities.as_ref().map_or_else(String::new, |found| sensitivity::remark(&found.caveats));
    let searched = solution.search.as_ref().map_or_else(String::new, |found| format!(" {}", search::remark(found)));
    let claims: String = proof::remarks(model, options, solution).iter().map(|claim| format!(" {claim}")).collect();
    format!("{}{remark}{searched}{claims}{kink}{doubts}", outcome(solution.status))
}

/// Pyomo's appsi interface reads by line number: the message is line 2, and the duals start on line 13.
fn preamble(out: &mut impl Write, message: &str, echo: &Echo, counts: [usize; 4]) -> io::Result<()> {
    writeln!(out, " \n{}\n", text::for_client(message))?;
    // No reader takes fewer than three options.
    let mut options = echo.options.clone();
    options.resize(options.len().max(3), 0);
    writeln!(out, "Options\n{}", options.len() + if echo.bound_tolerance.is_some() { 2 } else { 0 })?;
    options.iter().try_for_each(|option| writeln!(out, "{option}"))?;
    counts.iter().try_for_each(|count| writeln!(out, "{count}"))?;
    echo.bound_tolerance.map_or(Ok(()), |tolerance| number(out, tolerance))
}

/// The result code and the multipliers of the bounds, as far as they are wanted.
fn ending(
    out: &mut impl Write,
    tail: Tail,
    options: &Options,
    code: u32,
    variables: &[Variable],
    [upper, lower]: [&[f64]; 2],
) -> io::Result<()> {
    let objective = options.objno.saturating_sub(1);
    match tail {
        Tail::Bare if objective == 0 => Ok(()),
        Tail::Bare => writeln!(out, "objno {objective}"),
        Tail::Code => writeln!(out, "objno {objective} {code}"),
        Tail::CodeAndSuffixes => {
            writeln!(out, "objno {objective} {code}")?;
            // appsi wants these two first, in this order, even when they are empty.
            let upper = bound_multipliers(variables.iter().map(|variable| variable.bounds.upper), upper);
            let lower = bound_multipliers(variables.iter().map(|variable| variable.bounds.lower), lower);
            suffix(out, "ipopt_zU_out", SuffixTarget::Variable, upper)?;
            suffix(out, "ipopt_zL_out", SuffixTarget::Variable, lower)
        }
    }
}

/// The `(variable, multiplier)` entries for one side of the bounds. Every finite bound has one, zeros included: Ipopt's
/// multipliers are never exactly zero, so its clients do not expect a missing entry. `multipliers` is empty if the run
/// gave none.
fn bound_multipliers(
    bounds: impl Iterator<Item = f64> + Clone,
    multipliers: &[f64],
) -> impl Iterator<Item = (usize, f64)> + Clone {
    bounds.enumerate().filter_map(|(variable, bound)| {
        // Adding 0 turns -0 into 0.
        let multiplier = multipliers.get(variable).map_or(0.0, |multiplier| multiplier + 0.0);
        (bound.is_finite() || multiplier != 0.0).then_some((variable, multiplier))
    })
}

/// A real-valued suffix with the given `(index, value)` entries.
fn suffix(
    out: &mut impl Write,
    name: &str,
    target: SuffixTarget,
    entries: impl Iterator<Item = (usize, f64)> + Clone,
) -> io::Result<()> {
    let kind = match target {
        SuffixTarget::Variable => 4,
        SuffixTarget::Constraint => 5,
        SuffixTarget::Objective => 6,
        SuffixTarget::Problem => 7,
    };
    writeln!(out, "suffix {kind} {} {} 0 0\n{name}", entries.clone().count(), name.len() + 1)?;
    for (index, value) in entries {
        write!(out, "{index} ")?;
        number(out, value)?;
    }
    Ok(())
}

/// The shortest digits that read back as the same value.
fn number(out: &mut impl Write, value: f64) -> io::Result<()> {
    out.write_all(zmij::Buffer::new().format(value).as_bytes())?;
    out.write_all(b"\n")
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn example(first_line: &str) -> (Model, Solution) {
        let rest = "2 1 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\nC0\nn0\nr\n3\nb\n3\n0 -1 1\n";
        let solution = Solution {
            gradient: Vec::new(),
            noise: 0.0,
            status: Status::Solved,
            objective: 0.0,
            primals: vec![0.1 + 0.2, -1e-300],
            duals: vec![2.5],
            lower_multipliers: vec![0.0, 0.75],
            upper_multipliers: vec![0.0, -0.0],
            iterations: 3,
            bodies: vec![0.0],
            scaled: Default::default(),
            unscaled: Default::default(),
            uncertainty: 0.0,
            has_seen_feasible: true,
            is_convex: false,
            effort: Default::default(),
            undefined: Default::default(),
            flat: Vec::new(),
            search: None,
            sensitivities: None,
        };
        (crate::nl::parse(format!("{first_line}\n{rest}").as_bytes()).unwrap(), solution)
    }

    fn written(first_line: &str) -> String {
        let (model, solution) = example(first_line);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model.sol");
        write(&path, &model, &Options::default(), &solution).unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1, "a draft was left behind");
        fs::read_to_string(path).unwrap()
    }

    #[test]
    fn the_layout_is_the_one_that_every_reader_accepts() {
        let expected = format!(
            " \n{SOLVER}: Optimal Solution Found.\n\nOptions\n3\n1\n1\n0\n1\n1\n2\n2\n2.5\n0.30000000000000004\n\
             -1e-300\nobjno 0 0\nsuffix 4 1 13 0 0\nipopt_zU_out\n1 0.0\nsuffix 4 1 13 0 0\nipopt_zL_out\n1 0.75\n"
        );
        assert_eq!(written("g3 1 1 0"), expected);
    }

    #[test]
    fn the_library_writes_the_code_whatever_the_header_asks() {
        let (mut model, solution) = example("g3 1 1 0");
        model.echo.values_only = true;
        let file = tempfile::NamedTempFile::new().unwrap();
        write(file.path(), &model, &Options::default(), &solution).unwrap();
        assert_eq!(fs::read_to_string(file.path()).unwrap(), written("g3 1 1 0"));
    }

    #[test]
    fn unusual_header_options_are_echoed_readably() {
        assert!(written("g0").contains("Options\n3\n0\n0\n0\n1\n1\n2\n2\n2.5\n"));
        assert!(written("g3 1 3 0 0.125").contains("Options\n5\n1\n3\n0\n1\n1\n2\n2\n0.125\n2.5\n"));
    }

    #[test]
    fn a_time_limit_is_called_feasible_only_if_it_is() {
        let (model, mut solution) = example("g3 1 1 0");
        solution.status = Status::CpuTimeLimit;
        assert!(
            message(&model, &Options::default(), &solution, &Diagnosis::default())
                .contains("time limit, feasible solution")
        );
        solution.unscaled.violation = 1.0;
        assert!(!message(&model, &Options::default(), &solution, &Diagnosis::default()).contains("feasible"));
    }
}
