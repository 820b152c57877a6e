//! Sensitivities as suffixes of the .sol file. Zeros are listed too, since Pyomo has no value for what is left out.

use std::io::{self, Write};

use crate::base::threads::Threads;
use crate::solution::sensitivity::{Estimate, Sensitivities};

const ON_VARIABLES: u8 = 4;
const ON_CONSTRAINTS: u8 = 5;

pub fn write(out: &mut impl Write, found: &Sensitivities, threads: &Threads) -> io::Result<()> {
    let mut suffix = |name: &str, kind, values: &[f64]| write_suffix(out, name, kind, values, threads);
    for (derivative, parameter) in found.derivatives.iter().zip(1..) {
        let (name, Some(rates)) = (format!("lqp_derivative_{parameter}"), &derivative.rates) else { continue };
        suffix(&name, ON_VARIABLES, &rates.primals)?;
        suffix(&name, ON_CONSTRAINTS, &rates.duals)?;
    }
    for Estimate { step, values, sense, bound_multipliers: [lower, upper] } in &found.estimates {
        let name = step.map_or("lqp_estimate".into(), |step| format!("sens_sol_state_{step}"));
        suffix(&name, ON_VARIABLES, &values.primals)?;
        if step.is_none() {
            suffix(&name, ON_CONSTRAINTS, &values.duals)?;
            continue;
        }
        // sIPOPT gives the multipliers of its own minimisation.
        suffix(&name, ON_CONSTRAINTS, &values.duals.iter().map(|dual| -sense * dual + 0.0).collect::<Vec<_>>())?;
        suffix(&format!("{name}_z_L"), ON_VARIABLES, lower)?;
        suffix(&format!("{name}_z_U"), ON_VARIABLES, upper)?;
    }
    Ok(())
}

/// Writing the numbers out takes as long as finding them, so the threads share it.
fn write_suffix(out: &mut impl Write, name: &str, kind: u8, values: &[f64], threads: &Threads) -> io::Result<()> {
    // Enough to repay a thread's start.
    const LINES_PER_JOB: usize = 1 << 13;
    if values.is_empty() {
        return Ok(());
    }
    writeln!(out, "suffix {kind} {} {} 0 0\n{name}", values.len(), name.len() + 1)?;
    let jobs = values.chunks(LINES_PER_JOB).enumerate().collect();
    threads
        .map(jobs, |(job, values)| lines(job * LINES_PER_JOB, values))
        .iter()
        .try_for_each(|text| out.write_all(text))
}

/// A line for each value, after its index.
fn lines(first: usize, values: &[f64]) -> Vec<u8> {
    // Copying digits straight after they were made would wait for the processor's stores.
    const BATCH: usize = 16;
    let (mut text, mut buffers) = (Vec::with_capacity(32 * values.len()), [(); BATCH].map(|()| zmij::Buffer::new()));
    // All but the last digit of the index.
    let tens = |index: usize| if index < 10 { String::new() } else { (index / 10).to_string() };
    let (mut index, mut leading) = (first, tens(first));
    for batch in values.chunks(BATCH) {
        let mut numbers = [""; BATCH];
        for ((number, buffer), &value) in numbers.iter_mut().zip(&mut buffers).zip(batch) {
            *number = if value == 0.0 { "0" } else { buffer.format(value) };
        }
        for number in &numbers[..batch.len()] {
            text.extend_from_slice(leading.as_bytes());
            text.extend_from_slice(&[b'0' + (index % 10) as u8, b' ']);
            text.extend_from_slice(number.as_bytes());
            text.push(b'\n');
            index += 1;
            if index.is_multiple_of(10) {
                leading = tens(index);
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_follows_its_index() {
        let (values, mut out) = ((0..20_000).map(|index| f64::from(index) / 7.0).collect::<Vec<_>>(), Vec::new());
        write_suffix(&mut out, "name", ON_VARIABLES, &values, &Threads::new(2)).unwrap();
        let text = String::from_utf8(out).unwrap();
        let pairs = text.lines().skip(2).map(|line| line.split_once(' ').unwrap());
        let read: Vec<(String, f64)> = pairs.map(|(index, value)| (index.into(), value.parse().unwrap())).collect();
        assert_eq!(read, (0..).map(|index: usize| index.to_string()).zip(values).collect::<Vec<_>>());
    }
}
