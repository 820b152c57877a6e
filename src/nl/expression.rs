//! Expressions, which the file gives in prefix order. Explicit stacks allow any depth.

use super::fault::Result;
use super::header::Header;
use super::lower::Builder;
use super::opcode::{Operation, PIECEWISE_LINEAR};
use super::scanner::Scanner;
use super::tokens::Tokens;
use crate::model::{DefinitionName, Node, NodeId};

/// `alldiff` compares every pair of its operands, so a short file could otherwise fill the memory.
const MOST_PAIRS: usize = 4_000_000;

/// An operation that awaits operands.
#[derive(Clone, Copy)]
struct Pending {
    operation: Operation,
    /// Its operands are `start..end` on the operand stack.
    start: usize,
    end: usize,
}

pub struct Expressions {
    pub builder: Builder,
    pub names: Vec<DefinitionName>,
    variables: usize,
    functions: usize,
    /// The leaf of each defined variable whose segment has been read.
    defined: Vec<Option<NodeId>>,
    pending: Vec<Pending>,
    operands: Vec<NodeId>,
    pairs: usize,
}

impl Expressions {
    pub fn new(header: &Header) -> Self {
        Self {
            builder: Builder::new(header.variables),
            names: Vec::new(),
            variables: header.variables,
            functions: header.functions,
            defined: vec![None; header.defined_variables],
            pending: Vec::new(),
            operands: Vec::new(),
            pairs: 0,
        }
    }

    /// Reads one expression and returns its root.
    pub fn parse(&mut self, input: &mut Scanner<impl Tokens>) -> Result<NodeId> {
        loop {
            let Some(mut node) = self.node(input)? else { continue };
            loop {
                let Some(&Pending { operation, start, end }) = self.pending.last() else { return Ok(node) };
                self.operands.push(node);
                if self.operands.len() < end {
                    break;
                }
                node = self.builder.apply(operation, &mut self.operands[start..]);
                self.operands.truncate(start);
                self.pending.pop();
            }
        }
    }

    /// Reads a `V` segment.
    pub fn define(&mut self, input: &mut Scanner<impl Tokens>) -> Result<()> {
        let index = input.index(self.variables + self.defined.len(), "variable")?;
        let slot = index.checked_sub(self.variables).filter(|&slot| self.defined[slot].is_none());
        let slot = slot.ok_or_else(|| input.fault(format!("variable {index} is already defined")))?;
        let linear_terms = input.count()?;
        input.integer("where the defined variable is used")?;
        let name = input.remark();

        let mut terms = Vec::new();
        for _ in 0..linear_terms {
            let variable = self.variable(input.next_record())?;
            let coefficient = input.real("a coefficient")?;
            if coefficient != 0.0 {
                terms.push(self.builder.scaled(coefficient, variable));
            }
        }
        let mut root = self.parse(input)?;
        if !terms.is_empty() {
            if self.builder.dag.node(root) != Node::Constant(0.0) {
                terms.push(root);
            }
            root = self.builder.sum(&terms);
        }
        let definition = self.builder.definitions.len() as u32;
        self.names.push(DefinitionName { definition, number: index as u32, name });
        self.defined[slot] = Some(self.builder.define(root));
        Ok(())
    }

    /// The first defined variable that has had no segment.
    pub fn undefined(&self) -> Option<usize> {
        self.defined.iter().position(Option::is_none).map(|slot| self.variables + slot)
    }

    /// Reads a node, which is `None` while its operands are yet to come.
    #[inline(always)]
    fn node<T: Tokens>(&mut self, input: &mut Scanner<T>) -> Result<Option<NodeId>> {
        match input.next_record().letter("an expression")? {
            b'o' => self.operation(input),
            b'v' => self.variable(input).map(Some),
            b'n' => Ok(Some(self.builder.constant(input.real("a number")?))),
            b'f' => {
                let function = input.index(self.functions, "imported function")?;
                self.open_list(input, Operation::Call(function as u32))
            }
            b'h' => self.string(input).map(Some),
            letter => Ok(Some(self.builder.constant(constant(input, letter, "an expression")?))),
        }
    }

