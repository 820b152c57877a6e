//! The arithmetic of a supernode with several pivots.
//!
//! Its panel is stored by rows, in lanes of four columns that become vector registers, and holds U = L D. No pair of
//! columns straddles two lanes. A 4×4 block on the diagonal holds L below its own diagonal, and D⁻¹ on and just above.

use std::ops::Range;

use super::pivot::Pivots;
use crate::base::simd::{Lane, Simd, Vector, lanes, lanes_mut};

/// The most unknowns of one supernode. Its packed rows then fit in the first-level cache.
pub const WIDEST: usize = 48;
/// The same in lanes, each of which holds at least three unknowns.
pub const MOST_LANES: usize = WIDEST.div_ceil(3);
/// Four rows of this many lanes are summed in registers. With one more the compiler runs out of them.
const TILE: usize = 2;

/// Calls a function that is generic in a tile's lanes.
macro_rules! by_lanes {
    ($lanes:expr, $function:ident $arguments:tt) => {
        match $lanes {
            1 => $function::<S, 1> $arguments,
            _ => $function::<S, TILE> $arguments,
        }
    };
}

#[derive(Clone, Copy)]
pub struct Panel<'a> {
    pub values: &'a [Lane],
    /// In one row.
    pub lanes: usize,
}

impl<'a> Panel<'a> {
    #[inline(always)]
    pub fn new(values: &'a [f64], width: usize) -> Self {
        Self { values: lanes(values), lanes: width / 4 }
    }

    #[inline(always)]
    pub fn rows(self, [a, b, c, d]: [usize; 4], lanes: Range<usize>) -> [&'a [Lane]; 4] {
        let row = |row: usize| &self.values[row * self.lanes + lanes.start..][..lanes.len()];
        [row(a), row(b), row(c), row(d)]
    }

    #[inline(always)]
    pub fn diagonal_block(self, lane: usize) -> [&'a Lane; 4] {
        let block = &self.values[(4 * self.lanes + 1) * lane..][..=3 * self.lanes];
        [&block[0], &block[self.lanes], &block[2 * self.lanes], &block[3 * self.lanes]]
    }
}

/// Four numbers from `first`, with the last repeated where they reach `end`.
#[inline(always)]
pub fn four(first: usize, end: usize) -> [usize; 4] {
    [first, (first + 1).min(end - 1), (first + 2).min(end - 1), (first + 3).min(end - 1)]
}

/// D⁻¹ Uᵀ of some rows: the right operand of a product. Each tile has its lanes together, pivot by pivot.
#[repr(align(64))]
pub struct Packed([[Lane; 4 * MOST_LANES * TILE]; MOST_LANES.div_ceil(TILE)]);

impl Packed {
    pub fn new() -> Box<Self> {
        Box::new(Self([[[0.0; 4]; 4 * MOST_LANES * TILE]; MOST_LANES.div_ceil(TILE)]))
    }

    /// Fills lane `index` of `count` from four rows, which are given for the lanes from `first` on.
    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, [index, count]: [usize; 2], source: Panel, first: usize, rows: [&[Lane]; 4]) {
        let (step, tile) = (TILE.min(count - index / TILE * TILE), &mut self.0[index / TILE][index % TILE..]);
        for (lane, (((&a, &b), &c), &d)) in rows[0].iter().zip(rows[1]).zip(rows[2]).zip(rows[3]).enumerate() {
            let u = Vector::transpose([simd.load(a), simd.load(b), simd.load(c), simd.load(d)]);
            let (block, own) = (source.diagonal_block(first + lane), &mut tile[4 * lane * step..][..=3 * step]);
            for pivot in 0..4 {
                let mut scaled = simd.splat(block[pivot][pivot]) * u[pivot];
                if pivot > 0 {
                    scaled = simd.splat(block[pivot - 1][pivot]).mul_add(u[pivot - 1], scaled);
                }
                if pivot < 3 {
                    scaled = simd.splat(block[pivot][pivot + 1]).mul_add(u[pivot + 1], scaled);
                }
                own[pivot * step] = scaled.lane();
            }
        }
    }
}

