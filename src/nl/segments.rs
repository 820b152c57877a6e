//! The segments after the header. They come in any order, and must add up to what it declares.

use std::ops::Range;

use super::expression::Expressions;
use super::fault::Result;
use super::header::Header;
use super::scanner::Scanner;
use super::tokens::Tokens;
use super::values;
use crate::model::{Body, Bounds, Complementarity, Constraint, Model, NodeId, Objective, Variable};

/// The expression of a body whose segment has not come yet.
const UNREAD: NodeId = NodeId::MAX;

pub fn parse(body: &[u8], tokens: impl Tokens, header: &Header) -> Result<Model> {
    let mut reader = Reader::new(Scanner::new(body, tokens), header);
    // A binary file too may have gained a final newline.
    while !matches!(reader.input.next_record().rest(), b"" | b"\n" | b"\r\n") {
        reader.segment()?;
    }
    reader.finish()
}

struct Reader<'a, T> {
    input: Scanner<'a, T>,
    header: &'a Header,
    expressions: Expressions,
    model: Model,
    seen: Seen,
}

#[derive(Default)]
struct Seen {
    variable_bounds: bool,
    constraint_bounds: bool,
    column_lengths: bool,
    jacobian_entries: usize,
    gradient_entries: usize,
}

impl<'a, T: Tokens> Reader<'a, T> {
    fn new(input: Scanner<'a, T>, header: &'a Header) -> Self {
        let body = Body { expression: UNREAD, linear: 0..0 };
        let constraint = Constraint { body: body.clone(), bounds: Bounds::FREE, dual_start: 0.0 };
        let model = Model {
            variables: vec![Variable { bounds: Bounds::FREE, start: 0.0 }; header.variables],
            constraints: vec![constraint; header.constraints],
            objectives: vec![Objective { body, maximise: false }; header.objectives],
            linear_terms: Vec::with_capacity(header.jacobian_entries + header.gradient_entries),
            functions: vec![String::new(); header.functions],
            integers: header.integers.clone(),
            echo: header.echo.clone(),
            ..Model::default()
        };
        Self { input, header, expressions: Expressions::new(header), model, seen: Seen::default() }
    }

    fn segment(&mut self) -> Result<()> {
        match self.input.letter("a segment")? {
            b'C' => self.constraint(),
            b'O' => self.objective(),
            b'V' => self.expressions.define(&mut self.input),
            b'J' => self.jacobian_row(),
            b'G' => self.gradient(),
            b'r' => self.constraint_bounds(),
            b'b' => self.variable_bounds(),
            b'x' => self.primal_starts(),
            b'd' => self.dual_starts(),
            b'k' | b'K' => self.column_lengths(),
            b'S' => values::suffix(&mut self.input, self.header).map(|suffix| self.model.suffixes.push(suffix)),
            b'F' => self.function(),
            b'L' => Err(self.input.fault("logical constraints are not supported")),
            letter => Err(self.input.wrong_letter(letter, "a segment")),
        }
    }

    fn constraint(&mut self) -> Result<()> {
        let index = self.input.index(self.header.constraints, "constraint")?;
        self.refuse_repeat(self.model.constraints[index].body.expression != UNREAD)?;
        self.model.constraints[index].body.expression = self.expressions.parse(&mut self.input)?;
        Ok(())
    }

    fn objective(&mut self) -> Result<()> {
        let index = self.input.index(self.header.objectives, "objective")?;
        self.refuse_repeat(self.model.objectives[index].body.expression != UNREAD)?;
        let objective = &mut self.model.objectives[index];
        objective.maximise = self.input.integer("the sense of the objective")? != 0;
        objective.body.expression = self.expressions.parse(&mut self.input)?;
        Ok(())
    }

    fn jacobian_row(&mut self) -> Result<()> {
        let index = self.input.index(self.header.constraints, "constraint")?;
        self.refuse_repeat(!self.model.constraints[index].body.linear.is_empty())?;
        let terms = self.linear_terms(!self.seen.column_lengths)?;
        self.seen.jacobian_entries += terms.len();
        self.model.constraints[index].body.linear = terms;
        Ok(())
    }

    fn gradient(&mut self) -> Result<()> {
        let index = self.input.index(self.header.objectives, "objective")?;
        self.refuse_repeat(!self.model.objectives[index].body.linear.is_empty())?;
        let terms = self.linear_terms(false)?;
        self.seen.gradient_entries += terms.len();
        self.model.objectives[index].body.linear = terms;
        Ok(())
    }

    fn linear_terms(&mut self, with_offsets: bool) -> Result<Range<u32>> {
        let terms = &mut self.model.linear_terms;
        let start = terms.len() as u32;
        for _ in 0..self.input.count()? {
            let variable = self.input.next_record().index(self.header.variables, "variable")?;
            if with_offsets {
                self.input.take(T::jacobian_offset, "an offset")?;
            }
            terms.push((variable as u32, self.input.real("a coefficient")?));
        }
        Ok(start..terms.len() as u32)
    }

