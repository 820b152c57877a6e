"""An edit that changes no solution changes no verdict."""

import random
from dataclasses import dataclass, field

import pyomo.environ as pyo
import pytest

from pyomo_log import ending

pytestmark = pytest.mark.usefixtures("lqp", "folder")
SIZE = 4


@dataclass
class Draft:
    """A model as it is about to be written: x[j] = offset + unit * variable, and each row is body <= 0 or == 0."""

    offsets: list = field(default_factory=lambda: [0] * SIZE)
    units: list = field(default_factory=lambda: [1] * SIZE)
    row_factor: object = lambda: 1
    objective_factor: float = 1
    constant: float = 0
    repeats: int = 1
    has_idle_variables: bool = False
    has_epigraph: bool = False


def linear(draw, x):
    rows = [sum(draw.randint(-3, 5) * v for v in x) - draw.randint(1, 9) for _ in range(3)]
    return sum(draw.randint(-5, 5) * v for v in x), rows, [x[0] + x[1] - x[2] - 0.5]


def convex(draw, x):
    cost = sum(draw.uniform(0.5, 3) * (v - draw.uniform(-1, 4)) ** 2 for v in x) + pyo.exp(x[0] - x[3])
    return cost, [x[0] ** 2 + x[1] ** 2 - draw.uniform(1, 6), pyo.exp(x[2]) - 9 - x[3]], [sum(x) - 3]


def geometric(draw, x):
    """Not convex as written, but its only local minimum is the global one."""
    cost = sum(draw.uniform(1, 4) * a * b for a, b in zip(x, x[1:], strict=False)) + x[0] + x[3]
    return cost, [draw.uniform(0.5, 2) - x[0] * x[1]], [x[1] * x[2] * x[3] - draw.uniform(1, 3)]


def kinked(draw, x):
    cost = sum(abs(a - b - draw.uniform(-1, 1)) for a, b in zip(x, x[1:], strict=False)) + 0.3 * sum(x)
    return cost, [abs(x[0]) + abs(x[1] - 2) - 50, 2 - x[2] - x[3]], []


def determined(draw, x):
    """Repeating its two equations makes them as many as the variables."""
    cost = sum((v - draw.uniform(1, 3)) ** 2 for v in x)
    return cost, [], [x[0] + 2 * x[1] - 4, x[2] + 0.1 * pyo.exp(x[3]) - 3]


EDITS = {
    "idle variables": lambda _: Draft(has_idle_variables=True),
    "repeated rows": lambda _: Draft(repeats=2),
    "a shift": lambda draw: Draft(offsets=[draw.uniform(-30, 30) for _ in range(SIZE)], constant=1e5),
    "signs": lambda draw: Draft(units=draw.choices([1, -1], k=SIZE), row_factor=lambda: -1, objective_factor=-1),
    "units": lambda draw: Draft(
        units=[10 ** draw.uniform(-4, 4) for _ in range(SIZE)],
        row_factor=lambda: 10 ** draw.uniform(-5, 5),
        objective_factor=10 ** draw.uniform(-6, 6),
    ),
    "an epigraph": lambda _: Draft(has_epigraph=True),
}


def write(family, seed, draft):
    model = pyo.ConcreteModel()
    model.v, model.rows = pyo.Var(range(SIZE)), pyo.ConstraintList()
    for variable, offset, unit in zip(model.v.values(), draft.offsets, draft.units, strict=True):
        variable.bounds = sorted((end - offset) / unit for end in (0.1, 10))
        variable.value = (1 - offset) / unit
    x = [offset + unit * v for v, offset, unit in zip(model.v.values(), draft.offsets, draft.units, strict=True)]
    model.cost, inequalities, equations = family(random.Random(seed), x)
    for body in inequalities * draft.repeats:
        factor = draft.row_factor()
        model.rows.add(factor * body <= 0 if factor > 0 else factor * body >= 0)
    for body in equations * draft.repeats:
        model.rows.add(draft.row_factor() * body == 0)
    # One in a row of its own, one above two others, and one in a product that it can always make large enough.
    model.idle = pyo.Var(range(3), bounds=(0, None), initialize=0)
    if draft.has_idle_variables:
        own, peak, factor = model.idle.values()
        for row in (2 * own >= 3, peak >= x[0], peak >= x[1], factor * x[2] >= 1):
            model.rows.add(row)
    cost = model.cost + draft.constant
    if draft.has_epigraph:
        model.top = pyo.Var()
        model.rows.add(model.top >= cost)
        cost = model.top
    sense = pyo.minimize if draft.objective_factor > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=draft.objective_factor * cost, sense=sense)
    return model


@pytest.mark.parametrize("presolve", ["yes", "no"])
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("family", [linear, convex, geometric, kinked, determined])
def test_the_verdict_and_the_optimum_stay(family, edit, presolve):
    for seed in range(3):
        plain, edited = write(family, seed, Draft()), write(family, seed, EDITS[edit](random.Random(seed)))
        code = ending(plain)
        assert code in (0, 200) and ending(edited, presolve=presolve) == code
        if code == 0:
            assert pyo.value(edited.cost) == pytest.approx(pyo.value(plain.cost), rel=1e-5, abs=1e-5)
            assert all(variable.value < 1e6 for variable in edited.idle.values())
