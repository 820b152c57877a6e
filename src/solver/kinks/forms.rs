//! Recognises kinks in the ways that people write them.

use std::cell::OnceCell;
use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::model::{Binary, Model, Node, NodeId, Unary};
use crate::solver::definite::{is_semidefinite, squares};

/// Coefficients that agree to this relative tolerance were computed from the same data.
const AGREEMENT: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kink {
    /// `factor · |argument|`, with a positive factor.
    Abs { argument: NodeId, factor: f64 },
    /// The larger of two if `sign` is 1, the smaller if it is -1.
    MinMax { sign: f64, arguments: [NodeId; 2] },
    /// The root of a semidefinite quadratic form.
    Norm { square: NodeId },
    /// A power above 1 of a norm. It has no kink, but the chain rule gives 0/0 where the norm is zero.
    NormPower { square: NodeId, power: f64 },
    /// Infinite if `below` exceeds `above`, and otherwise 0.
    Indicator { below: NodeId, above: NodeId },
}

pub type Kinks = HashMap<NodeId, Kink>;

pub fn find(model: &Model) -> Kinks {
    let mut finder = Finder { model, fingerprints: OnceCell::new(), kinks: Kinks::new() };
    for (id, &node) in (0..).zip(model.dag.nodes()) {
        if let Some(kink) = finder.classify(node) {
            finder.kinks.insert(id, kink);
        } else if !finder.kinks.is_empty() {
            for smooth in finder.smoothed_by(id).into_iter().flatten() {
                finder.kinks.remove(&smooth);
            }
        }
    }
    finder.kinks
}

/// In a model that has a norm with a kink, the smooth norms are best solved as cones too.
pub fn add_smooth_norms(model: &Model, kinks: &mut Kinks) {
    if kinks.values().any(|kink| matches!(kink, Kink::Norm { .. })) {
        let finder = Finder { model, fingerprints: OnceCell::new(), kinks: Kinks::new() };
        let others = (0..).zip(model.dag.nodes()).filter(|(id, _)| !kinks.contains_key(id));
        let norms: Vec<_> = others.filter_map(|(id, &node)| Some((id, finder.smooth_norm(node)?))).collect();
        kinks.extend(norms);
    }
}

/// For each norm among `kinks`, the linear combinations of nodes whose Euclidean norm it is. One that cannot be
/// factored is left out.
pub fn norm_members(model: &Model, kinks: &Kinks) -> HashMap<NodeId, Vec<Vec<(NodeId, f64)>>> {
    let finder = Finder { model, fingerprints: OnceCell::new(), kinks: Kinks::new() };
    let members = |(&id, &kink): (&NodeId, &Kink)| {
        let Kink::Norm { square } = kink else { return None };
        let Form { bases, entries } = finder.form(square)?;
        let of_nodes = |form: Vec<(usize, f64)>| form.into_iter().map(|(at, factor)| (bases[at], factor)).collect();
        Some((id, squares(bases.len(), &entries)?.into_iter().map(of_nodes).collect()))
    };
    kinks.iter().filter_map(members).collect()
}

/// The sum of `coefficient · bases[row] · bases[column]` over its entries.
struct Form {
    bases: Vec<NodeId>,
    entries: Vec<(usize, usize, f64)>,
}

struct Finder<'a> {
    model: &'a Model,
    /// Equal for subexpressions that are written alike.
    fingerprints: OnceCell<Vec<u64>>,
    kinks: Kinks,
}

/// Coefficients by the fingerprints of their terms. The constant is under 0.
type Combination = HashMap<u64, f64>;

