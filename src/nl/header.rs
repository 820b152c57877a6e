//! The ten lines of text that open every .nl file.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::many_m_n;
use nom::number::Endianness;

use super::fault::Result;
use super::scanner::Scanner;
use super::tokens::{Binary, Text, Tokens};
use crate::model::{Echo, Integers};

#[derive(Clone, Copy)]
pub enum Format {
    Text,
    Binary(Binary),
}

/// What the file promises to hold. No count exceeds the file's length.
pub struct Header {
    pub format: Format,
    pub echo: Echo,
    pub variables: usize,
    pub constraints: usize,
    pub objectives: usize,
    pub functions: usize,
    pub integers: Integers,
    pub jacobian_entries: usize,
    pub gradient_entries: usize,
    pub defined_variables: usize,
}

/// What an answer must repeat of its model. The first lines of the file tell it.
#[derive(Default)]
pub struct Outline {
    pub echo: Echo,
    pub variables: usize,
    pub constraints: usize,
}

impl Outline {
    /// Needs only the header, and checks nothing against the rest of the file.
    pub(super) fn parse(opening: &[u8]) -> Result<Self> {
        let lines = &mut Scanner::new(opening, Text);
        lines.letter("a format letter")?;
        let mut echo = echo(lines)?;
        let [variables, constraints] = counts(lines, 2, "the size of the model")?.map(|count| count as usize);
        lines.next_record().next_record().next_record();
        let [_, _, _, flags] = counts(lines, 2, "the counts of network variables and functions")?;
        echo.values_only = flags & WANTS_RESULT == 0;
        Ok(Self { echo, variables, constraints })
    }
}

pub const LINES: usize = 10;
/// The bit of the header's flags that asks for a result code and suffixes.
const WANTS_RESULT: u64 = 1;

type Lines<'a> = Scanner<'a, Text>;

pub fn announces_binary(file: &[u8]) -> bool {
    matches!(file, [b'b' | b'z' | b'h' | b'B' | b'Z' | b'H', 1..=255, ..])
}

/// Whether a file starts with a format letter.
pub fn opens(file: &[u8]) -> bool {
    file.first().is_some_and(|letter| b"gbzh".contains(&letter.to_ascii_lowercase()))
}

impl Header {
    /// Returns the body of the file, ready for its format's `next_record`, and the header.
    pub fn parse(file: &[u8]) -> Result<(&[u8], Self)> {
        let lines = &mut Scanner::new(file, Text);
        let letter = lines.letter("a format letter")?.to_ascii_lowercase();
        if !opens(file) {
            return Err(lines.fault("this is not a .nl file, which starts with g, b, z or h"));
        }
        let mut echo = echo(lines)?;

        let [variables, constraints, objectives, _, _, logical] = counts(lines, 3, "the size of the model")?;
        if logical > 0 {
            return Err(lines.fault(format!("logical constraints are not supported, and the model has {logical}")));
        }
        let variables = held(lines, variables, 1, "variables")?;
        let constraints = held(lines, constraints, 6, "constraints")?;
        let objectives = held(lines, objectives, 6, "objectives")?;

        counts::<2>(lines, 2, "the counts of nonlinear constraints and objectives")?;
        counts::<2>(lines, 2, "the counts of network constraints")?;
        let nonlinear = counts(lines, 2, "the counts of nonlinear variables")?;

        let [_, functions, arithmetic, flags] = counts(lines, 2, "the counts of network variables and functions")?;
        echo.values_only = flags & WANTS_RESULT == 0;
        let functions = held(lines, functions, 6, "imported functions")?;
        let format = format(lines, letter, arithmetic)?;

        let integers = integers(variables as u64, nonlinear, counts(lines, 2, "the counts of integer variables")?);

        let [jacobian, gradient] = counts(lines, 2, "the counts of non-zeros")?;
        let jacobian_entries = held(lines, jacobian, 3, "Jacobian entries")?;
        let gradient_entries = held(lines, gradient, 3, "gradient entries")?;

        counts::<2>(lines, 2, "the lengths of the longest names")?;

        let defined = total(counts::<5>(lines, 5, "the counts of defined variables")?);
        let defined_variables = held(lines, defined, 6, "defined variables")?;

        let items = variables + constraints + objectives + functions + defined_variables;
        check_memory(lines, items, jacobian_entries + gradient_entries)?;

        let body = match format {
            Format::Text => lines.rest(),
            Format::Binary(_) => lines.rest().splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default(),
        };
        let header = Self {
            format,
            echo,
            variables,
            constraints,
            objectives,
            functions,
            integers,
            jacobian_entries,
            gradient_entries,
            defined_variables,
        };
        Ok((body, header))
    }
}

