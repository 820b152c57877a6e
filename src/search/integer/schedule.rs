//! Shares the work between the tree and the primal heuristics, according to their success so far.

use super::dive::Rule;
use super::neighbourhood::Kind;
use super::task::Heuristic;

/// The work of a usual task: long beside compiling the model, and short beside a search.
pub const TASK_WORK: f64 = 400.0;

const HEURISTICS: [Heuristic; 8] = [
    Heuristic::Dive(Rule::Up),
    Heuristic::Pump,
    Heuristic::Improve(Kind::Rins),
    Heuristic::Dive(Rule::Nearest),
    Heuristic::Restart,
    Heuristic::Improve(Kind::Connected),
    Heuristic::Dive(Rule::Random),
    Heuristic::Improve(Kind::Random),
];

#[derive(Clone, Copy, Default)]
struct Statistics {
    /// A task in flight counts as `TASK_WORK`.
    work: f64,
    tasks: usize,
    improvements: usize,
}

#[derive(Default)]
pub struct Schedule {
    tree: Statistics,
    heuristics: [Statistics; HEURISTICS.len()],
    /// The total work when the incumbent last improved.
    last_improvement: f64,
}

impl Schedule {
    fn work(&self) -> f64 {
        self.tree.work + self.heuristic_work()
    }

    pub fn tree_tasks(&self) -> usize {
        self.tree.tasks
    }

    pub fn work_since_improvement(&self) -> f64 {
        self.work() - self.last_improvement
    }

    /// The heuristics' share of the work is largest just after the incumbent has improved, and decays from there.
    pub fn is_trees_turn(&self, has_incumbent: bool) -> bool {
        const LEAST_SHARE: f64 = 0.3;
        const MOST_SHARE: f64 = 0.8;
        const SHARE_WITHOUT_POINT: f64 = 0.6;
        let freshness = self.last_improvement / self.work();
        let share =
            if has_incumbent { LEAST_SHARE + (MOST_SHARE - LEAST_SHARE) * freshness } else { SHARE_WITHOUT_POINT };
        self.heuristic_work() >= share * self.work()
    }

    /// Of those that `may_run`, the one that has had the least work for each improvement.
    pub fn choose(&self, may_run: impl Fn(Heuristic) -> bool, has_incumbent: bool) -> Option<Heuristic> {
        let cost = |heuristic: Heuristic, statistics: &Statistics| {
            // Dives seldom improve on an incumbent.
            let handicap = if has_incumbent && matches!(heuristic, Heuristic::Dive(_)) { 3.0 } else { 1.0 };
            handicap * statistics.work / (1.0 + statistics.improvements as f64).sqrt()
        };
        let able = HEURISTICS.into_iter().zip(&self.heuristics).filter(|&(heuristic, _)| may_run(heuristic));
        able.min_by(|a, b| cost(a.0, a.1).total_cmp(&cost(b.0, b.1))).map(|(heuristic, _)| heuristic)
    }

    /// `None` stands for the tree.
    pub fn begin(&mut self, heuristic: Option<Heuristic>) {
        let statistics = self.statistics(heuristic);
        (statistics.work, statistics.tasks) = (statistics.work + TASK_WORK, statistics.tasks + 1);
    }

    pub fn end(&mut self, heuristic: Option<Heuristic>, work: f64, has_improved: bool) {
        // Compiling the model for a task.
        const SET_UP: f64 = 10.0;
        let statistics = self.statistics(heuristic);
        statistics.work += work + SET_UP - TASK_WORK;
        statistics.improvements += usize::from(has_improved);
        if has_improved {
            self.last_improvement = self.work();
        }
    }

    fn heuristic_work(&self) -> f64 {
        self.heuristics.iter().map(|statistics| statistics.work).sum()
    }

    fn statistics(&mut self, heuristic: Option<Heuristic>) -> &mut Statistics {
        match HEURISTICS.iter().position(|&known| Some(known) == heuristic) {
            Some(index) => &mut self.heuristics[index],
            None => &mut self.tree,
        }
    }
}
