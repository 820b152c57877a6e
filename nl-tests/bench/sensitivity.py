"""What the derivatives by 10 parameters add to the time of a solve, from reading the model to writing the answer."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import pyomo.environ as pyo

from bench import solvers
from bench.models import control

PARAMETERS = 10


def model_with_parameters(variables: int) -> pyo.ConcreteModel:
    """Cools a reactor so that it follows a moving target, under a temperature limit. The parameters are in every step
    of the horizon, and each is a variable that an equation fixes, as Pyomo's sensitivity toolbox writes them."""
    model, steps = pyo.ConcreteModel(), max(40, variables // 3)
    times, values = range(steps + 1), [12, 1, 0.95, 0.4, 0.85, 0.5, 0.25, 0.1, 1, 1]
    p = model.p = pyo.Var(range(PARAMETERS), initialize=values)
    activation, feed, inlet, release, coolant, level, swing, price, flow, transfer = p.values()
    reactant = model.reactant = pyo.Var(times, bounds=(0, 1), initialize=0.5)
    heat = model.heat = pyo.Var(times, bounds=(0.8, 1.06), initialize=1)
    cooling = model.cooling = pyo.Var(times, bounds=(0, 4), initialize=1)
    reaction = [reactant[k] * pyo.exp(activation * (1 - 1 / heat[k])) for k in times]
    removed = [transfer * cooling[k] * (heat[k] - coolant) for k in times]
    control.integrate(
        model,
        20,
        (reactant, 0.8, lambda k: flow * (feed - reactant[k]) - reaction[k]),
        (heat, 0.95, lambda k: flow * (inlet - heat[k]) + release * reaction[k] - removed[k]),
    )
    misses = (reactant[k] - level - swing * pyo.sin(15 * k / steps) for k in times)
    costs = (100 * miss**2 + price * cooling[k] ** 2 for k, miss in enumerate(misses))
    model.cost = pyo.Objective(expr=20 / steps * sum(costs))
    model.fix = pyo.Constraint(range(PARAMETERS), rule=lambda _, k: p[k] == values[k])
    model.lqp_parameter = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.lqp_parameter.update((model.fix[k], k + 1) for k in range(PARAMETERS))
    return model


def seconds(lqp: Path, model: Path, wanted: bool) -> float:
    started = time.perf_counter()
    subprocess.run([lqp, model, "-AMPL", f"sensitivity={wanted}"], check=True, stdout=subprocess.DEVNULL)
    elapsed, answer = time.perf_counter() - started, model.with_suffix(".sol").read_text()
    model.with_suffix(".sol").unlink()
    if "\nobjno 0 0\n" not in answer or answer.count("\nlqp_derivative_") != 2 * PARAMETERS * wanted:
        raise SystemExit(f"error: the answer is incomplete: {answer.splitlines()[1]}")
    return elapsed


def compare(variables: int, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        lqp, model = solvers.program("lqp", Path(folder)), Path(folder) / "reactor.nl"
        model_with_parameters(variables).write(str(model))
        pairs = [(seconds(lqp, model, False), seconds(lqp, model, True)) for _ in range(repeats)]
    alone, both = (statistics.median(times) for times in zip(*pairs, strict=True))
    print("| Variables | Parameters | Solve (s) | With derivatives (s) | Added, as a part of the solve |")
    print("|---|---|---|---|---|")
    print(f"| {variables} | {PARAMETERS} | {alone:.2f} | {both:.2f} | {both / alone - 1:.2f} |")
