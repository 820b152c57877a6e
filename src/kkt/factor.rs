//! An LDLᵀ factorisation whose independent subtrees are factored and solved side by side.
//!
//! Each thread has a *domain*: its subtrees, followed by the *top* that lies above them all. The top's
//! diagonal is there a huge M, so the factor's last block holds the domain's Schur complement over M.
//! The true top is factored last, with those complements added.

use anyhow::Result;

use super::ldl::Ldl;
use super::tree::Tree;
use crate::base::sparse::{self, Matrix, NONE};
use crate::base::threads::Threads;
use crate::base::vector::add_scaled;

/// M, which is 2²⁰⁰: dividing by it is exact, and no Schur complement changes it.
const HUGE_PIVOT: f64 = f64::from_bits((1023 + 200) << 52);

pub struct Factor {
    domains: Vec<Domain>,
    /// The whole matrix, when there are no domains.
    top: Ldl,
    /// The top's entries, then each domain's.
    entries: Vec<f64>,
    threads: Threads,
}

/// Where the caller's entries lie in [`Factor::entries`], and its unknowns in a right side.
pub struct Layout {
    pub places: Vec<u32>,
    pub slots: Option<Vec<u32>>,
}

struct Domain {
    ldl: Ldl,
    /// How many unknowns come before the top.
    interior: usize,
    /// Where M goes in the entries.
    huge_places: Vec<u32>,
    /// The panels that have rows in the top.
    border: Vec<u32>,
    /// The complement's diagonal.
    diagonal: Vec<f64>,
    /// The places in the top's entries of the complement's diagonal, and then of the rest of it.
    targets: Vec<u32>,
}

impl Factor {
    /// Analyses the symmetric pattern with these entries, which is in elimination order.
    pub fn analyse(
        size: usize,
        entries: impl Iterator<Item = (u32, u32)> + Clone,
        threads: &Threads,
    ) -> Result<(Self, Layout)> {
        // A smaller matrix is not worth looking at for subtrees.
        const LEAST_SHARED_ENTRIES: usize = 50_000;
        let (lower, mut places) = sparse::pattern((size, size), entries.map(|(a, b)| (a.max(b), a.min(b))));
        let parts = if lower.nnz() < LEAST_SHARED_ENTRIES { 1 } else { threads.count() };
        let (domains, top, moved, slots) = match (parts > 1).then(|| Tree::new(&lower).share(parts)).flatten() {
            Some(owners) => {
                let (domains, top, moved, slots) = divide(&lower, &owners, parts, threads)?;
                (domains, top, Some(moved), Some(slots))
            }
            None => {
                let (top, moved) = Ldl::analyse(lower, threads)?;
                (Vec::new(), top, moved, None)
            }
        };
        moved.inspect(|moved| sparse::renumber(&mut places, moved));
        let length = top.entry_count() + domains.iter().map(|domain| domain.ldl.entry_count()).sum::<usize>();
        Ok((Self { domains, top, entries: vec![0.0; length], threads: threads.clone() }, Layout { places, slots }))
    }

    pub fn entries(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    /// The length of a right side. Slots that belong to no unknown are scratch space.
    pub fn slot_count(&self) -> usize {
        self.top.size() + self.domains.iter().map(|domain| domain.ldl.size()).sum::<usize>()
    }

    /// The number of positive pivots, unless one was zero or not finite. Spoils the entries.
    pub fn factor(&mut self) -> Option<usize> {
        let (top, rest) = self.entries.split_at_mut(self.top.entry_count());
        let shares = with_shares(&mut self.domains, rest, Ldl::entry_count);
        let positive: Option<usize> =
            self.threads.map(shares, |(domain, entries)| domain.factor(entries)).into_iter().sum();
        let positive = positive?;
        self.domains.iter().for_each(|domain| domain.add_complement(top));
        self.top.factor(top).then(|| positive + self.top.positive_pivots(self.top.size()))
    }

    pub fn solve_in_place(&mut self, right_side: &mut [f64]) {
        let (top, rest) = right_side.split_at_mut(self.top.size());
        self.threads.map(with_shares(&mut self.domains, rest, Ldl::size), |(domain, x)| {
            x[domain.interior..].fill(0.0);
            domain.ldl.forward(domain.interior, x);
        });
        for (domain, x) in with_shares(&mut self.domains, rest, Ldl::size) {
            add_scaled(top, 1.0, &x[domain.interior..]);
        }
        self.top.forward(top.len(), top);
        self.top.backward(top.len(), top);
        self.threads.map(with_shares(&mut self.domains, rest, Ldl::size), |(domain, x)| {
            x[domain.interior..].copy_from_slice(top);
            domain.ldl.backward(domain.interior, x);
        });
    }
}

impl Domain {
    /// Returns the number of positive pivots before the top.
    fn factor(&mut self, entries: &mut [f64]) -> Option<usize> {
        self.huge_places.iter().for_each(|&place| entries[place as usize] = HUGE_PIVOT);
        self.ldl.factor(entries).then(|| {
            self.ldl.complement_diagonal(&self.border, self.interior, &mut self.diagonal);
            self.ldl.positive_pivots(self.interior)
        })
    }

