//! faer's sparse LDLᵀ of a matrix that is already in elimination order.

use anyhow::{Result, anyhow};
use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::linalg::cholesky::supernodal::{self, SymbolicSupernodalCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat, SymbolicSparseColMatRef};

use super::substitution::{Columns, Panel};
use crate::base::sparse::{self, Matrix};
use crate::base::threads::Threads;

pub struct Ldl {
    /// The triangle that the kernel reads.
    pattern: SymbolicSparseColMat<u32>,
    kernel: Kernel,
    factor: Vec<f64>,
    memory: MemBuffer,
    gathered: Vec<f64>,
    threads: Threads,
}

enum Kernel {
    Simplicial(SymbolicSimplicialCholesky<u32>),
    Supernodal(Box<SymbolicSupernodalCholesky<u32>>, Par),
}

/// Compressed rows, read as the compressed columns of the transpose.
pub fn columns_of(matrix: &Matrix) -> SymbolicSparseColMatRef<'_, u32> {
    SymbolicSparseColMatRef::new_checked(
        matrix.cols(),
        matrix.rows(),
        matrix.indptr().into_raw_storage(),
        None,
        matrix.indices(),
    )
}

impl Ldl {
    /// Analyses a lower triangle. Also gives the new place of each of its entries, if they move.
    pub fn analyse(mut matrix: Matrix, threads: &Threads) -> Result<(Self, Option<Vec<u32>>)> {
        // Above this many multiplications per entry of the factor, dense blocks beat single columns.
        const SUPERNODAL_WORK_PER_ENTRY: f64 = 20.0;
        // Below this many multiplications, a second thread costs more than it gains.
        const PARALLEL_WORK: f64 = 3e8;
        let too_large = |error| anyhow!("the factor of the linear system does not fit in memory ({error:?})");
        let (size, mut moved) = (matrix.rows(), None);
        let mut memory = MemBuffer::new(StackReq::any_of(&[
            simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, matrix.nnz()),
            simplicial::factorize_simplicial_symbolic_cholesky_scratch::<u32>(size),
            supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size),
        ]));
        let stack = MemStack::new(&mut memory);
        let (mut parents, mut counts) = (vec![0; size], vec![0u32; size]);
        let upper = columns_of(&matrix);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper, stack);
        let filled: f64 = counts.iter().map(|&count| f64::from(count)).sum();
        let work: f64 = counts.iter().map(|&count| f64::from(count).powi(2) / 2.0).sum();
        log::debug!(
            "analysed {size} unknowns: {} entries, {filled} in the factor, {work:.2e} multiplications",
            matrix.nnz()
        );

        let (kernel, length, scratch);
        if work <= SUPERNODAL_WORK_PER_ENTRY * filled {
            let symbolic =
                simplicial::factorize_simplicial_symbolic_cholesky(upper, tree, &counts, stack).map_err(too_large)?;
            scratch = simplicial::factorize_simplicial_numeric_ldlt_scratch::<u32, f64>(size);
            (length, kernel) = (symbolic.len_val(), Kernel::Simplicial(symbolic));
        } else {
            let symbolic =
                supernodal::factorize_supernodal_symbolic_cholesky(upper, tree, &counts, stack, Default::default())
                    .map_err(too_large)?;
            let pool = (work > PARALLEL_WORK).then(|| threads.pool()).flatten();
            let par = pool.map_or(Par::Seq, |pool| Par::rayon(pool.current_num_threads()));
            scratch =
                supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(&symbolic, par, Default::default());
            (length, kernel) = (symbolic.len_val(), Kernel::Supernodal(Box::new(symbolic), par));
            // This kernel reads the other triangle.
            let (transposed, places) = sparse::pattern((size, size), sparse::coordinates(&matrix).map(|(a, b)| (b, a)));
            (matrix, moved) = (transposed, Some(places));
        }
        let mut factor = Vec::new();
        factor.try_reserve_exact(length).map_err(|_| too_large(faer::sparse::FaerError::OutOfMemory))?;
        factor.resize(length, 0.0);
        let (starts, indices, _) = matrix.into_raw_storage();
        let pattern = SymbolicSparseColMat::new_checked(size, size, starts, None, indices);
        let (memory, threads) = (MemBuffer::new(scratch), threads.clone());
        Ok((Self { pattern, kernel, factor, memory, gathered: Vec::new(), threads }, moved))
    }

    pub fn size(&self) -> usize {
        self.pattern.ncols()
    }

    pub fn entry_count(&self) -> usize {
        self.pattern.row_idx().len()
    }

    /// Returns whether every pivot was finite and not zero.
    pub fn factor(&mut self, entries: &[f64]) -> bool {
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), entries);
        let (factor, stack) = (self.factor.as_mut_slice(), MemStack::new(&mut self.memory));
        let unregularised = Default::default();
        match &self.kernel {
            Kernel::Simplicial(symbolic) => {
                simplicial::factorize_simplicial_numeric_ldlt(factor, matrix, unregularised, symbolic, stack).is_ok()
            }
            Kernel::Supernodal(symbolic, par) => {
                let kernel = supernodal::factorize_supernodal_numeric_ldlt;
                let mut run =
                    || kernel(factor, matrix, unregularised, symbolic, *par, stack, Default::default()).is_ok();
                match (par.degree() > 1).then(|| self.threads.pool()).flatten() {
                    Some(pool) => pool.install(run),
                    None => run(),
                }
            }
        }
    }

    /// Among the columns before `end`.
    pub fn positive_pivots(&self, end: usize) -> usize {
        if let Kernel::Simplicial(symbolic) = &self.kernel {
            return symbolic.col_ptr()[..end].iter().filter(|&&place| self.factor[place as usize] > 0.0).count();
        }
        let is_positive = |panel: Panel, column: usize| self.factor[panel.pivot_place(column)] > 0.0;
        let count = |panel: Panel| panel.columns_before(end).filter(|&column| is_positive(panel, column)).count();
        self.kernel.panels().map(count).sum()
    }

    /// Applies L⁻¹ for the columns before `end`.
    pub fn forward(&mut self, end: usize, x: &mut [f64]) {
        match &self.kernel {
            Kernel::Simplicial(symbolic) => Columns::new(symbolic, &self.factor, end).forward(x),
            kernel => kernel.panels().for_each(|panel| panel.forward(&self.factor, end, x, &mut self.gathered)),
        }
    }

    /// Applies L⁻ᵀ D⁻¹ for the columns before `end`.
    pub fn backward(&mut self, end: usize, x: &mut [f64]) {
        match &self.kernel {
            Kernel::Simplicial(symbolic) => Columns::new(symbolic, &self.factor, end).backward(x),
            kernel => kernel.panels().rev().for_each(|panel| panel.backward(&self.factor, end, x, &mut self.gathered)),
        }
    }

    /// The panels that have both a column before `end` and a row that is not.
    pub fn panels_across(&self, end: usize) -> Vec<u32> {
        let last_row = |panel: &Panel| panel.rows.last().map_or(panel.first + panel.width - 1, |&row| row as usize);
        let across = self.kernel.panels().zip(0..).filter(|(panel, _)| panel.first < end && last_row(panel) >= end);
        across.map(|(_, index)| index).collect()
    }

    /// What the columns before `end` add to the diagonal of the rest, given the panels across `end`.
    pub fn complement_diagonal(&self, panels: &[u32], end: usize, diagonal: &mut [f64]) {
        diagonal.fill(0.0);
        for panel in panels.iter().map(|&index| self.kernel.panel(index as usize)) {
            for column in panel.columns_before(end) {
                let (pivot, square, below) = panel.column(&self.factor, column);
                let rows = (column + 1..panel.first + panel.width).zip(square);
                let entries = rows.chain(panel.rows.iter().map(|&row| row as usize).zip(below));
                for (row, entry) in entries.rev().take_while(|&(row, _)| row >= end) {
                    diagonal[row - end] -= entry * pivot * entry;
                }
            }
        }
    }

    /// The entries of L below the diagonal in the columns from `start`, with coordinates counted from there.
    pub fn last_block(&self, start: usize) -> impl Iterator<Item = ((u32, u32), f64)> {
        let panels = self.kernel.panels().rev().take_while(move |panel| panel.first + panel.width > start);
        panels.flat_map(move |panel| {
            let end = panel.first + panel.width;
            (panel.first.max(start)..end).flat_map(move |column| {
                let rows = (column as u32 + 1..end as u32).chain(panel.rows.iter().copied());
                let coordinates = rows.map(move |row| (row - start as u32, (column - start) as u32));
                coordinates.zip(self.factor[panel.pivot_place(column) + 1..].iter().copied())
            })
        })
    }
}

impl Kernel {
    fn panels(&self) -> impl DoubleEndedIterator<Item = Panel<'_>> {
        let count = match self {
            Self::Simplicial(symbolic) => symbolic.ncols(),
            Self::Supernodal(symbolic, _) => symbolic.n_supernodes(),
        };
        (0..count).map(|index| self.panel(index))
    }

    #[inline(always)]
    fn panel(&self, index: usize) -> Panel<'_> {
        match self {
            Self::Simplicial(symbolic) => {
                let (place, end) = (symbolic.col_ptr()[index] as usize, symbolic.col_ptr()[index + 1] as usize);
                Panel { first: index, width: 1, rows: &symbolic.row_idx()[place + 1..end], place }
            }
            Self::Supernodal(symbolic, _) => {
                let (supernode, place) = (symbolic.supernode(index), symbolic.col_ptr_for_val()[index] as usize);
                let (first, end) = (supernode.start(), symbolic.supernode_end()[index] as usize);
                Panel { first, width: end - first, rows: supernode.pattern(), place }
            }
        }
    }
}
