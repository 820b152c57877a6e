//! The meaning of each opcode.

use crate::model::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Unary(Unary),
    Binary(Binary),
    /// The operator with its operands exchanged.
    Swapped(Binary),
    Square,
    /// max(a - b, 0)
    Excess,
    Equivalent,
    If,
    /// An `If` whose branches may be strings.
    SymbolicIf,
    Sum,
    /// The operator applied along a list.
    Chain(Binary),
    ForAll,
    Exists,
    /// How many operands are true.
    Count,
    /// How many of the other operands equal the first.
    NumberOf,
    AllDifferent,
    SomeEqual,
    /// An imported function, by its index.
    Call(u32),
}

/// Its operands are constants in a layout of their own, so it is no [`Operation`].
pub const PIECEWISE_LINEAR: i64 = 64;

impl Operation {
    #[inline(always)]
    pub fn from_opcode(opcode: i64) -> Option<Self> {
        static TABLE: [Option<Operation>; 81] = {
            let mut table = [None; 81];
            let mut opcode = 0;
            while opcode < table.len() {
                table[opcode] = meaning(opcode);
                opcode += 1;
            }
            table
        };
        *TABLE.get(usize::try_from(opcode).ok()?)?
    }

    /// `None` if the file gives the count.
    #[inline(always)]
    pub fn operand_count(self) -> Option<usize> {
        match self {
            Self::Unary(_) | Self::Square => Some(1),
            Self::Binary(_) | Self::Swapped(_) | Self::Excess | Self::Equivalent => Some(2),
            Self::If | Self::SymbolicIf => Some(3),
            _ => None,
        }
    }

    pub fn allows_empty_list(self) -> bool {
        !matches!(self, Self::Chain(_) | Self::NumberOf)
    }

    /// Whether a string operand is only ever tested for equality.
    pub fn compares_strings(self) -> bool {
        matches!(self, Self::Binary(Binary::Equal | Binary::NotEqual) | Self::SymbolicIf | Self::NumberOf)
    }
}

const fn meaning(opcode: usize) -> Option<Operation> {
    Some(match opcode {
        0 => Operation::Binary(Binary::Add),
        1 => Operation::Binary(Binary::Subtract),
        2 => Operation::Binary(Binary::Multiply),
        3 => Operation::Binary(Binary::Divide),
        4 => Operation::Binary(Binary::Remainder),
        5 | 76 | 78 => Operation::Binary(Binary::Power),
        6 => Operation::Excess,
        11 => Operation::Chain(Binary::Min),
        12 => Operation::Chain(Binary::Max),
        13 => Operation::Unary(Unary::Floor),
        14 => Operation::Unary(Unary::Ceil),
        15 => Operation::Unary(Unary::Abs),
        16 => Operation::Unary(Unary::Negate),
        20 => Operation::Binary(Binary::Or),
        21 => Operation::Binary(Binary::And),
        // 62, 63 and 66 to 69 (atleast, atmost, exactly and their negations) compare a number with a count.
        22 | 68 => Operation::Binary(Binary::Less),
        23 | 62 => Operation::Binary(Binary::LessOrEqual),
        24 | 66 => Operation::Binary(Binary::Equal),
        28 | 63 => Operation::Swapped(Binary::LessOrEqual),
        29 | 67 => Operation::Swapped(Binary::Less),
        30 | 69 => Operation::Binary(Binary::NotEqual),
        34 => Operation::Unary(Unary::Not),
        35 | 72 => Operation::If,
        37 => Operation::Unary(Unary::Tanh),
        38 => Operation::Unary(Unary::Tan),
        39 => Operation::Unary(Unary::Sqrt),
        40 => Operation::Unary(Unary::Sinh),
        41 => Operation::Unary(Unary::Sin),
        42 => Operation::Unary(Unary::Log10),
        43 => Operation::Unary(Unary::Log),
        44 => Operation::Unary(Unary::Exp),
        45 => Operation::Unary(Unary::Cosh),
        46 => Operation::Unary(Unary::Cos),
        47 => Operation::Unary(Unary::Atanh),
        48 => Operation::Binary(Binary::Atan2),
        49 => Operation::Unary(Unary::Atan),
        50 => Operation::Unary(Unary::Asinh),
        51 => Operation::Unary(Unary::Asin),
        52 => Operation::Unary(Unary::Acosh),
        53 => Operation::Unary(Unary::Acos),
        54 => Operation::Sum,
        55 => Operation::Binary(Binary::Quotient),
        56 => Operation::Binary(Binary::Precision),
        57 => Operation::Binary(Binary::Round),
        58 => Operation::Binary(Binary::Truncate),
        59 => Operation::Count,
        60 | 61 => Operation::NumberOf,
        65 => Operation::SymbolicIf,
        70 => Operation::ForAll,
        71 => Operation::Exists,
        73 => Operation::Equivalent,
        74 => Operation::AllDifferent,
        75 => Operation::SomeEqual,
        77 => Operation::Square,
        79 => Operation::Unary(Unary::Logistic),
        80 => Operation::Binary(Binary::SignedPower),
        _ => return None,
    })
}
