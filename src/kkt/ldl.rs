//! faer's sparse LDLᵀ of a matrix that is already in elimination order.

use anyhow::{Result, anyhow};
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::simplicial::{self, SimplicialLdltRef, SymbolicSimplicialCholesky};
use faer::sparse::linalg::cholesky::supernodal::{self, SupernodalLdltRef, SymbolicSupernodalCholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

use crate::sparse::{self, Matrix};
use crate::threads::Threads;

/// Above this many multiplications per entry of the factor, dense blocks beat single columns.
const SUPERNODAL_WORK_PER_ENTRY: f64 = 20.0;
/// Below this many multiplications, a second thread costs more than it gains.
const PARALLEL_WORK: f64 = 3e8;

pub struct Ldl {
    /// The triangle that the kernel reads.
    matrix: Matrix,
    kernel: Kernel,
    factor: Vec<f64>,
    memory: MemBuffer,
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
    /// Analyses the symmetric pattern with these entries, and gives the place of each in [`Self::entries`].
    pub fn analyse(
        size: usize,
        entries: impl Iterator<Item = (u32, u32)> + Clone,
        threads: &Threads,
    ) -> Result<(Self, Vec<u32>)> {
        let too_large = |error| anyhow!("the factor of the linear system does not fit in memory ({error:?})");
        let (mut matrix, mut places) = sparse::pattern((size, size), entries.map(|(a, b)| (a.max(b), a.min(b))));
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
                supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, f64>(&symbolic, par, Default::default())
                    .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
            (length, kernel) = (symbolic.len_val(), Kernel::Supernodal(Box::new(symbolic), par));
            // This kernel reads the other triangle.
            let (transposed, moved) = sparse::pattern((size, size), sparse::coordinates(&matrix).map(|(a, b)| (b, a)));
            places.iter_mut().for_each(|place| *place = moved[*place as usize]);
            matrix = transposed;
        }
        let mut factor = Vec::new();
        factor.try_reserve_exact(length).map_err(|_| too_large(faer::sparse::FaerError::OutOfMemory))?;
        factor.resize(length, 0.0);
        Ok((Self { matrix, kernel, factor, memory: MemBuffer::new(scratch), threads: threads.clone() }, places))
    }

    pub fn entries(&mut self) -> &mut [f64] {
        self.matrix.data_mut()
    }

    /// The number of positive pivots, unless one was zero or not finite.
    pub fn factor(&mut self) -> Option<usize> {
        let matrix = SparseColMatRef::new(columns_of(&self.matrix), self.matrix.data());
        let (factor, stack) = (self.factor.as_mut_slice(), MemStack::new(&mut self.memory));
        match &self.kernel {
            Kernel::Simplicial(symbolic) => {
                simplicial::factorize_simplicial_numeric_ldlt(factor, matrix, Default::default(), symbolic, stack)
                    .ok()?;
                Some(
                    symbolic.col_ptr()[..symbolic.ncols()]
                        .iter()
                        .filter(|&&start| factor[start as usize] > 0.0)
                        .count(),
                )
            }
            Kernel::Supernodal(symbolic, par) => {
                let mut run = || {
                    supernodal::factorize_supernodal_numeric_ldlt(
                        factor,
                        matrix,
                        Default::default(),
                        symbolic,
                        *par,
                        stack,
                        Default::default(),
                    )
                };
                match (par.degree() > 1).then(|| self.threads.pool()).flatten() {
                    Some(pool) => pool.install(run).ok()?,
                    None => run().ok()?,
                };
                let factor = SupernodalLdltRef::new(symbolic, factor);
                let blocks = (0..symbolic.n_supernodes()).map(|supernode| factor.supernode(supernode).val());
                Some(
                    blocks
                        .map(|block| (0..block.ncols()).filter(|&column| block[(column, column)] > 0.0).count())
                        .sum(),
                )
            }
        }
    }

    pub fn solve_in_place(&mut self, right_side: &mut [f64]) {
        let size = right_side.len();
        let (column, stack) =
            (MatMut::from_column_major_slice_mut(right_side, size, 1), MemStack::new(&mut self.memory));
        match &self.kernel {
            Kernel::Simplicial(symbolic) => {
                SimplicialLdltRef::new(symbolic, &self.factor).solve_in_place_with_conj(
                    Conj::No,
                    column,
                    Par::Seq,
                    stack,
                );
            }
            Kernel::Supernodal(symbolic, _) => {
                SupernodalLdltRef::new(symbolic, &self.factor).solve_in_place_with_conj(
                    Conj::No,
                    column,
                    Par::Seq,
                    stack,
                );
            }
        }
    }
}
