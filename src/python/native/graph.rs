//! Expressions by their numbers, one at a time or in arrays.

use lqp::shim::python;
use lqp::{Binary, Unary};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::host::{Array, copied, pairs, value_error};

type Nodes<'py> = Bound<'py, PyArray1<u32>>;

#[pyclass(module = "lqp._native")]
#[derive(Default)]
pub struct Graph(pub python::Graph);

#[derive(Clone, Copy)]
enum Operation {
    Unary(Unary),
    Binary(Binary),
    Where,
}

impl Operation {
    /// The names are NumPy's.
    fn named(name: &str, operands: usize) -> PyResult<Self> {
        use {Binary::*, Unary::*};
        Ok(match (name, operands) {
            ("add", 2) => Self::Binary(Add),
            ("subtract", 2) => Self::Binary(Subtract),
            ("multiply", 2) => Self::Binary(Multiply),
            ("divide", 2) => Self::Binary(Divide),
            ("power", 2) => Self::Binary(Power),
            ("fmod", 2) => Self::Binary(Remainder),
            ("arctan2", 2) => Self::Binary(Atan2),
            ("minimum", 2) => Self::Binary(Min),
            ("maximum", 2) => Self::Binary(Max),
            ("round", 2) => Self::Binary(Round),
            ("less", 2) => Self::Binary(Less),
            ("less_equal", 2) => Self::Binary(LessOrEqual),
            ("equal", 2) => Self::Binary(Equal),
            ("not_equal", 2) => Self::Binary(NotEqual),
            ("logical_and", 2) => Self::Binary(And),
            ("logical_or", 2) => Self::Binary(Or),
            ("logical_not", 1) => Self::Unary(Not),
            ("negative", 1) => Self::Unary(Negate),
            ("absolute", 1) => Self::Unary(Abs),
            ("floor", 1) => Self::Unary(Floor),
            ("ceil", 1) => Self::Unary(Ceil),
            ("sqrt", 1) => Self::Unary(Sqrt),
            ("exp", 1) => Self::Unary(Exp),
            ("log", 1) => Self::Unary(Log),
            ("log10", 1) => Self::Unary(Log10),
            ("expit", 1) => Self::Unary(Logistic),
            ("sin", 1) => Self::Unary(Sin),
            ("cos", 1) => Self::Unary(Cos),
            ("tan", 1) => Self::Unary(Tan),
            ("arcsin", 1) => Self::Unary(Asin),
            ("arccos", 1) => Self::Unary(Acos),
            ("arctan", 1) => Self::Unary(Atan),
            ("sinh", 1) => Self::Unary(Sinh),
            ("cosh", 1) => Self::Unary(Cosh),
            ("tanh", 1) => Self::Unary(Tanh),
            ("arcsinh", 1) => Self::Unary(Asinh),
            ("arccosh", 1) => Self::Unary(Acosh),
            ("arctanh", 1) => Self::Unary(Atanh),
            ("where", 3) => Self::Where,
            _ => return Err(PyValueError::new_err(format!("there is no operation {name} of {operands} operand(s)"))),
        })
    }

    fn apply(self, graph: &mut python::Graph, operand: impl Fn(usize) -> u32) -> u32 {
        match self {
            Self::Unary(operator) => graph.unary(operator, operand(0)),
            Self::Binary(operator) => graph.binary(operator, operand(0), operand(1)),
            Self::Where => graph.choose(operand(0), operand(1), operand(2)),
        }
    }
}

impl Graph {
    fn check(&self, nodes: &[u32]) -> PyResult<()> {
        match nodes.iter().all(|&node| (node as usize) < self.0.nodes()) {
            true => Ok(()),
            false => Err(PyValueError::new_err("an expression belongs to another model")),
        }
    }

    fn checked(&self, nodes: &Array<u32>) -> PyResult<Vec<u32>> {
        let nodes = copied(nodes);
        self.check(&nodes).map(|()| nodes)
    }
}

#[pymethods]
impl Graph {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn variables<'py>(
        &mut self,
        lower: Array<'py>,
        upper: Array,
        start: Array,
        whole: Array<bool>,
    ) -> PyResult<Nodes<'py>> {
        let all = pairs(&lower, &upper).into_iter().zip(copied(&start)).zip(copied(&whole));
        let nodes = all.map(|(((lower, upper), start), is_whole)| self.0.variable(lower, upper, start, is_whole));
        Ok(PyArray1::from_vec(lower.py(), nodes.collect::<Result<_, _>>().map_err(value_error)?))
    }

    fn parameters(&mut self, count: usize) -> PyResult<Vec<u32>> {
        (0..count).map(|_| self.0.parameter(0.0).map_err(value_error)).collect()
    }

    fn constant(&mut self, value: f64) -> u32 {
        self.0.constant(value)
    }

    fn constants<'py>(&mut self, values: Array<'py>) -> Nodes<'py> {
        PyArray1::from_iter(values.py(), values.as_array().iter().map(|&value| self.0.constant(value)))
    }

    fn apply(&mut self, name: &str, operands: Vec<u32>) -> PyResult<u32> {
        self.check(&operands)?;
        Ok(Operation::named(name, operands.len())?.apply(&mut self.0, |place| operands[place]))
    }

    fn apply_all<'py>(&mut self, py: Python<'py>, name: &str, operands: Vec<Array<u32>>) -> PyResult<Nodes<'py>> {
        let operation = Operation::named(name, operands.len())?;
        let operands = operands.iter().map(|nodes| self.checked(nodes)).collect::<PyResult<Vec<_>>>()?;
        let count = operands.iter().map(Vec::len).min().unwrap_or(0);
        Ok(PyArray1::from_iter(
            py,
            (0..count).map(|index| operation.apply(&mut self.0, |place| operands[place][index])),
        ))
    }

    /// Sum k has the terms from `starts[k]` up to `starts[k + 1]`.
    fn sums<'py>(&mut self, terms: Array<'py, u32>, starts: Array<usize>) -> PyResult<Nodes<'py>> {
        let (py, terms, starts) = (terms.py(), self.checked(&terms)?, copied(&starts));
        let sum = |ends: &[usize]| Some(self.0.sum(terms.get(ends[0]..ends[1])?.iter().copied()));
        let sums = starts.windows(2).map(sum).collect::<Option<_>>();
        Ok(PyArray1::from_vec(py, sums.ok_or_else(|| PyValueError::new_err("a sum lies outside the terms"))?))
    }

    fn constrain(&mut self, lower: Array, bodies: Array<u32>, upper: Array) -> PyResult<()> {
        let mut rows = self.checked(&bodies)?.into_iter().zip(pairs(&lower, &upper));
        rows.try_for_each(|(body, (lower, upper))| self.0.constrain(lower, body, upper)).map_err(value_error)
    }

    fn minimise(&mut self, objective: u32) -> PyResult<()> {
        self.check(&[objective]).map(|()| self.0.set_objective(objective, false))
    }
}