impl Finder<'_> {
    fn classify(&self, node: Node) -> Option<Kink> {
        match node {
            Node::Unary(Unary::Abs, argument) => Some(Kink::Abs { argument, factor: 1.0 }),
            Node::Binary(Binary::Max, a, b) => Some(Kink::MinMax { sign: 1.0, arguments: [a, b] }),
            Node::Binary(Binary::Min, a, b) => Some(Kink::MinMax { sign: -1.0, arguments: [a, b] }),
            Node::If(condition, yes, no) => self.choice(condition, yes, no),
            Node::Unary(Unary::Sqrt, square) => self.norm(square),
            Node::Binary(Binary::Power, base, power) => match self.model.constant(power)? {
                0.5 => self.norm(base),
                power if power > 1.0 => Some(Kink::NormPower { square: self.under_root(base)?, power }),
                _ => None,
            },
            Node::Binary(Binary::Multiply, a, b) => {
                let (square, other) = (self.under_root(a)?, self.under_root(b)?);
                (self.fingerprint(square) == self.fingerprint(other)).then_some(Kink::NormPower { square, power: 2.0 })
            }
            _ => None,
        }
    }

    /// The kinks in a product or power that is smooth all the same, such as max(a, 0)^2 or a · abs(a).
    fn smoothed_by(&self, id: NodeId) -> [Option<NodeId>; 2] {
        // The base, what vanishes at its kink, and the power.
        let as_power = |id: NodeId| {
            let id = self.model.without_factor(id).1;
            let (base, power) = match self.model.dag.node(id) {
                Node::Binary(Binary::Power, base, power) => (base, self.model.constant(power).unwrap_or(f64::NAN)),
                _ => (id, 1.0),
            };
            match (self.model.dag.node(base), self.kinks.get(&base)) {
                (Node::Unary(Unary::Abs, argument), _) => (Some(base), argument, power),
                (_, Some(Kink::MinMax { arguments, .. }))
                    if arguments.iter().any(|&id| self.model.constant(id) == Some(0.0)) =>
                {
                    (Some(base), base, power)
                }
                _ => (None, base, power),
            }
        };
        match self.model.dag.node(id) {
            Node::Binary(Binary::Power, ..) => {
                [Some(as_power(id)).filter(|factor| factor.2 >= 2.0).and_then(|factor| factor.0), None]
            }
            Node::Binary(Binary::Multiply, a, b) => {
                let (a, b) = (as_power(a), as_power(b));
                let is_smooth =
                    a.0.or(b.0).is_some() && a.2 + b.2 > 1.0 && self.fingerprint(a.1) == self.fingerprint(b.1);
                if is_smooth { [a.0, b.0] } else { [None; 2] }
            }
            _ => [None; 2],
        }
    }

    /// The argument of a root that is a kink.
    fn under_root(&self, mut id: NodeId) -> Option<NodeId> {
        if self.kinks.is_empty() {
            return None;
        }
        while let Node::Defined(definition) = self.model.dag.node(id) {
            id = self.model.definitions[definition as usize];
        }
        match (self.model.dag.node(id), self.kinks.get(&id)?) {
            (
                Node::Unary(Unary::Sqrt, square) | Node::Binary(Binary::Power, square, _),
                Kink::Abs { .. } | Kink::Norm { .. },
            ) => Some(square),
            _ => None,
        }
    }

    /// Of a quadratic form that is never negative. A constant under the root makes it smooth.
    fn norm(&self, square: NodeId) -> Option<Kink> {
        self.model.for_each_term(square, |_, term| {
            self.model.constant(term).is_none_or(|value| value == 0.0).then_some(())
        })?;
        let Form { bases, entries } = self.form(square)?;
        if bases.iter().any(|&id| self.model.constant(id).is_some_and(|value| value != 0.0))
            || !is_semidefinite(bases.len(), &entries)
        {
            return None;
        }
        match entries[..] {
            [] => None,
            [(.., coefficient)] => Some(Kink::Abs { argument: bases[0], factor: coefficient.sqrt() }),
            _ => Some(Kink::Norm { square }),
        }
    }

    /// The root of a semidefinite form in which constants take part.
    fn smooth_norm(&self, node: Node) -> Option<Kink> {
        let square = match node {
            Node::Unary(Unary::Sqrt, square) => square,
            Node::Binary(Binary::Power, square, power) if self.model.constant(power) == Some(0.5) => square,
            _ => return None,
        };
        let Form { bases, entries } = self.form(square)?;
        (bases.len() > 1 && is_semidefinite(bases.len(), &entries)).then_some(Kink::Norm { square })
    }

    fn form(&self, square: NodeId) -> Option<Form> {
        let mut products = Vec::new();
        self.model.for_each_term(square, |coefficient, term| {
            match self.model.constant(term) {
                Some(0.0) => {}
                Some(value) => products.push((coefficient / value, [term; 2])),
                None => {
                    let [(first, a), (second, b)] = self.model.factors(term)?.map(|id| self.model.without_factor(id));
                    products.push((coefficient * first * second, [a, b]));
                }
            }
            Some(())
        })?;
        let (mut bases, mut index_of) = (Vec::new(), HashMap::<u64, usize>::new());
        let entry = |(coefficient, factors): (f64, [NodeId; 2])| {
            let [row, column] = factors.map(|id| {
                *index_of.entry(self.fingerprint(id)).or_insert_with(|| {
                    bases.push(id);
                    bases.len() - 1
                })
            });
            (row, column, coefficient)
        };
        let entries = products.into_iter().map(entry).collect();
        Some(Form { bases, entries })
    }

    /// An `if` whose branches are equal where its condition switches is their maximum or their minimum.
    fn choice(&self, condition: NodeId, yes: NodeId, no: NodeId) -> Option<Kink> {
        let Node::Binary(Binary::Less | Binary::LessOrEqual, below, above) = self.model.dag.node(condition) else {
            return None;
        };
        if self.model.constant(yes).is_some_and(f64::is_infinite) && self.model.constant(no) == Some(0.0) {
            return Some(Kink::Indicator { below: above, above: below });
        }
        let margin = self.difference(above, below);
        [1.0, -1.0].into_iter().find_map(|sign| {
            let (near_yes, near_no) = (self.piece(yes, sign, &margin, -1.0), self.piece(no, sign, &margin, 1.0));
            let (slope, offset) = proportion(&self.difference(near_yes, near_no), &margin)?;
            (offset == 0.0 && sign * slope > 0.0).then_some(Kink::MinMax { sign, arguments: [yes, no] })
        })
    }

    /// In a chain of choices of one `sign`, the piece that a branch follows wherever `margin` has the sign of `side`.
    fn piece(&self, mut branch: NodeId, sign: f64, margin: &Combination, side: f64) -> NodeId {
        while let Node::If(condition, yes, no) = self.model.dag.node(branch)
            && matches!(self.kinks.get(&branch), Some(&Kink::MinMax { sign: own, .. }) if own == sign)
            && let Node::Binary(_, below, above) = self.model.dag.node(condition)
            && let Some((slope, offset)) = proportion(&self.difference(above, below), margin)
            && side * slope * offset >= 0.0
        {
            branch = if side * slope > 0.0 { yes } else { no };
        }
        branch
    }

    fn difference(&self, a: NodeId, b: NodeId) -> Combination {
        let mut sums: HashMap<u64, (f64, f64)> = HashMap::new();
        for (root, sign) in [(a, 1.0), (b, -1.0)] {
            self.model.for_each_term(root, |coefficient, term| {
                let (key, value) =
                    self.model.constant(term).map_or_else(|| (self.fingerprint(term), 1.0), |value| (0, value));
                let (sum, size) = sums.entry(key).or_default();
                (*sum, *size) = (*sum + sign * coefficient * value, *size + (coefficient * value).abs());
                Some(())
            });
        }
        let kept = sums.into_iter().filter(|(_, (sum, size))| !size.is_finite() || sum.abs() > AGREEMENT * size);
        kept.map(|(key, (sum, _))| (key, sum)).collect()
    }

    fn fingerprint(&self, id: NodeId) -> u64 {
        self.fingerprints.get_or_init(|| fingerprints(self.model))[id as usize]
    }
}

