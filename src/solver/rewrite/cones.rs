//! Recognises second-order cones that are written with squares, and gives each the linear rows (t, u).
//!
//! | As written | t | u |
//! |---|---|---|
//! | ‖v‖² <= a², where the bounds give a a sign | ±a | v |
//! | ‖v‖² <= p q, where they give p and q one | (p + q) / 2 | v and (p - q) / 2 |
//!
//! As written such a row is not convex, and has no slope at the tip, where solutions often lie.

use hashbrown::HashMap;

use crate::base::cone;
use crate::base::vector::finite;
use crate::model::{Affine, Body, Bounds, Model, Node};
use crate::nlp::Data;
use crate::solution::Solution;
use crate::solver::definite::{is_semidefinite, squares};

pub struct Cone {
    pub(super) row: usize,
    range: Bounds,
    /// t and then u. The row's excess over its bound is ‖u‖² - t².
    members: Vec<Affine>,
    /// What the bounds must keep from being negative.
    signed: Vec<Affine>,
}

/// A row as `Σ squares + Σ products + linear <= 0`.
#[derive(Default)]
struct Quadratic {
    squares: Vec<(f64, Affine)>,
    products: Vec<(f64, Affine, Affine)>,
    linear: Affine,
}

/// `bounds` are those of the variables. Rows that are convex as written, such as `x² + y² <= z`, become cones too if the
/// model has others and that leaves it only linear rows.
pub fn find(model: &Model, bounds: &[Bounds]) -> Vec<Cone> {
    let rows =
        (0..model.constraints.len()).filter(|&row| model.constant(model.constraints[row].body.expression).is_none());
    let needed: Vec<Cone> = rows.clone().filter_map(|row| Cone::of(model, row, bounds)).collect();
    if needed.is_empty() && model.cones.is_empty() {
        return needed;
    }
    let others = rows.filter(|&row| {
        needed.binary_search_by_key(&row, |cone| cone.row).is_err()
            && model.affine(model.constraints[row].body.expression).is_none()
    });
    let convex: Option<Vec<Cone>> = others.map(|row| Cone::of_convex_row(model, row)).collect();
    needed.into_iter().chain(convex.unwrap_or_default()).collect()
}

/// 1 if only an upper bound is finite, and -1 if only a lower one is.
fn side(range: Bounds) -> Option<f64> {
    (range.lower.is_finite() != range.upper.is_finite()).then(|| if range.upper.is_finite() { 1.0 } else { -1.0 })
}

impl Quadratic {
    fn of(model: &Model, row: usize) -> Option<Self> {
        let (body, range) = (&model.constraints[row].body, model.constraints[row].bounds);
        let sign = side(range)?;
        let linear =
            Affine { constant: -finite(range.lower) - finite(range.upper), terms: model.linear(body).to_vec() };
        let mut form = Self { linear: linear.scaled(sign), ..Self::default() };
        model.for_each_term(body.expression, |coefficient, term| {
            let Some([a, b]) = model.factors(term) else {
                form.linear = std::mem::take(&mut form.linear).plus(sign * coefficient, &model.affine(term)?);
                return Some(());
            };
            let ((first, a), (second, b)) = (model.without_factor(a), model.without_factor(b));
            let (coefficient, a, b) =
                (sign * coefficient * first * second, model.affine(a)?.merged(), model.affine(b)?.merged());
            match a == b {
                _ if coefficient == 0.0 => {}
                true => form.squares.push((coefficient, a)),
                false => form.products.push((coefficient, a, b)),
            }
            coefficient.is_finite().then_some(())
        })?;
        Some(Self { linear: form.linear.merged(), ..form })
    }

