"""Pyomo models whose answers can be worked out by hand."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo
import pytest

# The answer of `every_multiplier` when it is minimised. Maximising its negative negates all but the primals.
OBJECTIVE = 7.25
PRIMALS = {"a": 1, "b": 0, "u": 1, "v": 1, "w": 0, "x": -1, "y": -1}
DUALS = {"disc": -0.5, "floor": 3, "total": 2, "idle": 0}
BOUND_MULTIPLIERS = {"a": -4, "b": 3}


def every_multiplier(sense: int = pyo.minimize) -> pyo.ConcreteModel:
    """At its optimum one bound and one row are active on each side, beside an equality and an inactive row."""
    model = pyo.ConcreteModel()
    a = model.a = pyo.Var(bounds=(0, 1))
    b = model.b = pyo.Var(bounds=(0, 5))
    u, v, w, x, y = model.u, model.v, model.w, model.x, model.y = [pyo.Var(initialize=0.5) for _ in range(5)]
    cost = (a - 2) ** 2 + (b + 2.5) ** 2 + u**2 + v**2 + 3 * w + x + y
    model.objective = pyo.Objective(expr=int(sense) * cost, sense=sense)
    model.disc = pyo.Constraint(expr=x**2 + y**2 <= 2)
    model.floor = pyo.Constraint(expr=pyo.exp(w) >= 1)
    model.total = pyo.Constraint(expr=a + b + u + v == 3)
    model.idle = pyo.Constraint(expr=x + u <= 10)
    return model


def import_multipliers(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    model.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def assert_point(model: pyo.ConcreteModel, sense: int = pyo.minimize) -> None:
    assert {name: model.component(name).value for name in PRIMALS} == pytest.approx(PRIMALS, abs=1e-6)
    assert pyo.value(model.objective) == pytest.approx(int(sense) * OBJECTIVE, abs=1e-6)


def assert_answer(model: pyo.ConcreteModel, sense: int = pyo.minimize) -> None:
    """Checks a solved `import_multipliers(every_multiplier(sense))`."""
    assert_point(model, sense)
    sign = int(sense)
    assert {row.name: sign * dual for row, dual in model.dual.items()} == pytest.approx(DUALS, abs=1e-6)
    for suffix, active in ((model.ipopt_zU_out, "a"), (model.ipopt_zL_out, "b")):
        found = {name: sign * suffix.get(model.component(name), 0) for name in PRIMALS}
        assert found == pytest.approx(dict.fromkeys(PRIMALS, 0) | {active: BOUND_MULTIPLIERS[active]}, abs=1e-6)


def valley(size: int) -> pyo.ConcreteModel:
    """The chained Rosenbrock function, least where all are 1. Newton's method needs about an iteration a variable."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), initialize=lambda _, index: 1 if index % 2 else -1.2)
    x[0].set_value(1.2)
    model.objective = pyo.Objective(
        expr=sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(size - 1))
    )
    return model


def build(
    start: Sequence[float],
    objective: Callable[..., Any],
    constraints: Callable[..., list[Any]] = lambda *_: [],
    bounds: tuple[float | None, float | None] = (None, None),
) -> pyo.ConcreteModel:
    """A model whose objective and constraints are functions of its variables, one argument each."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    model.objective = pyo.Objective(expr=objective(*model.x.values()))
    model.rows = pyo.ConstraintList()
    for row in constraints(*model.x.values()):
        model.rows.add(row)
    return model


def point(model: pyo.ConcreteModel) -> list[float]:
    return [variable.value for variable in model.x.values()]
