//! Which intermediates stay out of the Hessian's pattern, as links.

/// An intermediate of fewer variables is cheaper to multiply out than to keep as a link.
pub const SHORTEST_LINK: usize = 100;

/// Each link adds a dense row to the linear system, so they pay only while they are much fewer than they are long.
pub fn worthwhile_links(candidates: impl Iterator<Item = usize>, length: impl Fn(usize) -> usize) -> Vec<usize> {
    let mut long: Vec<usize> = candidates.filter(|&input| length(input) >= SHORTEST_LINK).collect();
    long.sort_by_key(|&input| std::cmp::Reverse(length(input)));
    let worthwhile = long.iter().enumerate().take_while(|&(rank, &input)| 8 * rank < length(input)).count();
    // Links gain nothing if intermediates about as long are left to fill the Hessian anyway.
    if long.get(worthwhile).is_some_and(|&left| 4 * length(left) > length(long[0])) {
        return Vec::new();
    }
    long.truncate(worthwhile);
    long.sort_unstable();
    long
}
