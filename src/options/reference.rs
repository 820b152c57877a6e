//! The list of options for people to read.

use super::{DECLARATIONS, Declaration, Options};

/// What `lqp -=` prints.
pub fn listing() -> String {
    let defaults = Options::default();
    let mut lines = Vec::new();
    for section in sections() {
        lines.push(section[0].section.to_owned());
        for option in section {
            let names = option.names().collect::<Vec<_>>().join(", ");
            lines.push(format!("  {names} ({}; default {})", option.allowed(), (option.get)(&defaults)));
            lines.push(format!("     {}", option.help.replace('`', "")));
        }
        lines.push(String::new());
    }
    lines.join("\n")
}

/// The tables of docs/options.md.
#[cfg(test)]
pub fn markdown() -> String {
    let defaults = Options::default();
    let mut page = String::new();
    for section in sections() {
        page += &format!("\n## {}\n\n| Option | Default | Values | Meaning |\n|---|---|---|---|\n", section[0].section);
        for option in section {
            let names = option.names().collect::<Vec<_>>().join("`, `");
            page += &format!("| `{names}` | {} | {} |{} |\n", (option.get)(&defaults), option.allowed(), option.help);
        }
    }
    page + &super::ipopt::markdown()
}

fn sections() -> impl Iterator<Item = &'static [Declaration]> {
    DECLARATIONS.chunk_by(|first, second| first.section == second.section)
}
