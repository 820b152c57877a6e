//! Shares the work between the tree and the heuristics, by what each has brought.

use super::dive::Rule;
use super::neighbourhood::Kind;
use super::task::Heuristic;

/// The work of a usual task: long beside compiling the model, and short beside a search.
pub const TASK_WORK: f64 = 400.0;

const HEURISTICS: [Heuristic; 8] = [
    Heuristic::Dive(Rule::Up),
    Heuristic::Pump,
    Heuristic::Improve(Kind::Disputed),
    Heuristic::Dive(Rule::Nearest),
    Heuristic::Restart,
    Heuristic::Improve(Kind::Linked),
    Heuristic::Dive(Rule::Chance),
    Heuristic::Improve(Kind::Random),
];

#[derive(Clone, Copy, Default)]
struct Account {
    /// Tasks under way count as usual ones.
    work: f64,
    tasks: usize,
    improvements: usize,
}

#[derive(Default)]
pub struct Schedule {
    tree: Account,
    heuristics: [Account; HEURISTICS.len()],
    /// The total work when the best point last improved.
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

    /// The heuristics get most of the work while the best point improves, and the tree once it has long stood.
    pub fn is_trees_turn(&self, has_point: bool) -> bool {
        const LEAST_SHARE: f64 = 0.3;
        const MOST_SHARE: f64 = 0.8;
        const SHARE_WITHOUT_POINT: f64 = 0.6;
        let freshness = self.last_improvement / self.work();
        let share = if has_point { LEAST_SHARE + (MOST_SHARE - LEAST_SHARE) * freshness } else { SHARE_WITHOUT_POINT };
        self.heuristic_work() >= share * self.work()
    }

    /// Of those that `may_run`, the one that has had the least work for each improvement.
    pub fn choose(&self, may_run: impl Fn(Heuristic) -> bool, has_point: bool) -> Option<Heuristic> {
        let cost = |heuristic: Heuristic, account: &Account| {
            // Dives seldom beat a point that has been improved on.
            let handicap = if has_point && matches!(heuristic, Heuristic::Dive(_)) { 3.0 } else { 1.0 };
            handicap * account.work / (1.0 + account.improvements as f64).sqrt()
        };
        let able = HEURISTICS.into_iter().zip(&self.heuristics).filter(|&(heuristic, _)| may_run(heuristic));
        able.min_by(|a, b| cost(a.0, a.1).total_cmp(&cost(b.0, b.1))).map(|(heuristic, _)| heuristic)
    }

    /// `None` stands for the tree.
    pub fn begin(&mut self, heuristic: Option<Heuristic>) {
        let account = self.account(heuristic);
        (account.work, account.tasks) = (account.work + TASK_WORK, account.tasks + 1);
    }

    pub fn end(&mut self, heuristic: Option<Heuristic>, work: f64, has_improved: bool) {
        // Compiling the model for a task.
        const SET_UP: f64 = 10.0;
        let account = self.account(heuristic);
        account.work += work + SET_UP - TASK_WORK;
        account.improvements += usize::from(has_improved);
        if has_improved {
            self.last_improvement = self.work();
        }
    }

    fn heuristic_work(&self) -> f64 {
        self.heuristics.iter().map(|account| account.work).sum()
    }

    fn account(&mut self, heuristic: Option<Heuristic>) -> &mut Account {
        match HEURISTICS.iter().position(|&known| Some(known) == heuristic) {
            Some(index) => &mut self.heuristics[index],
            None => &mut self.tree,
        }
    }
}