    /// The functions whose squares add up to it.
    fn roots(self) -> Option<Vec<Affine>> {
        let Self { squares: own, products, linear } = self;
        if products.is_empty()
            && linear.terms.is_empty()
            && linear.constant >= 0.0
            && own.iter().all(|square| square.0 > 0.0)
        {
            let constant = (linear.constant > 0.0).then(|| Affine::constant(linear.constant.sqrt()));
            return Some(own.into_iter().map(|(factor, base)| base.scaled(factor.sqrt())).chain(constant).collect());
        }
        // Multiplied out, it is a form in its variables and in the number 1, which has the index 0.
        const MOST_ENTRIES: usize = 5_000_000;
        let (mut variables, mut index_of, mut entries) = (vec![0], HashMap::new(), Vec::new());
        let one = Affine::constant(1.0);
        let all =
            own.iter().map(|(factor, a)| (*factor, a, a)).chain(products.iter().map(|(factor, a, b)| (*factor, a, b)));
        for (factor, a, b) in all.chain([(1.0, &linear, &one)]) {
            let [a, b] = [a, b].map(|affine| {
                let mut index = |variable: u32| {
                    *index_of.entry(variable).or_insert_with(|| {
                        variables.push(variable);
                        variables.len() - 1
                    })
                };
                affine
                    .terms
                    .iter()
                    .map(|term| (index(term.0), term.1))
                    .chain([(0, affine.constant)])
                    .collect::<Vec<_>>()
            });
            (entries.len() + a.len() * b.len() <= MOST_ENTRIES).then_some(())?;
            entries.extend(a.iter().flat_map(|a| b.iter().map(move |b| (a.0, b.0, factor * a.1 * b.1))));
        }
        let affine = |form: Vec<(usize, f64)>| Affine {
            constant: form.iter().filter(|term| term.0 == 0).map(|term| term.1).sum(),
            terms: form.iter().filter(|term| term.0 > 0).map(|term| (variables[term.0], term.1)).collect(),
        };
        is_semidefinite(variables.len(), &entries).then_some(())?;
        Some(squares(variables.len(), &entries)?.into_iter().map(affine).collect())
    }
}

impl Cone {
    /// The cone that a row is, if it is one although its body is not convex.
    pub fn of(model: &Model, row: usize, bounds: &[Bounds]) -> Option<Self> {
        let range = model.constraints[row].bounds;
        has_axis(model, row, side(range)?).then_some(())?;
        let mut form = Quadratic::of(model, row)?;
        let sign = |affine: &Affine| affine.range(bounds).sign();
        let (mut members, signed) = if let Some(place) = form.squares.iter().position(|square| square.0 < 0.0) {
            let (factor, a) = form.squares.swap_remove(place);
            let t = a.clone().scaled(sign(&a)? * (-factor).sqrt());
            (vec![t.clone()], vec![t])
        } else {
            let is_squared = |a: &Affine| form.squares.iter().any(|square| square.1 == *a);
            let is_axis = |(factor, p, q): &(f64, Affine, Affine)| {
                sign(p).zip(sign(q)).is_some_and(|(of_p, of_q)| factor * of_p * of_q < 0.0)
                    && !(is_squared(p) && is_squared(q))
            };
            let (factor, p, q) = form.products.swap_remove(form.products.iter().position(is_axis)?);
            let (p, q) = (p.clone().scaled(sign(&p)? * factor.abs()), q.clone().scaled(sign(&q)?));
            (rotated(model, &p, &q), vec![p, q])
        };
        (!form.squares.is_empty()).then_some(())?;
        members.extend(form.roots()?);
        (members.len() > 1).then_some(Self { row, range, members, signed })
    }

    /// ‖v‖² <= p, with q = 1.
    fn of_convex_row(model: &Model, row: usize) -> Option<Self> {
        let mut form = Quadratic::of(model, row)?;
        let p = std::mem::take(&mut form.linear).scaled(-1.0);
        let mut members = match p.terms.is_empty() {
            true => vec![Affine::constant(Some(p.constant).filter(|&bound| bound > 0.0)?.sqrt())],
            false => rotated(model, &p, &Affine::constant(1.0)),
        };
        members.extend(form.roots()?);
        (members.len() > 1).then(|| Self { row, range: model.constraints[row].bounds, members, signed: Vec::new() })
    }