    #[inline(always)]
    fn operation<T: Tokens>(&mut self, input: &mut Scanner<T>) -> Result<Option<NodeId>> {
        let opcode = input.take(T::opcode, "an opcode")?;
        let Some(operation) = Operation::from_opcode(opcode) else {
            return match opcode {
                PIECEWISE_LINEAR => self.piecewise_linear(input).map(Some),
                _ => Err(input.fault(format!("unknown opcode {opcode}"))),
            };
        };
        if matches!(operation, Operation::SymbolicIf) && matches!(self.parent(), Some(Operation::Call(_))) {
            return Err(input.fault("a choice between strings is not supported as an argument of a function"));
        }
        match operation.operand_count() {
            Some(count) => {
                self.open(operation, count);
                Ok(None)
            }
            None => self.open_list(input.next_record(), operation),
        }
    }

    #[inline(always)]
    fn open(&mut self, operation: Operation, operands: usize) {
        let start = self.operands.len();
        self.pending.push(Pending { operation, start, end: start + operands });
    }

    fn open_list(&mut self, input: &mut Scanner<impl Tokens>, operation: Operation) -> Result<Option<NodeId>> {
        let count = input.count()?;
        if matches!(operation, Operation::AllDifferent | Operation::SomeEqual) {
            self.pairs += count.saturating_mul(count.saturating_sub(1)) / 2;
            if self.pairs > MOST_PAIRS {
                return Err(input.fault(format!("alldiff may compare at most {MOST_PAIRS} pairs in a model")));
            }
        }
        if count > 0 {
            self.open(operation, count);
            Ok(None)
        } else if operation.allows_empty_list() {
            Ok(Some(self.builder.apply(operation, &mut [])))
        } else {
            Err(input.fault("this operator needs at least one operand"))
        }
    }

    fn parent(&self) -> Option<Operation> {
        self.pending.last().map(|pending| pending.operation)
    }

    #[inline(always)]
    fn variable(&self, input: &mut Scanner<impl Tokens>) -> Result<NodeId> {
        let index = input.index(self.variables + self.defined.len(), "variable")?;
        match index.checked_sub(self.variables) {
            None => Ok(index as NodeId),
            Some(slot) => {
                self.defined[slot].ok_or_else(|| input.fault(format!("variable {index} is used before its definition")))
            }
        }
    }

    fn string<T: Tokens>(&mut self, input: &mut Scanner<T>) -> Result<NodeId> {
        let string = input.take(T::string, "a string of the stated length")?;
        match self.parent() {
            Some(Operation::Call(_)) => Ok(self.builder.text(string)),
            Some(parent) if parent.compares_strings() => Ok(self.builder.symbol(string)),
            _ => Err(input.fault("expected a number, but found a string")),
        }
    }

    fn piecewise_linear(&mut self, input: &mut Scanner<impl Tokens>) -> Result<NodeId> {
        let pieces = input.next_record().count()?;
        if pieces == 0 {
            return Err(input.fault("a piecewise-linear term needs at least one slope"));
        }
        let mut slopes = vec![next_constant(input, "a slope")?];
        let mut breakpoints = Vec::new();
        for _ in 1..pieces {
            let breakpoint = next_constant(input, "a breakpoint")?;
            if breakpoint.is_nan() || breakpoints.last().is_some_and(|&last| breakpoint < last) {
                return Err(input.fault("the breakpoints of a piecewise-linear term must ascend"));
            }
            breakpoints.push(breakpoint);
            slopes.push(next_constant(input, "a slope")?);
        }
        let argument = match input.next_record().letter("a variable")? {
            b'v' => self.variable(input)?,
            letter => self.builder.constant(constant(input, letter, "a variable")?),
        };
        Ok(self.builder.piecewise_linear(&slopes, &breakpoints, argument))
    }
}

fn next_constant(input: &mut Scanner<impl Tokens>, expected: &str) -> Result<f64> {
    let letter = input.next_record().letter(expected)?;
    constant(input, letter, expected)
}

fn constant<T: Tokens>(input: &mut Scanner<T>, letter: u8, expected: &str) -> Result<f64> {
    match letter {
        b'n' => input.real("a number"),
        b's' => input.take(T::short, "a number"),
        b'l' => input.take(T::long, "a number"),
        _ => Err(input.wrong_letter(letter, expected)),
    }
}
