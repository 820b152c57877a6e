//! The options of Ipopt 3.14 that lqp lacks. Scripts written for Ipopt pass them, and should still run.

pub fn options() -> impl Iterator<Item = &'static str> {
    include_str!("ipopt-names.txt").split_ascii_whitespace()
}

/// Ipopt takes any option for its restoration phase alone under the prefix `resto.`.
pub fn has_option(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let base = name.strip_prefix("resto.").unwrap_or(&name);
    options().any(|known| known == base) || super::declaration(base).is_some()
}

/// Whether Ipopt allows a value that lqp's option of the same name does not.
pub fn has_value(name: &str, value: &str) -> bool {
    const VALUES: [(&str, &str); 2] =
        [("nlp_scaling_method", "equilibration-based"), ("limited_memory_max_history", "0")];
    VALUES.iter().any(|known| known.0 == name && known.1.eq_ignore_ascii_case(value))
}
