//! First derivatives by finite differences within the bounds. Variables that share no row move together (Curtis, Powell
//! and Reid 1974). The differences are forward ones until they prove too coarse, and then central.

use super::Callbacks;
use crate::base::sparse::{self, Matrix, NONE, Rows};
use crate::model::{Bounds, Variable};

/// The functions that have no derivatives of their own.
#[derive(Clone, Default)]
pub struct Lacking {
    pub objective: bool,
    pub rows: Vec<bool>,
}

pub struct Differences {
    /// For each variable the functions to difference, each with its place among the derivatives.
    starts: Vec<u32>,
    entries: Vec<(u32, u32)>,
    sweeps: Vec<Sweep>,
    bounds: Vec<Bounds>,
    /// The least size that each variable is taken to have.
    floors: Vec<f64>,
    /// The same before any was raised to get a step that is not lost in rounding.
    first_floors: Vec<f64>,
    /// The relative error of the values.
    noise: f64,
    is_central: bool,
    /// The objective's slopes at the point before. Empty at the first.
    slopes: Vec<f64>,
}

/// One pass over the variables, for the objective, the constraints or both.
struct Sweep {
    groups: Vec<Vec<u32>>,
    of_objective: bool,
    of_rows: bool,
}

/// Where the derivatives are wanted: the variables, and the constraints' bodies with the objective after them.
#[derive(Clone, Copy)]
pub struct Centre<'a> {
    pub x: &'a [f64],
    pub values: &'a [f64],
}

impl Differences {
    /// `None` if nothing is lacking.
    pub fn new(pattern: &Matrix, variables: &[Variable], lacking: &Lacking) -> Option<Self> {
        let (m, n) = pattern.shape();
        let rows = (0..m).filter(|&row| lacking.rows.get(row) == Some(&true));
        let of_rows = rows.flat_map(|row| pattern.span(row).map(move |place| (pattern.indices()[place], row, place)));
        let of_objective = (0..n).filter(|_| lacking.objective).map(|at| (at as u32, m, pattern.nnz() + at));
        let all: Vec<_> = of_rows.chain(of_objective).collect();
        let (starts, order) = sparse::grouped(n, all.iter().map(|entry| entry.0).zip(0..all.len() as u32));
        let floor = |&Variable { bounds, start }: &Variable| match bounds.project(start).abs() {
            // Such a start is there only to keep off zero.
            ..1e-12 => bounds.width().min(1.0),
            size => size.min(1.0),
        };
        let mut own = Self {
            entries: order.iter().map(|&at| (all[at as usize].1 as u32, all[at as usize].2 as u32)).collect(),
            starts,
            sweeps: Vec::new(),
            bounds: variables.iter().map(|variable| variable.bounds).collect(),
            floors: variables.iter().map(floor).collect(),
            first_floors: variables.iter().map(floor).collect(),
            noise: f64::EPSILON,
            is_central: false,
            slopes: Vec::new(),
        };
        let free: Vec<u32> = (0..n as u32).filter(|&at| !own.bounds[at as usize].is_fixed()).collect();
        let groups = own.colour(&free, m);
        // A simulation gives the objective and the constraints at once, so they share their points if that costs little.
        let is_joint = lacking.objective && (2 * groups.len() >= free.len() || !groups.is_empty() && free.len() <= 100);
        if lacking.objective {
            let groups = free.iter().map(|&variable| vec![variable]).collect();
            own.sweeps.push(Sweep { groups, of_objective: true, of_rows: is_joint });
        }
        own.sweeps.extend((!is_joint).then_some(Sweep { groups, of_objective: false, of_rows: true }));
        (!all.is_empty()).then_some(own)
    }

    /// The step as a part of a variable's size. It balances the errors of truncation and of noise, for third derivatives
    /// that are a few hundred times the function.
    fn relative_step(&self) -> f64 {
        if self.is_central { 0.2 * self.noise.cbrt() } else { self.noise.sqrt() }
    }

    /// The part of its size by which each variable may be off, for the derivatives to be exact but for noise.
    pub fn truncation(&self) -> f64 {
        self.relative_step().powi(if self.is_central { 2 } else { 1 })
    }

    /// Changes to central differences, with steps that suit this relative `noise`. Returns whether that is a change.
    pub fn refine(&mut self, noise: f64) -> bool {
        let (before, noise) = (self.relative_step(), noise.clamp(self.noise, 1e-3));
        // What the noise explains of a raised floor is not counted twice.
        let shrinkage = (self.noise / noise).sqrt();
        self.floors
            .iter_mut()
            .zip(&self.first_floors)
            .for_each(|(floor, first)| *floor = first.max(shrinkage * *floor));
        (self.noise, self.is_central) = (noise, true);
        self.relative_step() > 2.0 * before
    }

