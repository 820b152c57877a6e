//! Finds the kinks and jumps that are active at a point.

use crate::functions::imported::Function;
use crate::functions::walk::Walk;
use crate::model::{Binary, Model, Node, NodeId, Unary};

/// The nodes that are on one piece just to one side of `point`, and on another just to the other side.
pub fn active_kinks(model: &Model, functions: &[Function], point: &[f64]) -> Vec<NodeId> {
    // One random direction may run along the kink.
    const PROBES: u64 = 2;
    let nonsmooth: Vec<NodeId> =
        (0..).zip(model.dag.nodes()).filter(|&(_, &node)| is_nonsmooth(node)).map(|(id, _)| id).collect();
    if nonsmooth.is_empty() {
        return nonsmooth;
    }
    let (centre, mut active) = (Walk::new(model, functions, point), Vec::new());
    for seed in 0..PROBES {
        let sides = either_side(model, point, seed);
        let [here, there] = sides.each_ref().map(|point| Walk::new(model, functions, point));
        active.extend(nonsmooth.iter().filter(|&&id| match model.dag.node(id) {
            // At the apex of a cone, the square root is smaller than on both sides.
            Node::Unary(Unary::Sqrt, _) => centre.value(id) < 0.5 * here.value(id).min(there.value(id)),
            _ => (piece(&here, id) - piece(&there, id)).abs() > 0.0,
        }));
    }
    active.sort_unstable();
    active.dedup();
    active
}

/// Two points near `point`, in a random direction and its opposite.
pub fn either_side(model: &Model, point: &[f64], seed: u64) -> [Vec<f64>; 2] {
    // The length of the step, relative to each variable's magnitude here or at the start.
    const NEARNESS: f64 = 1e-4;
    [1.0, -1.0].map(|side| {
        let mut random = fastrand::Rng::with_seed(seed);
        let moved = model.variables.iter().zip(point).map(|(variable, &value)| {
            let is_zero = variable.start == 0.0 && value.abs() < NEARNESS;
            let size = if is_zero { 1e-2 } else { value.abs().max(variable.start.abs()) };
            let sign = if random.bool() { side } else { -side };
            variable.bounds.project(value + sign * NEARNESS * size * (0.3 + random.f64()))
        });
        moved.collect()
    })
}

/// Whether the operation may have a kink or a jump.
pub fn is_nonsmooth(node: Node) -> bool {
    node.has_pieces() || matches!(node, Node::Unary(Unary::Sqrt, _))
}

/// A number that changes where the node passes from one smooth piece to the next.
fn piece(walk: &Walk, id: NodeId) -> f64 {
    match walk.model.dag.node(id) {
        Node::If(condition, ..) => walk.value(condition),
        Node::Unary(Unary::Abs, a) => walk.value(a).signum(),
        Node::Binary(Binary::Max | Binary::Min, a, b) => (walk.value(a) - walk.value(b)).signum(),
        Node::Binary(Binary::Remainder, a, b) => Binary::Quotient.apply(walk.value(a), walk.value(b)),
        _ => walk.value(id),
    }
}
