//! Runs a formula over many terms at once: one dispatch per step for a whole block of terms.

use std::cell::{Cell, RefCell};

use super::elementary as own;
use super::formula::{Formula, Step, StepId};
use crate::base::threads::Threads;
use crate::base::vector::vectorised;
use crate::model::{Binary, Unary, choose};

/// Terms per block: enough to hide the dispatch, few enough that the registers stay in cache.
const BLOCK: usize = 64;
/// The least work, in multiplications, that is worth handing to another thread.
const WORK_PER_TASK: usize = 100_000;

/// Straight-line code whose operands are registers, each holding one value per term of a block.
pub struct Program {
    instructions: Vec<Instruction>,
    registers: usize,
    outputs: usize,
    work_per_term: usize,
}

enum Instruction {
    Compute { target: u32, step: Step },
    Store { source: u32, output: u32 },
}

/// The inputs and constants of some terms, term by term.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub count: usize,
    pub inputs: &'a [u32],
    pub inputs_per_term: usize,
    pub constants: &'a [f64],
    pub constants_per_term: usize,
}

impl Arguments<'_> {
    fn part(self, first: usize, count: usize) -> Self {
        Self {
            count,
            inputs: &self.inputs[first * self.inputs_per_term..][..count * self.inputs_per_term],
            constants: &self.constants[first * self.constants_per_term..][..count * self.constants_per_term],
            ..self
        }
    }
}

impl Program {
    pub fn new(formula: &Formula, outputs: &[StepId]) -> Self {
        let needed = formula.needed_by(outputs);
        let steps = || formula.steps().iter().enumerate().filter(|&(id, _)| needed[id]);
        let mut last_use: Vec<usize> = (0..needed.len()).collect();
        steps().for_each(|(id, step)| step.for_each_operand(|operand| last_use[operand as usize] = id));
        let mut stores: Vec<(StepId, u32)> = outputs.iter().copied().zip(0..).collect();
        stores.sort_unstable();
        let mut stores = stores.into_iter().peekable();

        let mut program = Self { instructions: Vec::new(), registers: 0, outputs: outputs.len(), work_per_term: 1 };
        let mut register_of = vec![0; needed.len()];
        let mut free = Vec::new();
        for (id, &step) in steps() {
            let target = free.pop().unwrap_or_else(|| {
                program.registers += 1;
                program.registers as u32 - 1
            });
            register_of[id] = target;
            program.work_per_term += work(step);
            program.instructions.push(Instruction::Compute { target, step: step.map(|id| register_of[id as usize]) });
            while let Some((_, output)) = stores.next_if(|&(source, _)| source as usize == id) {
                program.instructions.push(Instruction::Store { source: target, output });
            }
            let mut release = |value: StepId| {
                if last_use[value as usize] == id {
                    last_use[value as usize] = 0;
                    free.push(register_of[value as usize]);
                }
            };
            step.for_each_operand(&mut release);
            release(id as StepId);
        }
        program
    }

    /// Writes the outputs, term by term, at the given values of the inputs.
    pub fn run(&self, arguments: Arguments, values: &[f64], results: &mut [f64], threads: &Threads) {
        if results.is_empty() {
            return;
        }
        let terms_per_task = WORK_PER_TASK.div_ceil(self.work_per_term).next_multiple_of(BLOCK);
        if arguments.count >= 2 * terms_per_task {
            threads.map(results.chunks_mut(terms_per_task * self.outputs).enumerate().collect(), |(task, results)| {
                self.run_blocks(arguments.part(task * terms_per_task, results.len() / self.outputs), values, results);
            });
        } else {
            self.run_blocks(arguments, values, results);
        }
    }

    fn run_blocks(&self, arguments: Arguments, values: &[f64], results: &mut [f64]) {
        thread_local! {
            static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
        }
        REGISTERS.with_borrow_mut(|registers| {
            registers.resize(registers.len().max(self.registers * arguments.count.min(BLOCK)), 0.0);
            let registers = Cell::from_mut(registers.as_mut_slice()).as_slice_of_cells();
            vectorised(
                #[inline(always)]
                || {
                    for (block, results) in results.chunks_mut(BLOCK * self.outputs).enumerate() {
                        // Brings the memory into cache in order, which the strided stores would do slowly.
                        results.fill(0.0);
                        self.run_block(
                            arguments.part(block * BLOCK, results.len() / self.outputs),
                            values,
                            registers,
                            results,
                        );
                    }
                },
            );
        });
    }