    /// Frees the row, and adds those of the cone after the model's last.
    pub fn apply(&self, model: &mut Model) {
        let (zero, first) = (model.dag.push(Node::Constant(0.0)), model.constraints.len() as u32);
        let row = &mut model.constraints[self.row];
        (row.body, row.bounds) = (Body { expression: zero, linear: 0..0 }, Bounds::FREE);
        for member in &self.members {
            let constant = model.dag.push(Node::Constant(member.constant));
            model.push_constraint(constant, &member.terms, Bounds::FREE);
        }
        model.cones.push(first..model.constraints.len() as u32);
    }

    /// Whether it is a cone in a model with the same expressions, and these `bounds`.
    pub fn holds_for(&self, model: &Model, bounds: &[Bounds]) -> bool {
        model.constraints[self.row].bounds == self.range && self.signed.iter().all(|own| own.range(bounds).lower >= 0.0)
    }

    /// The same change in the data. The row's dual y becomes y times the gradient of its body by (t, u).
    pub fn adjust(&self, data: &mut Data) {
        let first = data.ranges.len();
        data.ranges[self.row] = Bounds::FREE;
        data.ranges.resize(first + self.members.len(), Bounds::FREE);
        data.cones.push(first as u32..data.ranges.len() as u32);
        if let Some(&dual) = data.duals.get(self.row) {
            let slopes = self.slopes(|variable| data.variables[variable].start);
            data.duals.extend(slopes.iter().map(|slope| dual * slope));
        }
    }

    /// Takes the cone's duals from the end of a solution's, and gives the row the dual that comes nearest to them.
    pub fn restore(&self, solution: &mut Solution) {
        let duals = solution.duals.split_off(solution.duals.len() - self.members.len());
        let slopes = self.slopes(|variable| solution.primals[variable]);
        solution.duals[self.row] = finite(cone::inner(&duals, &slopes) / cone::inner(&slopes, &slopes));
    }

    fn slopes(&self, value_of: impl Fn(usize) -> f64) -> Vec<f64> {
        let factor = 2.0 * side(self.range).unwrap_or(1.0);
        let mut slopes: Vec<f64> = self.members.iter().map(|member| factor * member.value(&value_of)).collect();
        slopes[0] = -slopes[0];
        slopes
    }
}

/// A quick look, which most rows fail: whether it has a negative square, or a product whose factors are not both squared.
fn has_axis(model: &Model, row: usize, sign: f64) -> bool {
    let (mut is_found, mut squared, mut products) = (false, Vec::new(), Vec::new());
    let is_quadratic = model.for_each_term(model.constraints[row].body.expression, |coefficient, term| {
        let Some([a, b]) = model.factors(term) else {
            return matches!(model.dag.node(term), Node::Constant(_) | Node::Variable(_)).then_some(());
        };
        let ((first, a), (second, b)) = (model.without_factor(a), model.without_factor(b));
        match (model.dag.node(a), model.dag.node(b)) {
            (Node::Variable(p), Node::Variable(q)) if p != q => products.extend([p, q]),
            (one, other) if one != other || sign * coefficient * first * second < 0.0 => is_found = true,
            (Node::Variable(p), _) => squared.push(p),
            _ => {}
        }
        Some(())
    });
    squared.sort_unstable();
    is_quadratic.is_some() && (is_found || products.iter().any(|factor| squared.binary_search(factor).is_err()))
}

/// (p / c + c q) / 2 and (p / c - c q) / 2. Their squares differ by p q, which loses the fewest digits if c² = p / q.
fn rotated(model: &Model, p: &Affine, q: &Affine) -> Vec<Affine> {
    let size = |variable: usize| {
        let own = &model.variables[variable];
        [own.bounds.project(own.start), own.bounds.largest_magnitude().min(1.0)]
            .into_iter()
            .find(|size| size.is_normal())
    };
    let size = |own: &Affine| {
        let terms = own.terms.iter().map(|&(variable, factor)| (factor * size(variable as usize).unwrap_or(0.0)).abs());
        terms.fold(own.constant.abs(), f64::max)
    };
    let c = Some((size(p) / size(q)).sqrt()).filter(|c| c.is_normal()).unwrap_or(1.0);
    [0.5, -0.5].map(|half| p.clone().scaled(0.5 / c).plus(half * c, q).merged()).into()
}
