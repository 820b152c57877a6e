//! Splits the model's functions into sums of small terms, and groups the terms by shape.
//!
//! A *sum* is a constant, linear terms and weighted nonlinear terms. The constraints and the
//! objective are sums. So are the *intermediates*: defined variables, and subexpressions too large
//! to stay inside a term. The *inputs* of a term are variables and intermediates.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap, HashTable};

use super::shape::{Term, TermReader, Token};
use crate::base::sparse::NONE;
use crate::model::{Binary, Body, Model, Node, NodeId, Unary};

/// `coefficient` times a term or an input, added to a sum.
#[derive(Clone, Copy)]
pub struct Addend {
    pub sum: u32,
    pub source: u32,
    pub coefficient: f64,
}

/// Distinct terms that differ only in their inputs and constants.
#[derive(Default)]
pub struct Family {
    pub shape: Vec<Token>,
    /// How many intermediates lie between these terms and the model's functions.
    pub depth: u32,
    pub count: usize,
    /// Term by term.
    pub inputs: Vec<u32>,
    pub constants: Vec<f64>,
    pub uses: Vec<Addend>,
}

/// Sums are numbered constraints, objective, intermediates; inputs are numbered variables,
/// intermediates. The deepest intermediates and families come first, so each needs only earlier ones.
pub struct Split {
    pub constants: Vec<f64>,
    pub linear: Vec<Addend>,
    pub families: Vec<Family>,
    pub intermediate_depths: Vec<u32>,
}

pub fn split(model: &Model, objective: Option<&Body>) -> Split {
    let functions = model.constraints.len() + 1;
    let mut splitter = Splitter {
        model,
        split: Split {
            constants: vec![0.0; functions],
            linear: Vec::with_capacity(model.linear_terms.len()),
            families: Vec::new(),
            intermediate_depths: Vec::new(),
        },
        reader: TermReader::default(),
        intermediate_of_definition: vec![NONE; model.definitions.len()],
        pending: Vec::new(),
        family_of_shape: HashMap::new(),
        known_terms: Vec::new(),
        last_family: 0,
        hasher: DefaultHashBuilder::default(),
    };
    for (sum, body) in model.constraints.iter().map(|row| &row.body).chain(objective).enumerate() {
        let terms = model.linear(body).iter().filter(|&&(_, coefficient)| coefficient != 0.0);
        splitter.split.linear.extend(terms.map(|&(source, coefficient)| Addend {
            sum: sum as u32,
            source,
            coefficient,
        }));
        splitter.add_expression(sum as u32, body.expression);
    }
    // Backwards, so that every user of a definition has raised its depth before it is split.
    for (definition, &root) in model.definitions.iter().enumerate().rev() {
        let intermediate = splitter.intermediate_of_definition[definition];
        if intermediate != NONE {
            splitter.add_expression(functions as u32 + intermediate, root);
        }
    }
    splitter.split.sorted_by_depth(model.variables.len() as u32, functions as u32)
}

struct Splitter<'a> {
    model: &'a Model,
    split: Split,
    reader: TermReader,
    intermediate_of_definition: Vec<u32>,
    /// Sum, subexpression and coefficient still to be added.
    pending: Vec<(u32, NodeId, f64)>,
    family_of_shape: HashMap<(u32, Vec<Token>), usize>,
    known_terms: Vec<KnownTerms>,
    last_family: usize,
    hasher: DefaultHashBuilder,
}

impl Splitter<'_> {
    fn add_expression(&mut self, sum: u32, root: NodeId) {
        let dag = &self.model.dag;
        let constant = |id: NodeId| if let Node::Constant(value) = dag.node(id) { Some(value) } else { None };
        self.pending.push((sum, root, 1.0));
        while let Some((sum, id, coefficient)) = self.pending.pop() {
            let pending = &mut self.pending;
            match dag.node(id) {
                Node::Constant(value) => self.split.constants[sum as usize] += coefficient * value,
                Node::Variable(_) | Node::Defined(_) => {
                    let source = self.input(id, self.depth(sum));
                    self.split.linear.push(Addend { sum, source, coefficient });
                }
                Node::Sum(span) => pending.extend(dag.operands(span).iter().rev().map(|&id| (sum, id, coefficient))),
                Node::Unary(Unary::Negate, a) => pending.push((sum, a, -coefficient)),
                Node::Binary(Binary::Add, a, b) => pending.extend([(sum, b, coefficient), (sum, a, coefficient)]),
                Node::Binary(Binary::Subtract, a, b) => pending.extend([(sum, b, -coefficient), (sum, a, coefficient)]),
                Node::Binary(operator, a, b) => match (operator, constant(a), constant(b)) {
                    (Binary::Multiply, Some(factor), _) => pending.push((sum, b, coefficient * factor)),
                    (Binary::Multiply, _, Some(factor)) => pending.push((sum, a, coefficient * factor)),
                    (Binary::Divide, _, Some(divisor)) => pending.push((sum, a, coefficient / divisor)),
                    _ => self.add_term(sum, id, coefficient),
                },
                _ => self.add_term(sum, id, coefficient),
            }
        }
    }

    fn add_term(&mut self, sum: u32, root: NodeId, coefficient: f64) {
        let (model, depth) = (self.model, self.depth(sum));
        let mut reader = std::mem::take(&mut self.reader);
        let term = reader.read(&model.dag, root, |id| self.input(id, depth));
        let family = self.family(&term.shape, depth);
        let source = self.known_terms[family].intern(&mut self.split.families[family], term, &self.hasher);
        self.split.families[family].uses.push(Addend { sum, source, coefficient });
        self.reader = reader;
    }

    fn family(&mut self, shape: &[Token], depth: u32) -> usize {
        let families = &mut self.split.families;
        if !families.get(self.last_family).is_some_and(|last| last.depth == depth && last.shape == shape) {
            self.last_family = match self.family_of_shape.get(&ShapeKey(depth, shape)) {
                Some(&known) => known,
                None => {
                    self.family_of_shape.insert((depth, shape.to_vec()), families.len());
                    self.known_terms.push(KnownTerms::default());
                    families.push(Family { shape: shape.to_vec(), depth, ..Family::default() });
                    families.len() - 1
                }
            };
        }
        self.last_family
    }

    /// The input that stands for a node in a sum of the given depth.
    fn input(&mut self, id: NodeId, depth: u32) -> u32 {
        let intermediate = match self.model.dag.node(id) {
            Node::Variable(variable) => return variable,
            Node::Defined(definition) => {
                if self.intermediate_of_definition[definition as usize] == NONE {
                    self.intermediate_of_definition[definition as usize] = self.new_intermediate();
                }
                self.intermediate_of_definition[definition as usize]
            }
            _ => {
                self.pending.push((self.split.constants.len() as u32, id, 1.0));
                self.new_intermediate()
            }
        };
        let own_depth = &mut self.split.intermediate_depths[intermediate as usize];
        *own_depth = (*own_depth).max(depth + 1);
        self.model.variables.len() as u32 + intermediate
    }

    fn new_intermediate(&mut self) -> u32 {
        self.split.constants.push(0.0);
        self.split.intermediate_depths.push(0);
        self.split.intermediate_depths.len() as u32 - 1
    }

    fn depth(&self, sum: u32) -> u32 {
        let intermediate = (sum as usize).checked_sub(self.model.constraints.len() + 1);
        intermediate.map_or(0, |intermediate| self.split.intermediate_depths[intermediate])
    }
}