/// Four rows times a tile of packed lanes.
#[inline(always)]
fn product<S: Simd, const N: usize>(simd: S, rows: [&[Lane]; 4], tile: &[Lane]) -> [[S::Vector; 4]; N] {
    let (count, mut sums) = (rows[0].len(), [[simd.splat(0.0); 4]; N]);
    let tile = &tile.as_chunks::<N>().0.as_chunks::<4>().0[..count];
    let rows = [rows[0], &rows[1][..count], &rows[2][..count], &rows[3][..count]];
    for (lane, tile) in tile.iter().enumerate() {
        for (pivot, right) in tile.iter().enumerate() {
            for (row, entries) in rows.iter().enumerate() {
                let left = simd.splat(entries[lane][pivot]);
                for (sums, &right) in sums.iter_mut().zip(right) {
                    sums[row] = left.mul_add(simd.load(right), sums[row]);
                }
            }
        }
    }
    sums
}

/// Subtracts four vectors from their places. One that is repeated counts once.
#[inline(always)]
fn subtract<S: Simd>(simd: S, target: &mut [Lane], [a, b, c, d]: [usize; 4], sums: [S::Vector; 4]) {
    let old = [simd.load(target[a]), simd.load(target[b]), simd.load(target[c]), simd.load(target[d])];
    for (row, place) in [a, b, c, d].into_iter().enumerate() {
        target[place] = (old[row] - sums[row]).lane();
    }
}

/// Subtracts from another panel the part of U D⁻¹ Uᵀ that lies in its columns. `rows` are the rows there of this
/// panel's last rows, and `target` begins at row `first`.
///
/// The right operand is packed as the target's lanes are, with zeros for the columns that this panel lacks. So every
/// result is a whole lane of the target, and nothing is scattered number by number.
#[inline(always)]
pub fn update<S: Simd>(
    simd: S,
    source: Panel,
    rows: &[u32],
    (target, width, first): (&mut [f64], usize, usize),
    packed: &mut Packed,
) {
    static ZEROS: [Lane; MOST_LANES] = [[0.0; 4]; MOST_LANES];
    let before = |row: usize| rows.partition_point(|&own| (own as usize) < row);
    let is_whole = first == 0 && rows[rows.len() - 1] as usize * width < target.len();
    let wanted = if is_whole { 0..rows.len() } else { before(first)..before(first + target.len() / width) };
    if wanted.is_empty() {
        return;
    }
    let below = Panel { values: &source.values[source.values.len() - rows.len() * source.lanes..], ..source };

    // The lanes that it reaches, each with the row that goes to each of its columns.
    let (mut reached, mut members, mut count) = ([0; MOST_LANES], [[u8::MAX; 4]; MOST_LANES], 0);
    let mut last = usize::MAX;
    for (row, column) in rows[..wanted.end].iter().map(|&row| row as usize).take_while(|&row| row < width).enumerate() {
        (count, last) = (count + usize::from(last != column / 4), column / 4);
        (reached[count - 1], members[count - 1][column % 4]) = (last, row as u8);
    }
    for (index, &[a, b, c, d]) in members[..count].iter().enumerate() {
        let row = |member: u8| {
            let (values, start) = if member == u8::MAX { (&ZEROS[..], 0) } else { (below.values, usize::from(member)) };
            &values[start * source.lanes..][..source.lanes]
        };
        packed.set(simd, [index, count], source, 0, [row(a), row(b), row(c), row(d)]);
    }

    for start in wanted.clone().step_by(4) {
        let own @ [a, b, c, d] = four(start, wanted.end);
        let (left, place) = (below.rows(own, 0..source.lanes), |row: usize| rows[row] as usize - first);
        if width < 4 {
            let [sums] = product::<S, 1>(simd, left, &packed.0[0]);
            for (row, sum) in (start..wanted.end).zip(sums) {
                let entries = &mut target[place(row) * width..][..width];
                entries.iter_mut().zip(sum.lane()).for_each(|(entry, sum)| *entry -= sum);
            }
            continue;
        }
        let places = [place(a) * (width / 4), place(b) * (width / 4), place(c) * (width / 4), place(d) * (width / 4)];
        for (lanes, tile) in reached[..count].chunks(TILE).zip(&packed.0) {
            if 4 * lanes[0] > rows[d] as usize {
                break;
            }
            by_lanes!(lanes.len(), update_tile(simd, left, tile, lanes_mut(target), places, lanes));
        }
    }
}