    fn add_complement(&self, top: &mut [f64]) {
        let rest = self.ldl.last_block(self.interior).map(|(_, value)| HUGE_PIVOT * value);
        let values = self.diagonal.iter().copied().chain(rest);
        values.enumerate().for_each(|(index, value)| top[self.targets[index] as usize] += value);
    }
}

/// The domains, the top, the new place of each entry of `lower`, and the slot of each unknown.
type Division = (Vec<Domain>, Ldl, Vec<u32>, Vec<u32>);

fn divide(lower: &Matrix, owners: &[u32], parts: usize, threads: &Threads) -> Result<Division> {
    // Part 0 is the top, which comes first in the entries and in the slots.
    let part_of = |unknown: u32| owners[unknown as usize].wrapping_add(1) as usize;
    let (mut sizes, mut local) = (vec![0u32; parts + 1], Vec::new());
    for unknown in 0..owners.len() as u32 {
        local.push(sizes[part_of(unknown)]);
        sizes[part_of(unknown)] += 1;
    }
    let mut entries = vec![Vec::new(); parts + 1];
    for (row, column) in sparse::coordinates(lower) {
        let part = part_of(column);
        let shift = if part > 0 && owners[row as usize] == NONE { sizes[part] } else { 0 };
        entries[part].push((shift + local[row as usize], local[column as usize]));
    }

    let analyse = |(own, &interior): (&Vec<(u32, u32)>, &u32)| {
        let huge = (interior..interior + sizes[0]).map(|index| (index, index));
        let (ldl, mut places) = analyse_part(interior + sizes[0], own.iter().copied().chain(huge), &Threads::new(1))?;
        let (huge_places, diagonal) = (places.split_off(own.len()), vec![0.0; sizes[0] as usize]);
        let (border, interior) = (ldl.panels_across(interior as usize), interior as usize);
        Ok((Domain { ldl, interior, huge_places, border, diagonal, targets: Vec::new() }, places))
    };
    let jobs = entries[1..].iter().zip(&sizes[1..]).collect();
    let analysed: Result<Vec<_>> = threads.map(jobs, analyse).into_iter().collect();
    let (mut domains, mut places): (Vec<Domain>, Vec<Vec<u32>>) = analysed?.into_iter().unzip();

    let mut starts = Vec::new();
    for domain in &domains {
        starts.push(entries[0].len());
        entries[0].extend((0..sizes[0]).map(|index| (index, index)));
        entries[0].extend(domain.ldl.last_block(domain.interior).map(|(coordinates, _)| coordinates));
    }
    let (top, mut top_places) = analyse_part(sizes[0], entries[0].iter().copied(), threads)?;
    domains.iter_mut().zip(starts).rev().for_each(|(domain, start)| domain.targets = top_places.split_off(start));
    places.insert(0, top_places);

    let offsets = |length: fn(&Ldl) -> usize| -> Vec<u32> {
        let lengths = [&top].into_iter().chain(domains.iter().map(|domain| &domain.ldl)).map(length);
        lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length as u32))).collect()
    };
    let (first_places, first_slots, mut taken) = (offsets(Ldl::entry_count), offsets(Ldl::size), vec![0; parts + 1]);
    let moved = sparse::coordinates(lower).map(|(_, column)| {
        let part = part_of(column);
        taken[part] += 1;
        first_places[part] + places[part][taken[part] - 1]
    });
    let slots = local.iter().zip(0..).map(|(local, unknown)| first_slots[part_of(unknown)] + local).collect();
    let moved = moved.collect();
    Ok((domains, top, moved, slots))
}

fn analyse_part(
    size: u32,
    entries: impl Iterator<Item = (u32, u32)> + Clone,
    threads: &Threads,
) -> Result<(Ldl, Vec<u32>)> {
    let (lower, mut places) = sparse::pattern((size as usize, size as usize), entries);
    let (ldl, moved) = Ldl::analyse(lower, threads)?;
    moved.inspect(|moved| sparse::renumber(&mut places, moved));
    Ok((ldl, places))
}

/// Gives each domain the next `length` of `values`.
fn with_shares<'a>(
    domains: &'a mut [Domain],
    mut values: &'a mut [f64],
    length: fn(&Ldl) -> usize,
) -> Vec<(&'a mut Domain, &'a mut [f64])> {
    let share = |domain: &'a mut Domain| values.split_off_mut(..length(&domain.ldl)).map(|share| (domain, share));
    domains.iter_mut().filter_map(share).collect()
}
