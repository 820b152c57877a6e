//! What the log and the closing message say of a search.

use serde_json::{Value, json};

use super::number::scientific;
use crate::solution::{Search, Starts, Status, Tree};

/// How many optima the log lists.
const LISTED: usize = 10;

pub fn progress(tree: &Tree) -> String {
    let Tree { nodes, open, seconds, .. } = tree;
    let (best, bound, gap) = (value(tree.best), value(Some(tree.bound)), gap(tree));
    format!("Nodes {nodes:>8}  open {open:>7}  best {best:>15}  bound {bound:>15}  gap {gap:>8}  {seconds:>7.1} s\n")
}

pub fn results(search: &Search) -> String {
    let table = match search {
        Search::Tree(tree) => progress(tree),
        Search::Starts(starts) => optima(starts),
    };
    format!("{table}{}\n\n", remark(search))
}

/// The sentences that follow the outcome.
pub fn remark(search: &Search) -> String {
    match search {
        Search::Tree(tree) => of_tree(tree),
        Search::Starts(Starts { planned, finished, optima, limit }) => {
            let before = limit.map_or_else(String::new, |limit| format!(" before {}", cause(limit)));
            let found = counted(optima.len(), "distinct optimum", "distinct optima");
            format!("Multistart ran {finished} of {}{before}, and found {found}.", counted(*planned, "start", "starts"))
        }
    }
}

/// docs/reports.md describes each field.
pub fn json(search: &Search) -> Value {
    match search {
        Search::Tree(tree) => json!({
            "kind": "integers",
            "nodes": tree.nodes,
            "open_nodes": tree.open,
            "unsolved_nodes": tree.unsolved,
            "best": tree.best,
            "bound": tree.bound,
            "gap": tree.gap(),
            "nonconvex": tree.is_nonconvex,
        }),
        Search::Starts(starts) => {
            let optima = starts.optima.iter().map(|optimum| {
                json!({
                    "objective": optimum.objective,
                    "starts": optimum.count,
                    "first_start": optimum.first_start,
                    "primals": Some(&optimum.primals).filter(|primals| !primals.is_empty()),
                })
            });
            json!({ "kind": "multistart", "planned": starts.planned, "starts": starts.finished, "optima": optima.collect::<Value>() })
        }
    }
}

fn of_tree(tree: &Tree) -> String {
    let nodes = counted(tree.nodes, "node", "nodes");
    let mut text = match (tree.best, tree.limit) {
        (_, Some(Status::Unbounded)) => {
            return "The relaxation is unbounded from an integer point.".into();
        }
        (Some(best), _) => {
            format!(
                "Best integer point {}, bound {}, gap {} after {nodes}.",
                value(Some(best)),
                value(Some(tree.bound)),
                gap(tree)
            )
        }
        (None, Some(limit)) => format!("No integer point in {nodes} before {}.", cause(limit)),
        (None, None) => format!("No integer point in {nodes}."),
    };
    if tree.unsolved > 0 {
        text += &format!(
            " The search could not solve {}, where a better point may lie.",
            counted(tree.unsolved, "node", "nodes")
        );
    }
    let doubt = if tree.is_nonconvex { "is not convex" } else { "is not known to be convex" };
    match (tree.best, tree.limit) {
        (Some(_), _) if tree.is_proved => format!("{text} Proved optimal."),
        (None, _) if tree.is_proved => format!("{text} Proved infeasible."),
        (None, Some(_)) => text,
        (Some(_), Some(limit)) if tree.is_convex => format!("{text} Stopped by {}.", cause(limit)),
        (Some(_), Some(limit)) => {
            format!("{text} Stopped by {}. The bound is no proof, as the model {doubt}.", cause(limit))
        }
        _ if tree.is_convex => text,
        (Some(_), None) => format!("{text} This is the best found, and no proof, as the model {doubt}."),
        (None, None) => format!("{text} That is no proof, as the model {doubt}."),
    }
}

fn optima(starts: &Starts) -> String {
    if starts.optima.is_empty() {
        return String::new();
    }
    let mut text = format!("{:<12} {:>15} {:>8} {:>12}\n", "Local optima", "objective", "starts", "first start");
    for (rank, optimum) in (1..).zip(starts.optima.iter().take(LISTED)) {
        let (objective, count, first) = (value(Some(optimum.objective)), optimum.count, optimum.first_start);
        text += &format!("Optimum {rank:<4} {objective:>15} {count:>8} {first:>12}\n");
    }
    text
}

fn cause(limit: Status) -> &'static str {
    match limit {
        Status::CpuTimeLimit | Status::WallTimeLimit => "the time limit",
        Status::IterationLimit => "the iteration limit",
        Status::SearchLimit => "the node limit",
        Status::Interrupted => "the interrupt",
        _ => "the failure of a node",
    }
}

fn value(number: Option<f64>) -> String {
    number.filter(|number| number.is_finite()).map_or_else(|| "none".into(), |number| scientific(number, 7))
}

fn gap(tree: &Tree) -> String {
    tree.gap().map_or_else(|| "none".into(), |gap| format!("{:.2}%", 100.0 * gap))
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
