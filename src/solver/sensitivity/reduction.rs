//! Eliminates the singleton items, which involve only one variable. What is left is the matrix that the engine factors
//! after presolve, so the engine's pivot order fits it.

use super::point::KktPoint;
use crate::base::sparse::{self, Matrix, NONE, PatternBuilder, Rows};
use crate::model::Bounds;

/// An item that involves only one variable, once the variables of the earlier `fixings` are known.
#[derive(Clone, Copy)]
pub struct Singleton {
    pub item: usize,
    pub variable: usize,
    pub coefficient: f64,
}

#[derive(Default)]
pub struct Reduction {
    /// The equations that fix a variable, in the order in which they can be solved.
    pub fixings: Vec<Singleton>,
    /// The singleton inequalities, which are bounds on a variable.
    pub simple_bounds: Vec<Singleton>,
    /// The constraints with no variable left.
    pub empty_rows: Vec<usize>,
    /// What is left. The rows are items, the equations first.
    pub variables: Vec<usize>,
    pub rows: Vec<usize>,
    pub inequalities: usize,
    /// The place of each variable among those left, or `NONE`.
    pub columns: Vec<u32>,
}

impl Reduction {
    pub fn new(point: &KktPoint) -> Self {
        let (n, mut reduction) = (point.variables, Self::default());
        let mut is_known: Vec<bool> = (0..n).map(|variable| point.is_equation(variable)).collect();
        for variable in (0..n).filter(|&variable| point.bounds[variable] != Bounds::FREE) {
            let singletons = if is_known[variable] { &mut reduction.fixings } else { &mut reduction.simple_bounds };
            singletons.push(Singleton { item: variable, variable, coefficient: 1.0 });
        }
        let is_left = reduction.split_off_rows(point, &mut is_known);

        let rows = (n..point.items()).filter(|&item| is_left[item - n]);
        let (equations, inequalities): (Vec<_>, Vec<_>) = rows.partition(|&item| point.is_equation(item));
        (reduction.inequalities, reduction.rows) = (inequalities.len(), [equations, inequalities].concat());
        reduction.variables = (0..n).filter(|&variable| !is_known[variable]).collect();
        reduction.columns = vec![NONE; n];
        reduction.variables.iter().zip(0..).for_each(|(&variable, column)| reduction.columns[variable] = column);
        reduction
    }

    /// Returns which rows are left.
    fn split_off_rows(&mut self, point: &KktPoint, is_known: &mut [bool]) -> Vec<bool> {
        let (n, jacobian) = (point.variables, &point.jacobian);
        let mut is_left: Vec<bool> = point.bounds[n..].iter().map(|&bounds| bounds != Bounds::FREE).collect();
        let linear: Vec<usize> = (0..is_left.len()).filter(|&row| is_left[row] && point.is_linear[row]).collect();
        let entries =
            linear.iter().flat_map(|&row| jacobian.columns(row).iter().map(move |&column| (column, row as u32)));
        let mut unknowns = vec![0u32; is_left.len()];
        entries.clone().for_each(|(variable, row)| unknowns[row as usize] += u32::from(!is_known[variable as usize]));
        let (starts, rows_of) = sparse::grouped(n, entries);

        let mut ready: Vec<usize> = linear.iter().copied().filter(|&row| unknowns[row] <= 1).collect();
        let mut next = 0;
        while let Some(&row) = ready.get(next) {
            (is_left[row], next) = (false, next + 1);
            let unknown =
                jacobian.entries(row).find(|&(variable, derivative)| !is_known[variable] && derivative != 0.0);
            match unknown.map(|(variable, coefficient)| Singleton { item: n + row, variable, coefficient }) {
                None => self.empty_rows.push(n + row),
                Some(singleton) if !point.is_equation(singleton.item) => self.simple_bounds.push(singleton),
                Some(singleton) => {
                    is_known[singleton.variable] = true;
                    self.fixings.push(singleton);
                    for &other in &rows_of[starts[singleton.variable] as usize..starts[singleton.variable + 1] as usize]
                    {
                        unknowns[other as usize] -= 1;
                        ready.extend((unknowns[other as usize] == 1).then_some(other as usize));
                    }
                }
            }
        }
        is_left
    }

    /// The Hessian, its links and the Jacobian of what is left.
    pub fn blocks(&self, point: &KktPoint) -> [Matrix; 3] {
        let (n, left, links) = (point.variables, self.variables.len(), point.links.rows());
        [
            self.select(&point.hessian, self.variables.iter().copied().chain(n..n + links), left + links),
            self.select(&point.links, 0..links, left),
            self.select(&point.jacobian, self.rows.iter().map(|item| item - n), left),
        ]
    }

    fn select(&self, source: &Matrix, rows: impl Iterator<Item = usize>, width: usize) -> Matrix {
        let (mut builder, mut values) = (PatternBuilder::new(), Vec::with_capacity(source.nnz()));
        let gone = self.columns.len() - self.variables.len();
        builder.columns.reserve(source.nnz());
        for row in rows {
            for (old, value) in source.entries(row) {
                let new = self.columns.get(old).copied().unwrap_or_else(|| (old - gone) as u32);
                if new != NONE {
                    builder.columns.push(new);
                    values.push(value);
                }
            }
            builder.end_row();
        }
        Matrix::new((builder.starts.len() - 1, width), builder.starts, builder.columns, values)
    }
}