    #[inline(always)]
    fn run_block(&self, arguments: Arguments, values: &[f64], registers: &[Cell<f64>], results: &mut [f64]) {
        let register = |index: u32| &registers[index as usize * arguments.count..][..arguments.count];
        for instruction in &self.instructions {
            let (target, step) = match *instruction {
                Instruction::Compute { target, step } => (register(target), step),
                Instruction::Store { source, output } => {
                    for (results, value) in results.chunks_exact_mut(self.outputs).zip(register(source)) {
                        results[output as usize] = value.get();
                    }
                    continue;
                }
            };
            match step {
                Step::Input(input) => {
                    for (target, inputs) in target.iter().zip(arguments.inputs.chunks_exact(arguments.inputs_per_term))
                    {
                        target.set(values[inputs[input as usize] as usize]);
                    }
                }
                Step::Constant(constant) => {
                    for (target, own) in
                        target.iter().zip(arguments.constants.chunks_exact(arguments.constants_per_term))
                    {
                        target.set(own[constant as usize]);
                    }
                }
                Step::Literal(bits) => target.iter().for_each(|target| target.set(f64::from_bits(bits))),
                Step::Unary(operator, a) => unary(operator, target, register(a)),
                Step::Binary(operator, a, b) => binary(operator, target, register(a), register(b)),
                Step::Gated(a, b) => map(target, register(a), register(b), |a, b| if a == 0.0 { 0.0 } else { a * b }),
                Step::If(condition, yes, no) => {
                    let branches = register(yes).iter().zip(register(no));
                    for ((target, condition), (yes, no)) in target.iter().zip(register(condition)).zip(branches) {
                        target.set(choose(condition.get(), yes.get(), no.get()));
                    }
                }
            }
        }
    }
}

/// Roughly what a step costs, in multiplications.
fn work(step: Step) -> usize {
    match step {
        Step::Unary(Unary::Negate | Unary::Abs, _) => 1,
        Step::Input(_) | Step::Unary(Unary::Sqrt, _) | Step::Binary(Binary::Divide, ..) => 4,
        Step::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos, _) => 15,
        Step::Unary(..) | Step::Binary(Binary::Power | Binary::SignedPower | Binary::Atan2, ..) => 50,
        _ => 1,
    }
}

// The operators that have vector instructions get loops of their own.

#[inline(always)]
fn unary(operator: Unary, target: &[Cell<f64>], a: &[Cell<f64>]) {
    match operator {
        Unary::Negate => map(target, a, a, |a, _| -a),
        Unary::Abs => map(target, a, a, |a, _| a.abs()),
        Unary::Sqrt => map(target, a, a, |a, _| a.sqrt()),
        Unary::Exp if all(a, own::is_in_range_of_exp) => map(
            target,
            a,
            a,
            #[inline(always)]
            |a, _| own::exp(a),
        ),
        Unary::Log if all(a, own::is_in_range_of_log) => map(
            target,
            a,
            a,
            #[inline(always)]
            |a, _| own::log(a),
        ),
        Unary::Sin | Unary::Cos if all(a, own::is_in_range_of_sine) => {
            let quarters = u64::from(operator == Unary::Cos);
            map(
                target,
                a,
                a,
                #[inline(always)]
                |a, _| own::sine(a, quarters),
            );
        }
        _ => map(target, a, a, |a, _| operator.apply(a)),
    }
}

/// Whether there are enough values to fill the vectors, and all pass.
#[inline(always)]
fn all(values: &[Cell<f64>], test: impl Fn(f64) -> bool) -> bool {
    values.len() >= 16 && values.iter().fold(true, |all, value| all & test(value.get()))
}

#[inline(always)]
fn binary(operator: Binary, target: &[Cell<f64>], a: &[Cell<f64>], b: &[Cell<f64>]) {
    match operator {
        Binary::Add => map(target, a, b, |a, b| a + b),
        Binary::Subtract => map(target, a, b, |a, b| a - b),
        Binary::Multiply => map(target, a, b, |a, b| a * b),
        Binary::Divide => map(target, a, b, |a, b| a / b),
        _ => map(target, a, b, |a, b| operator.apply(a, b)),
    }
}

#[inline(always)]
fn map(target: &[Cell<f64>], a: &[Cell<f64>], b: &[Cell<f64>], operation: impl Fn(f64, f64) -> f64) {
    for ((target, a), b) in target.iter().zip(a).zip(b) {
        target.set(operation(a.get(), b.get()));
    }
}