#[inline(always)]
fn update_tile<S: Simd, const N: usize>(
    simd: S,
    left: [&[Lane]; 4],
    tile: &[Lane],
    target: &mut [Lane],
    [a, b, c, d]: [usize; 4],
    lanes: &[usize],
) {
    let sums = product::<S, N>(simd, left, tile);
    for (&sums, &lane) in sums.iter().zip(&lanes[..N]) {
        subtract(simd, target, [a + lane, b + lane, c + lane, d + lane], sums);
    }
}

/// Factors a panel that has had all its updates. `is_paired` has an entry for each column.
#[inline(always)]
pub fn factor<S: Simd>(simd: S, panel: &mut [Lane], is_paired: &[bool], packed: &mut Packed, pivots: &mut Pivots) {
    let lanes = is_paired.len() / 4;
    for (lane, is_paired) in is_paired.as_chunks::<4>().0.iter().enumerate() {
        // A tile takes the earlier tiles at once, and then each lane takes the earlier ones of its tile.
        let (known, count) = match lane % TILE {
            0 => (0..lane, TILE.min(lanes - lane)),
            within => (lane - within..lane, 1),
        };
        if !known.is_empty() {
            by_lanes!(count, catch_up(simd, panel, lanes, known, packed));
        }
        eliminate(simd, &mut panel[(4 * lanes + 1) * lane..], lanes, is_paired, pivots);
    }
}

/// Applies the `known` lanes of a panel to the next N.
#[inline(always)]
fn catch_up<S: Simd, const N: usize>(
    simd: S,
    panel: &mut [Lane],
    lanes: usize,
    known: Range<usize>,
    packed: &mut Packed,
) {
    let (source, end) = (Panel { values: panel, lanes }, panel.len() / lanes);
    for index in 0..N {
        let rows = source.rows(four(4 * (known.end + index), end), known.clone());
        packed.set(simd, [index, N], source, known.start, rows);
    }
    for start in (4 * known.end..end).step_by(4) {
        let own @ [a, b, c, d] = four(start, end);
        let sums = product::<S, N>(simd, Panel { values: panel, lanes }.rows(own, known.clone()), &packed.0[0]);
        for (&sums, lane) in sums.iter().zip(known.end..) {
            subtract(simd, panel, [a * lanes + lane, b * lanes + lane, c * lanes + lane, d * lanes + lane], sums);
        }
    }
}

/// Eliminates the pivots of one lane within that lane. Its rows are every `step`th of `rows`, from the diagonal down.
#[inline(always)]
fn eliminate<S: Simd>(simd: S, rows: &mut [Lane], step: usize, is_paired: &[bool; 4], pivots: &mut Pivots) {
    let mut column = 0;
    while column < 4 {
        let last = (column + usize::from(is_paired[column])).min(3);
        let (block, later) = rows.split_at_mut(((last + 1) * step).min(rows.len()));
        let below = later.iter().step_by(step);
        let [p, q, r] = if last == column {
            [pivots.invert_single(block[column * step][column], below.map(|row| row[column])), 0.0, 0.0]
        } else {
            let own = [block[column * step][column], block[last * step][column], block[last * step][last]];
            pivots.invert_pair(own, below.map(|row| [row[column], row[last]]))
        };
        block[last * step][column] = 0.0;
        block[last * step][last] = r;
        block[column * step][last] = q;
        block[column * step][column] = p;
        if last == 3 {
            break;
        }
        block[last * step][last + 1] = 0.0;

        let (mut by_first, mut by_last) = ([0.0; 4], [0.0; 4]);
        for (other, row) in (last + 1..4).zip(later.iter().step_by(step)) {
            (by_first[other], by_last[other]) = (p * row[column] + q * row[last], q * row[column] + r * row[last]);
        }
        let (first_factor, last_factor) = (simd.load(by_first), simd.load(by_last));
        for row in later.iter_mut().step_by(step) {
            let change = simd.splat(row[column]).mul_add(first_factor, simd.splat(row[last]) * last_factor);
            *row = (simd.load(*row) - change).lane();
        }
        for (other, row) in (last + 1..4).zip(later.iter_mut().step_by(step)) {
            (row[last], row[column]) = (by_last[other], by_first[other]);
        }
        column = last + 1;
    }
}
