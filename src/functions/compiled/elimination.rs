//! Takes the intermediates of long chains out of the derivatives, before `chain` expands those that are left.
//!
//! Expanding n running totals in the variables takes n²/2 entries, even if only the last is used. Working
//! backwards costs instead what the users need: a reverse sweep for each row of the Jacobian, and edge pushing
//! for the Hessian. An eliminated intermediate keeps its number, with an empty row and column.

use super::links::{SHORTEST_LINK, worthwhile_links};
use crate::base::sparse::{self, Matrix, NONE, PatternBuilder, Rows};

/// An expansion of this many entries is cheap whatever the model.
const SMALL_EXPANSION: usize = 1 << 20;
/// The length up to which intermediates are expanded in the first attempt.
const FIRST_LENGTH: usize = 16;
/// Failed attempts cost a fraction of the last, as each is allowed this many times the work of the one before.
const GROWTH: usize = 4;

pub struct Elimination {
    /// Derivatives with respect to the inputs that are left.
    pub jacobian: Matrix,
    pub hessian: Matrix,
    variables: usize,
    functions: usize,
    is_eliminated: Vec<bool>,
    /// For each sum that is left, the eliminated inputs that it depends on, last first.
    sweeps: Vec<Vec<u32>>,
    adjoints: Vec<f64>,
    /// Every second derivative on the way, in the row of the input that passes it on.
    curvature: Matrix,
    /// Where the given Hessian lies in `curvature`, and then where each push lands.
    curvature_places: Vec<u32>,
}

impl Elimination {
    /// `None` if expanding every intermediate costs about as little.
    ///
    /// Forwards, an intermediate costs its length; backwards, as much as it has users. Neither is known before
    /// the work is done, so both directions are tried on a budget that grows until one of them meets it.
    pub fn if_worthwhile(jacobian: &Matrix, hessian: &Matrix, functions: usize) -> Option<Self> {
        let graph = Graph::new(jacobian, functions);
        let lengths = graph.length_bounds();
        let mut longest = FIRST_LENGTH;
        loop {
            let budget = longest * (jacobian.nnz() + hessian.nnz());
            let room = SMALL_EXPANSION.max(GROWTH * budget);
            if lengths[graph.variables..].iter().sum::<usize>() <= room || graph.longer_than(usize::MAX, room).is_some()
            {
                return None;
            }
            let mut is_eliminated = graph.longer_than(longest, usize::MAX)?;
            likely_links(hessian, &lengths, &is_eliminated).into_iter().for_each(|link| is_eliminated[link] = false);
            if let Some(elimination) = Self::within(budget, graph, hessian, is_eliminated) {
                return Some(elimination);
            }
            longest *= GROWTH;
        }
    }

    /// `None` if the sweeps or the pushes take more than `budget` steps.
    fn within(budget: usize, graph: Graph, hessian: &Matrix, is_eliminated: Vec<bool>) -> Option<Self> {
        let (jacobian, sweeps) = plan_sweeps(graph, &is_eliminated, budget)?;
        let pushes = plan_pushes(graph, hessian, &is_eliminated, budget)?;
        let (curvature, curvature_places) = sparse::pattern(hessian.shape(), pushes.iter().copied());
        let left = sparse::coordinates(&curvature).filter(|&(row, _)| !is_eliminated[row as usize]);
        Some(Self {
            hessian: sparse::pattern(hessian.shape(), left).0,
            adjoints: vec![0.0; is_eliminated.len()],
            variables: graph.variables,
            functions: graph.functions,
            jacobian,
            is_eliminated,
            sweeps,
            curvature,
            curvature_places,
        })
    }

