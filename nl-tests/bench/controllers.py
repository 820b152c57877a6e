"""Three predictive controllers in CasADi, each run in closed loop from warm starts."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

STEPS = 12
WARM = {"print_level": 0, "sb": "yes", "warm_start_init_point": "yes", "mu_init": 1e-4}
WARM |= dict.fromkeys(("warm_start_bound_push", "warm_start_mult_bound_push"), 1e-6)


@dataclass
class Plant:
    rates: Callable[[Any, Any], Any]
    period: float
    horizon: int
    start: list[float]
    target: list[float]
    weights: list[float]
    # Of the magnitudes of the states and of the inputs.
    state_limits: list[float]
    input_limits: list[float]


def cart(x: Any, u: Any) -> Any:
    """A pendulum upright on a cart."""
    sine, cosine = ca.sin(x[1]), ca.cos(x[1])
    push = (u[0] + 0.1 * sine * (0.8 * x[3] ** 2 - 9.81 * cosine)) / (1 + 0.1 * sine**2)
    return ca.vertcat(x[2], x[3], push, (9.81 * sine - push * cosine) / 0.8)


def car(x: Any, u: Any) -> Any:
    """The kinematic bicycle, with drag."""
    return ca.vertcat(x[3] * ca.cos(x[2]), x[3] * ca.sin(x[2]), x[3] * ca.tan(u[1]) / 2.7, u[0] - 0.02 * x[3] ** 2)


def springs(x: Any, u: Any) -> Any:
    """Four masses on stiffening springs, pushed at both ends."""
    stretch = ca.diff(ca.vertcat(0, x[:4], 0))
    return ca.vertcat(x[4:], ca.diff(stretch + 0.5 * stretch**3) - 0.1 * x[4:] + ca.vertcat(u[0], 0, 0, u[1]))


PLANTS = {
    "cart": Plant(cart, 0.05, 20, [1, 0.3, 0, 0], [0] * 4, [5, 10, 0.1, 0.1], [3, 1, 9, 9], [8]),
    "car": Plant(car, 0.05, 166, [0, 3, 0, 5], [60, 0, 0, 8], [0, 1, 5, 1], [np.inf, 4, 0.3, 9], [1.5, 0.3]),
    "springs": Plant(
        springs, 0.05, 1000, [1, -1, 0.5, 0] + [0] * 4, [0] * 8, [1] * 8, [2.0] * 4 + [3.0] * 4, [0.5] * 2
    ),
}


def transcribe(plant: Plant) -> tuple[dict[str, Any], dict[str, Any], Any]:
    """Multiple shooting by Runge-Kutta, in the order that fatrop needs. Also returns the bounds and the step."""
    states, inputs, h = len(plant.start), len(plant.input_limits), plant.period
    x, u = ca.SX.sym("x", states), ca.SX.sym("u", inputs)
    k1 = plant.rates(x, u)
    k2 = plant.rates(x + h / 2 * k1, u)
    k3 = plant.rates(x + h / 2 * k2, u)
    step = ca.Function("step", [x, u], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + plant.rates(x + h * k3, u))])
    measured, stages = ca.SX.sym("measured", states), ca.SX.sym("stages", states + inputs, plant.horizon)
    path = ca.horzcat(stages[:states, :], ca.SX.sym("last", states))
    gaps = path[:, 1:] - step.map(plant.horizon)(stages[:states, :], stages[states:, :])
    cost = ca.sum2(ca.DM(plant.weights).T @ (path - ca.DM(plant.target)) ** 2) + 0.1 * ca.sumsqr(stages[states:, :])
    rows = ca.vertcat(gaps[:, 0], path[:, 0] - measured, ca.vec(gaps[:, 1:]))
    limits = np.append(np.tile(plant.state_limits + plant.input_limits, plant.horizon), plant.state_limits).astype(
        float
    )
    limits[:states] = np.inf
    nlp = {"x": ca.veccat(stages, path[:, -1]), "p": measured, "f": cost, "g": rows}
    return nlp, {"lbx": ca.DM(-limits), "ubx": ca.DM(limits), "lbg": 0, "ubg": 0}, step


def solver_for(name: str, nlp: dict[str, Any]) -> Any:
    if name == "lqp":
        import lqp.casadi

        return lqp.casadi.nlpsol("mpc", "lqp", nlp, {"lqp": WARM | {"threads": 1}})
    if name == "ipopt":
        return ca.nlpsol("mpc", "ipopt", nlp, {"print_time": False, "ipopt": WARM})
    options = {"structure_detection": "auto", "equality": [True] * nlp["g"].numel(), "print_time": False}
    return ca.nlpsol("mpc", name, nlp, options | {"fatrop": {"print_level": 0, "mu_init": WARM["mu_init"]}})


def closed_loop(plant: Plant, name: str) -> tuple[float, float, float]:
    """The median seconds and iterations of a warm step, and the last objective. Each starts from the one before."""
    (nlp, bounds, step), random = transcribe(plant), np.random.default_rng(1)
    solver, state, states = solver_for(name, nlp), ca.DM(plant.start), len(plant.start)
    guess = {"x0": np.resize(plant.start + [0] * len(plant.input_limits), nlp["x"].numel())}
    seconds, iterations = [], []
    for _ in range(STEPS + 1):
        started = time.perf_counter()
        found = solver(p=state, **guess, **bounds)
        seconds.append(time.perf_counter() - started)
        stats = solver.stats()
        if not stats["success"]:
            raise RuntimeError(f"{name} ended with {stats['return_status']}")
        iterations.append(stats.get("iter_count") or stats["fatrop"]["iterations_count"])
        guess = {"x0": found["x"], "lam_x0": found["lam_x"], "lam_g0": found["lam_g"]}
        state = step(state, found["x"][states : states + len(plant.input_limits)]) + random.normal(0, 0.002, states)
    return statistics.median(seconds[1:]), statistics.median(iterations[1:]), float(found["f"])


def table(plants: dict[str, Plant]) -> str:
    lines = [
        "| Controller | Variables | lqp, ms | Ipopt / lqp | fatrop / lqp | Iterations: lqp, Ipopt, fatrop |",
        "|---" * 6 + "|",
    ]
    for label, plant in plants.items():
        runs = [closed_loop(plant, name) for name in ("lqp", "ipopt", "fatrop")]
        if not np.allclose([run[2] for run in runs], runs[0][2], rtol=1e-4):
            raise RuntimeError(f"the solvers disagree on {label}: {[run[2] for run in runs]}")
        size = plant.horizon * (len(plant.start) + len(plant.input_limits)) + len(plant.start)
        ratios = " | ".join(f"{run[0] / runs[0][0]:.1f}" for run in runs[1:])
        lines.append(
            f"| {label} | {size:,} | {1e3 * runs[0][0]:.2f} | {ratios} | {', '.join(f'{run[1]:g}' for run in runs)} |"
        )
    return "\n".join(lines)