fn fingerprints(model: &Model) -> Vec<u64> {
    let (hasher, mut prints) = (DefaultHashBuilder::default(), Vec::<u64>::with_capacity(model.dag.nodes().len()));
    for &node in model.dag.nodes() {
        let kind = std::mem::discriminant(&node);
        let mut print = match node {
            Node::Constant(value) => hasher.hash_one(value.to_bits()),
            Node::Variable(index) | Node::Defined(index) | Node::Text(index) | Node::Call(index, _) => {
                hasher.hash_one((kind, index))
            }
            Node::Unary(operator, _) => hasher.hash_one((kind, operator)),
            Node::Binary(operator, ..) => hasher.hash_one((kind, operator)),
            Node::Sum(_) | Node::If(..) => hasher.hash_one(kind),
        };
        model.dag.for_each_operand(node, |operand| print = hasher.hash_one((print, prints[operand as usize])));
        prints.push(print);
    }
    prints
}

/// The slope and offset for which `a = slope · b + offset`, if there are such.
fn proportion(a: &Combination, b: &Combination) -> Option<(f64, f64)> {
    let of = |combination: &Combination, key: u64| combination.get(&key).copied().unwrap_or(0.0);
    let mut keys = a.keys().chain(b.keys()).copied().filter(|&key| key != 0);
    let slope = keys.next().map(|key| of(a, key) / of(b, key)).filter(|slope| slope.is_normal())?;
    let rest = |key: u64| {
        let rest = of(a, key) - slope * of(b, key);
        if rest.abs() <= AGREEMENT * of(a, key).abs() && rest.is_finite() { 0.0 } else { rest }
    };
    keys.all(|key| rest(key) == 0.0).then(|| (slope, rest(0)))
}