    pub fn update_jacobian(&mut self, by_inputs: &Matrix) {
        for (sum, sweep) in self.sweeps.iter().enumerate() {
            if sweep.is_empty() && self.jacobian.span(sum).is_empty() {
                continue;
            }
            by_inputs.entries(sum).for_each(|(input, partial)| self.adjoints[input] = partial);
            for input in sweep.iter().map(|&input| input as usize) {
                let adjoint = std::mem::take(&mut self.adjoints[input]);
                // Skipping zeros keeps an undefined intermediate in a branch not taken out of the result.
                if adjoint != 0.0 {
                    for (operand, partial) in by_inputs.entries(input - self.variables + self.functions) {
                        self.adjoints[operand] += adjoint * partial;
                    }
                }
            }
            sparse::drain(&mut self.adjoints, &mut self.jacobian, sum);
        }
    }

    pub fn update_hessian(&mut self, jacobian: &Matrix, by_inputs: &Matrix) {
        let graph = Graph::new(jacobian, self.functions);
        let (given, pushed) = self.curvature_places.split_at(by_inputs.nnz());
        self.curvature.data_mut().fill(0.0);
        sparse::scatter(by_inputs.data(), given, self.curvature.data_mut());
        let mut places = pushed.iter();
        for input in (0..self.is_eliminated.len()).rev().filter(|&input| self.is_eliminated[input]) {
            for place in self.curvature.span(input) {
                let (partner, entry) = (self.curvature.indices()[place] as usize, self.curvature.data()[place]);
                for ((_, _, factor), &target) in graph.pushes(input, partner).zip(&mut places) {
                    // The Jacobian is finite, so an undefined intermediate is one that nothing depends on here.
                    if factor.is_finite() {
                        self.curvature.data_mut()[target as usize] += factor * entry;
                    }
                }
            }
        }
        for input in (0..self.is_eliminated.len()).filter(|&input| !self.is_eliminated[input]) {
            let span = self.hessian.span(input);
            self.hessian.data_mut()[span].copy_from_slice(&self.curvature.data()[self.curvature.span(input)]);
        }
    }

    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.jacobian.nnz() + self.curvature_places.len() + self.sweeps.iter().map(Vec::len).sum::<usize>()
    }
}

/// How the intermediates depend on earlier inputs.
#[derive(Clone, Copy)]
struct Graph<'a> {
    /// A row for each function, then one for each intermediate.
    jacobian: &'a Matrix,
    functions: usize,
    variables: usize,
}

impl<'a> Graph<'a> {
    fn new(jacobian: &'a Matrix, functions: usize) -> Self {
        Self { jacobian, functions, variables: jacobian.cols() - (jacobian.rows() - functions) }
    }

    fn sum_of(self, intermediate: usize) -> usize {
        intermediate - self.variables + self.functions
    }

    fn operands(self, intermediate: usize) -> &'a [u32] {
        self.jacobian.columns(self.sum_of(intermediate))
    }

    /// For each input, a bound on its *length*: the number of variables that it depends on.
    fn length_bounds(self) -> Vec<usize> {
        let mut lengths = vec![1; self.variables];
        for input in self.variables..self.jacobian.cols() {
            let total: usize = self.operands(input).iter().map(|&operand| lengths[operand as usize]).sum();
            lengths.push(total.min(self.variables));
        }
        lengths
    }

    /// Marks the inputs of a greater length, unless the lengths of the other intermediates add up to more than `room`.
    fn longer_than(self, longest: usize, room: usize) -> Option<Vec<bool>> {
        let mut is_long = vec![false; self.jacobian.cols()];
        let (mut starts, mut columns): (Vec<usize>, Vec<u32>) =
            ((0..=self.variables).collect(), (0..self.variables as u32).collect());
        let mut seen_in = vec![usize::MAX; self.variables];
        for input in self.variables..is_long.len() {
            is_long[input] = self.operands(input).iter().any(|&operand| is_long[operand as usize]);
            for &operand in self.operands(input).iter().take_while(|_| !is_long[input]) {
                for place in starts[operand as usize]..starts[operand as usize + 1] {
                    let column = columns[place];
                    if std::mem::replace(&mut seen_in[column as usize], input) != input {
                        columns.push(column);
                    }
                }
            }
            if columns.len() - starts[input] > longest {
                is_long[input] = true;
                columns.truncate(starts[input]);
            }
            if columns.len() - self.variables > room {
                return None;
            }
            starts.push(columns.len());
        }
        Some(is_long)
    }

    /// The pairs of inputs that inherit the second derivative by `input` and `partner`, each with its factor.
    fn pushes(self, input: usize, partner: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let operands = self.jacobian.entries(self.sum_of(input));
        operands.clone().enumerate().flat_map(move |(rank, (operand, partial))| {
            // An entry stands for its mirror image too, and on the diagonal the two meet.
            let mirrors = if operand == partner { 2.0 } else { 1.0 };
            let mixed = (partner != input).then_some((operand, partner, mirrors * partial));
            let others = operands.clone().take(if partner == input { rank + 1 } else { 0 });
            mixed.into_iter().chain(others.map(move |(other, slope)| (operand, other, partial * slope)))
        })
    }
}

