//! Sensitivities as suffixes of the .sol file. Zeros are listed too, since Pyomo has no value for what is left out.

use std::io::{self, Write};

use crate::solution::sensitivity::{Estimate, Sensitivities, Values};

const ON_VARIABLES: u8 = 4;
const ON_CONSTRAINTS: u8 = 5;

pub fn write(out: &mut impl Write, found: &Sensitivities) -> io::Result<()> {
    for (derivative, parameter) in found.derivatives.iter().zip(1..) {
        if let Some(rates) = &derivative.rates {
            on_both(out, &format!("lqp_derivative_{parameter}"), rates)?;
        }
    }
    for Estimate { step, values, sense, bound_multipliers: [lower, upper] } in &found.estimates {
        let Some(step) = step else {
            on_both(out, "lqp_estimate", values)?;
            continue;
        };
        // sIPOPT gives the multipliers of its own minimisation.
        let (name, multipliers) =
            (format!("sens_sol_state_{step}"), values.duals.iter().map(|dual| -sense * dual + 0.0));
        suffix(out, &name, ON_VARIABLES, &values.primals)?;
        suffix(out, &name, ON_CONSTRAINTS, &multipliers.collect::<Vec<_>>())?;
        suffix(out, &format!("{name}_z_L"), ON_VARIABLES, lower)?;
        suffix(out, &format!("{name}_z_U"), ON_VARIABLES, upper)?;
    }
    Ok(())
}

fn on_both(out: &mut impl Write, name: &str, values: &Values) -> io::Result<()> {
    suffix(out, name, ON_VARIABLES, &values.primals)?;
    suffix(out, name, ON_CONSTRAINTS, &values.duals)
}

fn suffix(out: &mut impl Write, name: &str, kind: u8, values: &[f64]) -> io::Result<()> {
    if values.is_empty() {
        return Ok(());
    }
    writeln!(out, "suffix {kind} {} {} 0 0\n{name}", values.len(), name.len() + 1)?;
    // Formatting each index would take as long as finding the values.
    let (mut index, mut digits) = (b"0 ".to_vec(), zmij::Buffer::new());
    for &value in values {
        out.write_all(&index)?;
        out.write_all(digits.format(value).as_bytes())?;
        out.write_all(b"\n")?;
        count_up(&mut index);
    }
    Ok(())
}

/// Adds 1 to a decimal number that is followed by a blank.
fn count_up(text: &mut Vec<u8>) {
    for digit in text.iter_mut().rev().skip(1) {
        if *digit != b'9' {
            *digit += 1;
            return;
        }
        *digit = b'0';
    }
    text.insert(0, b'1');
}
