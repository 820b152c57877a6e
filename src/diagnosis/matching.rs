//! Finds equalities that outnumber the variables in them, from a maximum matching of rows to variables.

use crate::sparse::{Matrix, NONE, Rows};

/// The over-determined part of the Dulmage-Mendelsohn decomposition of `rows`, and how many of its rows
/// are left without a variable.
pub fn overdetermined(pattern: &Matrix, rows: &[usize], is_free: impl Fn(usize) -> bool) -> (Vec<usize>, usize) {
    let mut row_of = vec![NONE; pattern.cols()];
    let mut variable_of = vec![NONE; pattern.rows()];
    // The row from which a search reached each variable. A failed search leaves its marks, since no
    // later one can succeed through them.
    let mut reached_from = vec![NONE; pattern.cols()];
    let (mut part, mut surplus) = (Vec::new(), 0);
    for &root in rows {
        let (mut queue, mut next, mut vacant) = (vec![root], 0, None);
        let mut reached = Vec::new();
        while let Some(&row) = queue.get(next).filter(|_| vacant.is_none()) {
            next += 1;
            for variable in pattern.columns(row).iter().map(|&variable| variable as usize) {
                if is_free(variable) && reached_from[variable] == NONE {
                    reached_from[variable] = row as u32;
                    reached.push(variable);
                    if row_of[variable] == NONE {
                        vacant = Some(variable as u32);
                        break;
                    }
                    queue.push(row_of[variable] as usize);
                }
            }
        }
        let Some(mut variable) = vacant else {
            part.append(&mut queue);
            surplus += 1;
            continue;
        };
        while variable != NONE {
            let row = reached_from[variable as usize];
            row_of[variable as usize] = row;
            variable = std::mem::replace(&mut variable_of[row as usize], variable);
        }
        reached.into_iter().for_each(|variable| reached_from[variable] = NONE);
    }
    part.sort_unstable();
    (part, surplus)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sparse;

    #[test]
    fn only_the_crowded_rows_are_blamed() {
        // Row 1 displaces row 0. Rows 1 to 3 share two variables, once variable 4 is fixed.
        let entries = [(0, 0), (0, 3), (1, 0), (2, 0), (2, 1), (3, 1), (3, 4), (4, 1), (4, 2)];
        let (pattern, _) = sparse::pattern((5, 5), entries.into_iter());
        assert_eq!(overdetermined(&pattern, &[0, 1, 2, 3, 4], |variable| variable != 4), (vec![1, 2, 3], 1));
        assert_eq!(overdetermined(&pattern, &[0, 1, 2, 3, 4], |_| true), (vec![], 0));
    }
}