/// The long intermediates that would fill the Hessian if eliminated, and that `chain` can keep as links.
fn likely_links(hessian: &Matrix, lengths: &[usize], is_long: &[bool]) -> Vec<usize> {
    let mut partners = vec![0; lengths.len()];
    for (row, column) in sparse::coordinates(hessian) {
        partners[row as usize] += lengths[column as usize];
        partners[column as usize] += lengths[row as usize];
    }
    let filling = (0..lengths.len()).filter(|&input| is_long[input] && partners[input] >= SHORTEST_LINK);
    worthwhile_links(filling, |input| lengths[input])
}

/// The pattern of the Jacobian that is left, and the sweep that fills each row.
fn plan_sweeps(graph: Graph, is_eliminated: &[bool], mut budget: usize) -> Option<(Matrix, Vec<Vec<u32>>)> {
    let (mut pattern, mut sweeps) = (PatternBuilder::new(), Vec::new());
    let (mut seen_in, mut unvisited) = (vec![NONE; is_eliminated.len()], Vec::new());
    for sum in 0..graph.jacobian.rows() {
        let (start, mut sweep) = (pattern.columns.len(), Vec::new());
        if sum < graph.functions || !is_eliminated[sum - graph.functions + graph.variables] {
            unvisited.extend_from_slice(graph.jacobian.columns(sum));
        }
        while let Some(input) = unvisited.pop() {
            budget = budget.checked_sub(1)?;
            if std::mem::replace(&mut seen_in[input as usize], sum as u32) == sum as u32 {
                continue;
            }
            if is_eliminated[input as usize] {
                sweep.push(input);
                unvisited.extend_from_slice(graph.operands(input as usize));
            } else {
                pattern.columns.push(input);
            }
        }
        pattern.columns[start..].sort_unstable();
        pattern.end_row();
        sweep.sort_unstable_by_key(|&input| std::cmp::Reverse(input));
        sweeps.push(sweep);
    }
    Some((pattern.finish(is_eliminated.len()), sweeps))
}

/// The entries of the Hessian, then the target of each push in the order of [`Elimination::update_hessian`].
/// A pair lies in the row of whichever input is eliminated first, or else in the lower triangle.
fn plan_pushes(graph: Graph, hessian: &Matrix, is_eliminated: &[bool], budget: usize) -> Option<Vec<(u32, u32)>> {
    let mut entries = Vec::new();
    let mut enter = |partners: &mut [Vec<u32>], a: usize, b: usize| {
        let (row, column) = if (is_eliminated[a], a) > (is_eliminated[b], b) { (a, b) } else { (b, a) };
        if is_eliminated[row] {
            partners[row].push(column as u32);
        }
        entries.push((row as u32, column as u32));
        (entries.len() <= budget).then_some(())
    };
    let mut partners = vec![Vec::new(); is_eliminated.len()];
    sparse::coordinates(hessian).try_for_each(|(row, column)| enter(&mut partners, row as usize, column as usize))?;
    for input in (0..is_eliminated.len()).rev() {
        let mut own = std::mem::take(&mut partners[input]);
        own.sort_unstable();
        own.dedup();
        for partner in own {
            graph.pushes(input, partner as usize).try_for_each(|(a, b, _)| enter(&mut partners, a, b))?;
        }
    }
    Some(entries)
}