fn echo(line: &mut Lines) -> Result<Echo> {
    let count = line.take(|text, input| opt(|input| text.integer(input)).parse(input), "a count")?.unwrap_or(0);
    if !(0..=9).contains(&count) {
        return Err(line.fault(format!("the header may have up to 9 options, not {count}")));
    }
    let options: Vec<_> = (0..count).map(|_| line.integer("an option of the header")).collect::<Result<_>>()?;
    let bound_tolerance = (options.get(1) == Some(&3)).then(|| line.real("the bound tolerance")).transpose()?;
    Ok(Echo { options, bound_tolerance, ..Echo::default() })
}

/// The first `N` counts of the next line, of which all but `required` may be absent and are then 0.
fn counts<const N: usize>(lines: &mut Lines, required: usize, expected: &str) -> Result<[u64; N]> {
    let found = lines.next_record().take(
        |text, input| many_m_n(required, N, (|input| text.integer(input)).map_res(u64::try_from)).parse(input),
        expected,
    )?;
    Ok(std::array::from_fn(|field| found.get(field).copied().unwrap_or(0)))
}

/// Only their places mark the integers: they close each of four runs of variables.
fn integers(variables: u64, [in_constraints, in_objectives, in_both]: [u64; 3], counts: [u64; 5]) -> Integers {
    let [binary, general, of_both, of_constraints, of_objectives] = counts;
    // Older writers leave the variables that are nonlinear only in constraints out of the objectives' count.
    let is_old_count = of_objectives > in_objectives.saturating_sub(in_constraints);
    let last_nonlinear = match is_old_count {
        true => in_constraints.saturating_add(in_objectives.saturating_sub(in_both)),
        false => in_constraints.max(in_objectives),
    };
    let ends = [0, in_both, in_constraints, last_nonlinear, variables];
    let runs = ends.windows(2).zip([of_both, of_constraints, of_objectives, binary.saturating_add(general)]);
    let fitting = runs.filter(|(ends, count)| ends[1] <= variables && *count <= ends[1].saturating_sub(ends[0]));
    let mut found: Vec<u32> = fitting.flat_map(|(ends, count)| (ends[1] - count) as u32..ends[1] as u32).collect();
    found.sort_unstable();
    found.dedup();
    Integers { count: total(counts).min(variables) as usize, variables: found }
}

fn total<const N: usize>(counts: [u64; N]) -> u64 {
    counts.into_iter().fold(0, u64::saturating_add)
}

/// Refuses a count before memory is set aside for it, given the fewest bytes that one item takes.
fn held(lines: &Lines, count: u64, least_bytes: usize, items: &str) -> Result<usize> {
    if count > (lines.rest().len() / least_bytes) as u64 {
        Err(lines.fault(format!(
            "the header declares {count} {items}, more than the file can hold; it may have been cut off"
        )))
    } else if count > i32::MAX as u64 {
        Err(lines.fault(format!("the header declares {count} {items}; the limit is {}", i32::MAX)))
    } else {
        Ok(count as usize)
    }
}

/// A large file can back counts that the memory cannot, and a failed allocation would abort the process.
fn check_memory(lines: &Lines, items: usize, entries: usize) -> Result<()> {
    const ITEM_BYTES: usize = 128;
    let bytes = items.saturating_mul(ITEM_BYTES).saturating_add(entries.saturating_mul(size_of::<(u32, f64)>()));
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(bytes);
    // The optimiser may assume that an allocation which is never used succeeds.
    std::hint::black_box(&trial);
    outcome.map_err(|_| {
        lines.fault(format!(
            "the model that the header declares needs {} MiB, more memory than is available",
            bytes >> 20
        ))
    })
}

fn format(line: &Lines, letter: u8, arithmetic: u64) -> Result<Format> {
    let order = match (letter, arithmetic) {
        (b'g', _) => return Ok(Format::Text),
        (_, 0) => Endianness::Native,
        (_, 1) => Endianness::Little,
        (_, 2) => Endianness::Big,
        _ => return Err(line.fault(format!("arithmetic of kind {arithmetic} is not IEEE; write the file as text"))),
    };
    Ok(Format::Binary(Binary { order, short_opcodes: letter != b'b', wide_integers: letter == b'h' }))
}
