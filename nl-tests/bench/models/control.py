"""Optimal control by the trapezoidal rule: long, banded models."""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo


def integrate(model: pyo.ConcreteModel, duration: Any, *equations: tuple[pyo.Var, float, Callable[[int], Any]]) -> None:
    """Each equation is a state, its value at the start, and its rate of change at a point in time."""
    model.dynamics = pyo.ConstraintList()
    for state, start, rate in equations:
        steps = len(state) - 1
        state[0].fix(start)
        for k in range(steps):
            model.dynamics.add(state[k + 1] - state[k] == duration / (2 * steps) * (rate(k) + rate(k + 1)))


def crane(variables: int) -> pyo.ConcreteModel:
    """Moves a hanging load 10 m in 11 s with the least effort, within limits on speed and swing."""
    model, steps = pyo.ConcreteModel(), max(10, variables // 5)
    times = range(steps + 1)
    position = model.position = pyo.Var(times, initialize=lambda _, k: 10 * k / steps)
    speed = model.speed = pyo.Var(times, bounds=(0, 1.5), initialize=1)
    angle = model.angle = pyo.Var(times, bounds=(-0.12, 0.12), initialize=0)
    swing = model.swing = pyo.Var(times, initialize=0)
    push = model.push = pyo.Var(times, bounds=(-1, 1), initialize=0)
    integrate(
        model,
        11,
        (position, 0, lambda k: speed[k]),
        (speed, 0, lambda k: push[k] - 0.02 * speed[k] ** 2),
        (angle, 0, lambda k: swing[k]),
        (swing, 0, lambda k: -(9.81 * pyo.sin(angle[k]) + push[k] * pyo.cos(angle[k])) / 4),
    )
    for state, end in (position, 10), (speed, 0), (angle, 0), (swing, 0):
        state[steps].fix(end)
    model.effort = pyo.Objective(expr=11 / steps * sum(push[k] ** 2 + 10 * angle[k] ** 2 for k in times))
    return model


def lander(variables: int) -> pyo.ConcreteModel:
    """Lands on the Moon with the least fuel. The thrust is bang-bang, and the free duration is a dense column."""
    model, steps = pyo.ConcreteModel(), max(10, variables // 6)
    times = range(steps + 1)
    duration = model.duration = pyo.Var(bounds=(0.5, 10), initialize=3)
    height = model.height = pyo.Var(times, bounds=(0, None), initialize=lambda _, k: 2 - 2 * k / steps)
    climb = model.climb = pyo.Var(times, initialize=-0.5)
    drift = model.drift = pyo.Var(times, initialize=lambda _, k: 1 - k / steps)
    mass = model.mass = pyo.Var(times, bounds=(0.3, 1), initialize=0.9)
    thrust = model.thrust = pyo.Var(times, bounds=(0.4, 3), initialize=1.5)
    tilt = model.tilt = pyo.Var(times, bounds=(-1, 1), initialize=0)
    integrate(
        model,
        duration,
        (height, 2, lambda k: climb[k]),
        (climb, -0.5, lambda k: thrust[k] * pyo.cos(tilt[k]) / mass[k] - 1.62),
        (drift, 1, lambda k: thrust[k] * pyo.sin(tilt[k]) / mass[k]),
        (mass, 1, lambda k: -0.05 * thrust[k]),
    )
    for state in height, climb, drift:
        state[steps].fix(0)
    model.fuel_left = pyo.Objective(expr=100 * mass[steps], sense=pyo.maximize)
    return model


def stirred_tank(variables: int) -> pyo.ConcreteModel:
    """Cools an exothermic reactor so that its concentration follows a moving target, under a temperature limit."""
    model, steps = pyo.ConcreteModel(), max(40, variables // 3)
    times = range(steps + 1)
    reactant = model.reactant = pyo.Var(times, bounds=(0, 1), initialize=0.5)
    heat = model.heat = pyo.Var(times, bounds=(0.8, 1.06), initialize=1)
    cooling = model.cooling = pyo.Var(times, bounds=(0, 4), initialize=1)

    def reaction(k: int) -> Any:
        return reactant[k] * pyo.exp(12 * (1 - 1 / heat[k]))

    integrate(
        model,
        20,
        (reactant, 0.8, lambda k: 1 - reactant[k] - reaction(k)),
        (heat, 0.95, lambda k: 0.95 - heat[k] + 0.4 * reaction(k) - cooling[k] * (heat[k] - 0.85)),
    )
    misses = (reactant[k] - 0.5 - 0.25 * math.sin(15 * k / steps) for k in times)
    costs = (100 * miss**2 + 0.1 * cooling[k] ** 2 for k, miss in enumerate(misses))
    model.cost = pyo.Objective(expr=20 / steps * sum(costs))
    return model