    fn constraint_bounds(&mut self) -> Result<()> {
        self.refuse_repeat(self.seen.constraint_bounds)?;
        self.seen.constraint_bounds = true;
        for index in 0..self.header.constraints {
            match self.input.next_record().take(T::bound_kind, "the bounds of a constraint")? {
                5 => self.complementarity(index)?,
                kind => self.model.constraints[index].bounds = values::bounds(&mut self.input, kind)?,
            }
        }
        Ok(())
    }

    fn variable_bounds(&mut self) -> Result<()> {
        self.refuse_repeat(self.seen.variable_bounds)?;
        self.seen.variable_bounds = true;
        for index in 0..self.header.variables {
            let kind = self.input.next_record().take(T::bound_kind, "the bounds of a variable")?;
            self.model.variables[index].bounds = values::bounds(&mut self.input, kind)?;
        }
        Ok(())
    }

    fn complementarity(&mut self, constraint: usize) -> Result<()> {
        // The `b` segment says the same, with the values.
        self.input.integer("which bounds are finite")?;
        let number = self.input.integer("the complementary variable")?;
        if !(1..=self.header.variables as i64).contains(&number) {
            return Err(self.input.fault(format!(
                "complementary variable {number} does not exist: the header declares {}, here numbered from 1",
                self.header.variables
            )));
        }
        let pair = Complementarity { constraint: constraint as u32, variable: number as u32 - 1 };
        self.model.complementarities.push(pair);
        Ok(())
    }

    fn primal_starts(&mut self) -> Result<()> {
        for _ in 0..self.input.count()? {
            let index = self.input.next_record().index(self.header.variables, "variable")?;
            self.model.variables[index].start = self.start()?;
        }
        Ok(())
    }

    fn dual_starts(&mut self) -> Result<()> {
        for _ in 0..self.input.count()? {
            let index = self.input.next_record().index(self.header.constraints, "constraint")?;
            self.model.constraints[index].dual_start = self.start()?;
        }
        Ok(())
    }

    /// A start is only a hint, so one that is not finite counts as none.
    fn start(&mut self) -> Result<f64> {
        self.input.real("a starting value").map(|value| if value.is_finite() { value } else { 0.0 })
    }

    /// The sparsity is taken from the bodies, so the lengths are skipped.
    fn column_lengths(&mut self) -> Result<()> {
        self.seen.column_lengths = true;
        for _ in 0..self.input.count()? {
            self.input.next_record().integer("the length of a Jacobian column")?;
        }
        Ok(())
    }

    fn function(&mut self) -> Result<()> {
        let index = self.input.index(self.header.functions, "imported function")?;
        self.refuse_repeat(!self.model.functions[index].is_empty())?;
        self.input.integer("the type of the function")?;
        self.input.integer("the number of arguments")?;
        self.model.functions[index] = self.input.name()?;
        Ok(())
    }

    fn refuse_repeat(&self, seen: bool) -> Result<()> {
        if seen { Err(self.input.fault("this segment repeats an earlier one")) } else { Ok(()) }
    }

    fn finish(mut self) -> Result<Model> {
        if let Some(part) = self.missing() {
            return Err(self.input.fault(format!("the file ends without {part}; it may have been cut off")));
        }
        self.model.names.definitions = self.expressions.names;
        let mut builder = self.expressions.builder;
        builder.dag.shrink_to_fit();
        if builder.dag.nodes().len().max(self.model.linear_terms.len()) >= UNREAD as usize {
            return Err(self.input.fault(format!("a model must have fewer than {UNREAD} operations")));
        }
        Ok(Model { dag: builder.dag, definitions: builder.definitions, strings: builder.strings, ..self.model })
    }

    /// The format has no end marker, so only the header can show that segments are lost.
    fn missing(&self) -> Option<String> {
        let Self { header, model, seen, .. } = self;
        let entries = |found: usize, declared: usize, of: &str| {
            format!("{} of the {declared} {of} entries declared", declared - found)
        };
        if let Some(index) = model.functions.iter().position(String::is_empty) {
            Some(format!("imported function {index} (segment F{index})"))
        } else if let Some(index) = self.expressions.undefined() {
            Some(format!("defined variable {index} (segment V{index})"))
        } else if let Some(index) = model.constraints.iter().position(|row| row.body.expression == UNREAD) {
            Some(format!("constraint {index} (segment C{index})"))
        } else if let Some(index) = model.objectives.iter().position(|row| row.body.expression == UNREAD) {
            Some(format!("objective {index} (segment O{index})"))
        } else if header.constraints > 0 && !seen.constraint_bounds {
            Some("the bounds of the constraints (segment r)".into())
        } else if header.variables > 0 && !seen.variable_bounds {
            Some("the bounds of the variables (segment b)".into())
        } else if seen.jacobian_entries < header.jacobian_entries {
            Some(entries(seen.jacobian_entries, header.jacobian_entries, "Jacobian"))
        } else if seen.gradient_entries < header.gradient_entries {
            Some(entries(seen.gradient_entries, header.gradient_entries, "gradient"))
        } else {
            None
        }
    }
}
