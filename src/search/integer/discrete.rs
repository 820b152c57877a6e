//! The discrete part of a model: its integer variables and its special ordered sets.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use crate::base::text;
use crate::model::{Bounds, Model, SuffixTarget};
use crate::options::{Options, Switch};
use crate::search::tightening::Domain;

/// Narrower bounds for a variable.
pub type BoundChange = (u32, Bounds);

/// A bounding solve leaves a variable about this far from a weakly active bound.
pub const NEARLY_INTEGRAL: f64 = 1e-3;
/// Beyond this, floating-point numbers are too sparse to tell neighbouring integers apart.
pub const LARGEST: f64 = 1e15;
const ZERO: Bounds = Bounds::point(0.0);

pub struct Discrete {
    pub integers: Vec<u32>,
    pub sets: Vec<Sos>,
    /// For each variable. A higher one is branched on first.
    pub priorities: Vec<f64>,
}

/// A special ordered set: at most `width` members are nonzero, and they are adjacent.
pub struct Sos {
    pub members: Vec<u32>,
    width: usize,
}

impl Discrete {
    pub fn of(model: &Model, options: &Options) -> Result<Self> {
        let (n, integers) = (model.variables.len(), &model.integers);
        ensure!(
            integers.variables.len() == integers.count,
            "cannot tell which variables are integer: the counts on line 7 of the .nl file do not fit those on line 5"
        );
        let suffix = |name: &str| model.suffix_values(name, SuffixTarget::Variable, n);
        let (mut sets, places) = (BTreeMap::<i64, Vec<u32>>::new(), suffix("ref").unwrap_or_else(|| vec![0.0; n]));
        if options.sos_constraints == Switch::Enable {
            let numbered = (0..).zip(suffix("sosno").unwrap_or_default()).filter(|&(_, number)| number != 0.0);
            for (variable, number) in numbered {
                let name = || text::quote(&model.variable_name(variable as usize));
                ensure!(number.fract() == 0.0, "the suffix sosno of {} is {number}, and not a whole number", name());
                sets.entry(number as i64).or_default().push(variable);
            }
        }
        let sets = sets.into_iter().map(|(number, mut members)| {
            members.sort_by(|&a, &b| places[a as usize].total_cmp(&places[b as usize]));
            Sos { members, width: if number > 0 { 1 } else { 2 } }
        });
        let priorities = suffix("priority").unwrap_or_else(|| vec![0.0; n]);
        Ok(Self { integers: integers.variables.clone(), sets: sets.collect(), priorities })
    }

    pub fn free_integers(&self, domain: &Domain) -> impl Iterator<Item = usize> {
        self.integers.iter().map(|&variable| variable as usize).filter(|&variable| !domain.is_fixed(variable))
    }

    /// Whether the domain fixes every integer and satisfies every set, so that the node is a leaf.
    pub fn is_decided(&self, domain: &Domain) -> bool {
        self.free_integers(domain).next().is_none() && self.sets.iter().all(|set| set.open_members(domain).is_none())
    }

    /// The largest fractionality of an integer or violation of a set.
    pub fn distance(&self, point: &[f64]) -> f64 {
        let of_integers = self.integers.iter().map(|&variable| fractionality(point[variable as usize]));
        of_integers.chain(self.sets.iter().map(|set| set.violation(point))).fold(0.0, f64::max)
    }
}

pub fn fractionality(value: f64) -> f64 {
    (value - value.round()).abs()
}

/// The bounds of the down and the up branch at `value`. Each contains at least one integer of `range`.
pub fn split(range: Bounds, value: f64) -> [Bounds; 2] {
    let below = value.clamp(-LARGEST, LARGEST).floor().min(range.upper - 1.0).max(range.lower);
    [Bounds { upper: below, ..range }, Bounds { lower: below + 1.0, ..range }]
}

impl Sos {
    /// The first and last members that may be nonzero, or `None` if the domain already satisfies the set.
    pub fn open_members(&self, domain: &Domain) -> Option<(usize, usize)> {
        let is_open = |&member: &u32| domain.bounds(member as usize) != ZERO;
        let (first, last) = (self.members.iter().position(is_open)?, self.members.iter().rposition(is_open)?);
        (last - first >= self.width).then_some((first, last))
    }

    /// The sum of the magnitudes outside the window of `width` adjacent members that has the largest sum.
    pub fn violation(&self, point: &[f64]) -> f64 {
        self.rounding(point).map(|(member, _)| point[member as usize].abs()).sum()
    }

    /// Fixes all members outside that window at zero.
    pub fn rounding(&self, point: &[f64]) -> impl Iterator<Item = BoundChange> {
        let weight = |run: &[u32]| run.iter().map(|&member| point[member as usize].abs()).sum::<f64>();
        let runs = self.members.windows(self.width).map(weight).enumerate();
        let first = runs.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place);
        let outside =
            self.members.iter().enumerate().filter(move |(place, _)| !(first..first + self.width).contains(place));
        outside.map(|(_, &member)| (member, ZERO))
    }

    /// Branches at the weighted mean of the open members (Beale and Tomlin 1970). The side with more weight comes
    /// first.
    pub fn split(&self, (first, last): (usize, usize), point: &[f64]) -> [Vec<BoundChange>; 2] {
        let weight = |place: usize| point[self.members[place] as usize].abs().max(f64::MIN_POSITIVE);
        let total: f64 = (first..=last).map(weight).sum();
        let centre = (first..=last).map(|place| place as f64 * (weight(place) / total)).sum::<f64>();
        let shared = self.width - 1;
        let pivot = ((centre + 0.5 * shared as f64) as usize).clamp(first + shared, last - 1);
        let zeros = |members: &[u32]| members.iter().map(|&member| (member, ZERO)).collect();
        let mut sides = [zeros(&self.members[pivot + 1..=last]), zeros(&self.members[first..=pivot - shared])];
        if (pivot + 1..=last).map(weight).sum::<f64>() > (first..=pivot - shared).map(weight).sum() {
            sides.reverse();
        }
        sides
    }
}
