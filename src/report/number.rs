//! Numbers as C prints them, so that columns line up.

/// Like `%.*e`: the exponent has a sign and at least two digits.
pub fn scientific(value: f64, decimals: usize) -> String {
    let plain = format!("{value:.decimals$e}");
    let Some((mantissa, exponent)) = plain.split_once('e') else { return plain };
    let (sign, digits) = exponent.strip_prefix('-').map_or(('+', exponent), |digits| ('-', digits));
    format!("{mantissa}e{sign}{digits:0>2}")
}

/// The decimal logarithm, or a dash for a quantity that is not in use.
pub fn magnitude(value: f64) -> String {
    if value > 0.0 { format!("{:.1}", value.log10()) } else { "-".into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exponents_are_signed_and_padded() {
        let shown = [0.0, -9.996, 1.5e-7, 1e100, f64::INFINITY].map(|value| scientific(value, 2));
        assert_eq!(shown, ["0.00e+00", "-1.00e+01", "1.50e-07", "1.00e+100", "inf"]);
    }
}