    /// Overwrites the lacking ones among the `derivatives`.
    pub fn fill(&mut self, callbacks: &mut dyn Callbacks, centre: Centre, derivatives: &mut [f64]) {
        // That of single precision, or of numbers printed to seven digits.
        const COARSE: f64 = 1e-7;
        let first = derivatives.len() - centre.x.len();
        self.sweep_all(callbacks, centre, derivatives);
        if self.is_on_a_stair(callbacks, centre, &derivatives[first..]) && self.refine(COARSE) {
            self.sweep_all(callbacks, centre, derivatives);
        }
        derivatives[first..].clone_into(&mut self.slopes);
    }

    /// Whether slopes of the objective have become exactly 0 only because its values have few digits. Longer steps to
    /// both sides then show a slope, where at a minimum they show a curvature.
    fn is_on_a_stair(&self, callbacks: &mut dyn Callbacks, centre: Centre, slopes: &[f64]) -> bool {
        let (x, objective) = (centre.x, centre.values.len() - 1);
        let has_vanished = |&at: &usize| slopes[at] == 0.0 && self.slopes.get(at).is_some_and(|&old| old != 0.0);
        let vanished: Vec<usize> = (0..x.len()).filter(has_vanished).collect();
        if self.is_central || vanished.is_empty() || !self.sweeps[0].of_objective {
            return false;
        }
        let changes = [1e-5, 1e-3].into_iter().map(|part| {
            let (mut points, mut values) = (vec![x.to_vec(); 2], vec![vec![f64::NAN; objective + 1]; 2]);
            for &at in &vanished {
                let step = (part * x[at].abs().max(self.floors[at])).copysign(self.slopes[at]);
                [points[0][at], points[1][at]] = [step, -step].map(|step| self.bounds[at].project(x[at] + step));
            }
            callbacks.evaluate_all(&points, true, false, &mut values);
            [0, 1].map(|side| values[side][objective] - centre.values[objective])
        });
        let rounding = 1e3 * f64::EPSILON * centre.values[objective].abs();
        changes
            .into_iter()
            .find(|&both| both != [0.0; 2])
            .is_some_and(|[a, b]| (a - b).abs() > (a + b).abs() + rounding)
    }

    fn sweep_all(&mut self, callbacks: &mut dyn Callbacks, centre: Centre, derivatives: &mut [f64]) {
        // A first step that is lost in rounding is made this many times as long, up to three times.
        const GROWTH: f64 = 100.0;
        self.entries.iter().for_each(|&(_, place)| derivatives[place as usize] = 0.0);
        let (sweeps, is_first) = (std::mem::take(&mut self.sweeps), self.slopes.is_empty());
        for sweep in &sweeps {
            self.run(sweep, &sweep.groups, 1.0, callbacks, centre, derivatives);
            // The step may have left a function's domain.
            let undefined =
                among(&sweep.groups, |variable| self.changes(sweep, variable, centre, derivatives).is_nan());
            self.run(sweep, &undefined, -1.0, callbacks, centre, derivatives);
            if !is_first {
                continue;
            }
            let (mut lost, floors, first) = (sweep.groups.clone(), self.floors.clone(), derivatives.to_vec());
            for round in 0..=3 {
                lost = among(&lost, |variable| self.is_lost(sweep, variable, centre, derivatives));
                if round < 3 {
                    let grow = |at: usize| {
                        let size = self.floors[at].max(centre.x[at].abs());
                        self.floors[at] = (GROWTH * size).max(size.sqrt());
                    };
                    lost.iter().flatten().map(|&at| at as usize).for_each(grow);
                    self.run(sweep, &lost, 1.0, callbacks, centre, derivatives);
                }
            }
            // Nothing depends on these here.
            for variable in lost.iter().flatten().map(|&at| at as usize) {
                self.floors[variable] = floors[variable];
                self.column(variable)
                    .iter()
                    .for_each(|&(_, place)| derivatives[place as usize] = first[place as usize]);
            }
        }
        self.sweeps = sweeps;
    }

    /// Whether a variable's differences have few digits. A small variable may owe that to a start that is too low.
    fn is_lost(&self, sweep: &Sweep, variable: usize, centre: Centre, derivatives: &[f64]) -> bool {
        let wanted = if self.floors[variable] < 1e-2 { 1e4 } else { 1e2 };
        self.changes(sweep, variable, centre, derivatives) < wanted * self.noise
    }

    /// The largest part of its value by which a variable's step has changed a function. NaN if any is undefined.
    fn changes(&self, sweep: &Sweep, variable: usize, centre: Centre, derivatives: &[f64]) -> f64 {
        let step = self.offsets(variable, centre.x[variable], 1.0)[0];
        let change = |(function, place): (usize, usize)| match derivatives[place] {
            0.0 => 0.0,
            slope if slope.is_finite() => (slope * step / centre.values[function]).abs(),
            _ => f64::NAN,
        };
        let largest = |most: f64, own: f64| if own.is_nan() || own > most { own } else { most };
        self.swept(sweep, variable, centre).map(change).fold(0.0, largest)
    }