/// Finds the repeats among one family's terms.
#[derive(Default)]
struct KnownTerms {
    /// The hash and number of the family's first terms. The rest are entered when a search needs them.
    table: HashTable<(u32, u32)>,
    highest_input: Option<u32>,
}

impl KnownTerms {
    /// The term's number in its family. A term that several sums share is evaluated once.
    fn intern(&mut self, family: &mut Family, term: &Term, hasher: &DefaultHashBuilder) -> u32 {
        // Indexed models mostly bring a new variable with each term, which saves the search.
        let highest = term.inputs.iter().copied().max();
        if highest > self.highest_input {
            self.highest_input = highest;
        } else if let Some(number) = self.find(family, term, hasher) {
            return number;
        }
        family.inputs.extend_from_slice(&term.inputs);
        family.constants.extend_from_slice(&term.constants);
        family.count += 1;
        family.count as u32 - 1
    }

    fn find(&mut self, family: &Family, term: &Term, hasher: &DefaultHashBuilder) -> Option<u32> {
        let (inputs, constants) = (term.inputs.len(), term.constants.len());
        let stored = |number: u32| {
            let number = number as usize;
            (&family.inputs[number * inputs..][..inputs], &family.constants[number * constants..][..constants])
        };
        let hash_of = |(inputs, constants): (&[u32], &[f64])| {
            let mixed = constants.iter().fold(0u64, |mixed, value| mixed.rotate_left(17) ^ value.to_bits());
            hasher.hash_one((inputs, mixed)) as u32
        };
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        for number in self.table.len() as u32..family.count as u32 {
            let hash = hash_of(stored(number));
            self.table.insert_unique(spread(hash), (hash, number), |&(hash, _)| spread(hash));
        }
        let wanted = (term.inputs.as_slice(), term.constants.as_slice());
        let hash = hash_of(wanted);
        self.table.find(spread(hash), |&(other, number)| other == hash && stored(number) == wanted).map(|found| found.1)
    }
}

/// Looks up an owned `(depth, shape)` key without allocating one.
#[derive(Hash)]
struct ShapeKey<'a>(u32, &'a [Token]);

impl hashbrown::Equivalent<(u32, Vec<Token>)> for ShapeKey<'_> {
    fn equivalent(&self, key: &(u32, Vec<Token>)) -> bool {
        self.0 == key.0 && self.1 == key.1
    }
}

impl Split {
    fn sorted_by_depth(mut self, variables: u32, functions: u32) -> Self {
        if self.intermediate_depths.is_empty() {
            return self;
        }
        let mut order: Vec<usize> = (0..self.intermediate_depths.len()).collect();
        order.sort_by_key(|&intermediate| std::cmp::Reverse(self.intermediate_depths[intermediate]));
        let mut rank = vec![0; order.len()];
        order.iter().enumerate().for_each(|(new, &old)| rank[old] = new as u32);
        let renumber = |index: &mut u32, first: u32| {
            if *index >= first {
                *index = first + rank[(*index - first) as usize];
            }
        };

        self.intermediate_depths = order.iter().map(|&old| self.intermediate_depths[old]).collect();
        let constants = self.constants.split_off(functions as usize);
        self.constants.extend(order.iter().map(|&old| constants[old]));
        for addend in &mut self.linear {
            renumber(&mut addend.sum, functions);
            renumber(&mut addend.source, variables);
        }
        for family in &mut self.families {
            family.inputs.iter_mut().for_each(|input| renumber(input, variables));
            family.uses.iter_mut().for_each(|addend| renumber(&mut addend.sum, functions));
        }
        self.families.sort_by_key(|family| std::cmp::Reverse(family.depth));
        self
    }
}
