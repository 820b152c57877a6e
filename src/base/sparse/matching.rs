//! The Dulmage-Mendelsohn decomposition of a pattern, from a maximum matching of its rows to its variables.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Matrix, NONE, Rows};

/// Equations that determine as many variables, and no fewer of which do. Both lists ascend.
#[derive(Debug, PartialEq)]
pub struct Block {
    pub rows: Vec<usize>,
    pub variables: Vec<usize>,
}

struct Matching {
    /// Of each variable, or `NONE`.
    row_of: Vec<u32>,
    overdetermined: Vec<usize>,
    /// How many rows have no variable.
    surplus: usize,
}

/// The rows that outnumber the variables in them, and by how many.
pub fn overdetermined(pattern: &Matrix, rows: &[usize], is_free: impl Fn(usize) -> bool) -> (Vec<usize>, usize) {
    let Matching { overdetermined, surplus, .. } = match_rows(pattern, rows, is_free);
    (overdetermined, surplus)
}

/// The matched rows and variables, each block after those whose variables it uses.
pub fn blocks(pattern: &Matrix, rows: &[usize], is_free: impl Fn(usize) -> bool) -> Vec<Block> {
    let row_of = match_rows(pattern, rows, is_free).row_of;
    let is_matched = |variable: &u32| row_of[*variable as usize] != NONE;
    let needs = (0..row_of.len() as u32).filter(is_matched).flat_map(|variable| {
        let others = pattern.columns(row_of[variable as usize] as usize).iter().copied();
        others.filter(is_matched).map(move |other| (variable, other))
    });
    let components = kosaraju_scc(&DiGraph::<(), ()>::from_edges(needs));
    let block = |component: Vec<petgraph::graph::NodeIndex>| {
        let mut variables: Vec<usize> = component.iter().map(|node| node.index()).collect();
        let mut rows: Vec<usize> = variables.iter().map(|&variable| row_of[variable] as usize).collect();
        rows.sort_unstable();
        variables.sort_unstable();
        is_matched(&(variables[0] as u32)).then_some(Block { rows, variables })
    };
    components.into_iter().filter_map(block).collect()
}

fn match_rows(pattern: &Matrix, rows: &[usize], is_free: impl Fn(usize) -> bool) -> Matching {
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
    Matching { row_of, overdetermined: part, surplus }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::sparse;

    #[test]
    fn only_the_crowded_rows_are_blamed() {
        // Row 1 displaces row 0. Rows 1 to 3 share two variables, once variable 4 is fixed.
        let entries = [(0, 0), (0, 3), (1, 0), (2, 0), (2, 1), (3, 1), (3, 4), (4, 1), (4, 2)];
        let (pattern, _) = sparse::pattern((5, 5), entries.into_iter());
        assert_eq!(overdetermined(&pattern, &[0, 1, 2, 3, 4], |variable| variable != 4), (vec![1, 2, 3], 1));
        assert_eq!(overdetermined(&pattern, &[0, 1, 2, 3, 4], |_| true), (vec![], 0));
    }

    #[test]
    fn a_block_follows_those_that_it_uses() {
        // Row 0 needs the loop of rows 1 and 2, which needs row 3. Variable 1 is fixed.
        let entries = [(0, 0), (0, 1), (0, 2), (1, 2), (1, 3), (2, 2), (2, 3), (2, 4), (3, 1), (3, 4)];
        let (pattern, _) = sparse::pattern((4, 5), entries.into_iter());
        let block = |rows: &[usize], variables: &[usize]| Block { rows: rows.to_vec(), variables: variables.to_vec() };
        let order = [block(&[3], &[4]), block(&[1, 2], &[2, 3]), block(&[0], &[0])];
        assert_eq!(blocks(&pattern, &[0, 1, 2, 3], |variable| variable != 1), order);
    }
}