    fn run(
        &self,
        sweep: &Sweep,
        groups: &[Vec<u32>],
        side: f64,
        callbacks: &mut dyn Callbacks,
        centre: Centre,
        derivatives: &mut [f64],
    ) {
        // In numbers. It bounds the memory for points that may be evaluated side by side.
        const BATCH: usize = 1 << 22;
        let (x, functions, count) = (centre.x, centre.values.len(), if self.is_central { 2 } else { 1 });
        for groups in groups.chunks((BATCH / (x.len() + functions)).max(1)) {
            let mut points = vec![x.to_vec(); count * groups.len()];
            for (group, points) in groups.iter().zip(points.chunks_mut(count)) {
                for at in group.iter().map(|&at| at as usize) {
                    let moved = self.offsets(at, x[at], side).map(|offset| self.bounds[at].project(x[at] + offset));
                    points.iter_mut().zip(moved).for_each(|(point, moved)| point[at] = moved);
                }
            }
            let mut values = vec![vec![f64::NAN; functions]; points.len()];
            callbacks.evaluate_all(&points, sweep.of_objective, sweep.of_rows, &mut values);
            for ((group, points), values) in groups.iter().zip(points.chunks(count)).zip(values.chunks(count)) {
                for at in group.iter().map(|&at| at as usize) {
                    let (a, b) = (points[0][at] - x[at], points[count - 1][at] - x[at]);
                    for (function, place) in self.swept(sweep, at, centre) {
                        let [first, last] = [0, count - 1].map(|own| values[own][function] - centre.values[function]);
                        // The slope of the line or the parabola through the points.
                        derivatives[place] = if a == b { first / a } else { (b * first / a - a * last / b) / (b - a) };
                    }
                }
            }
        }
    }

    /// The two moves of a variable: to both sides if the bounds allow, and else to one. The first is to the given `side`
    /// if there is room.
    fn offsets(&self, variable: usize, x: f64, side: f64) -> [f64; 2] {
        let Bounds { lower, upper } = self.bounds[variable];
        let step = self.relative_step() * x.abs().max(self.floors[variable]);
        let (ahead, behind) = if side > 0.0 { (upper - x, x - lower) } else { (x - lower, upper - x) };
        if ahead >= step && (behind >= step && side > 0.0 || !self.is_central) {
            return [side * step, -side * step];
        }
        let (side, room) = if ahead >= behind.min(2.0 * step) { (side, ahead) } else { (-side, behind) };
        [1.0, 2.0].map(|multiple| multiple * side * step.min(0.5 * room))
    }

    fn column(&self, variable: usize) -> &[(u32, u32)] {
        &self.entries[self.starts[variable] as usize..self.starts[variable + 1] as usize]
    }

    /// The functions and places of a variable that belong to a sweep.
    fn swept(&self, sweep: &Sweep, variable: usize, centre: Centre) -> impl Iterator<Item = (usize, usize)> {
        let (objective, Sweep { of_objective, of_rows, .. }) = (centre.values.len() - 1, sweep);
        let entries = self.column(variable).iter().map(|&(function, place)| (function as usize, place as usize));
        entries.filter(move |&(function, _)| if function == objective { *of_objective } else { *of_rows })
    }

    /// Greedy colouring: each variable joins the first group with which it shares none of the `rows`.
    fn colour(&self, free: &[u32], rows: usize) -> Vec<Vec<u32>> {
        let (mut groups, mut of_rows, mut barred_for) = (Vec::<Vec<u32>>::new(), vec![Vec::new(); rows], Vec::new());
        for &variable in free {
            let own = || self.column(variable as usize).iter().map(|entry| entry.0 as usize).filter(|&row| row < rows);
            // A row that is in every group spares the search.
            let is_barred = own().any(|row| of_rows[row].len() == groups.len());
            for row in own().filter(|_| !is_barred) {
                of_rows[row].iter().for_each(|&group: &usize| barred_for[group] = variable);
            }
            if own().next().is_some() {
                let open = (!is_barred).then(|| barred_for.iter().position(|&last| last != variable)).flatten();
                let group = open.unwrap_or_else(|| {
                    groups.push(Vec::new());
                    barred_for.push(NONE);
                    groups.len() - 1
                });
                groups[group].push(variable);
                own().for_each(|row| of_rows[row].push(group));
            }
        }
        groups
    }
}

/// The groups with only the variables that are `kept`.
fn among(groups: &[Vec<u32>], kept: impl Fn(usize) -> bool) -> Vec<Vec<u32>> {
    let reduced = |group: &Vec<u32>| group.iter().copied().filter(|&variable| kept(variable as usize)).collect();
    groups.iter().map(reduced).filter(|group: &Vec<u32>| !group.is_empty()).collect()
}
