"""Seeded models with parameters, active bounds and active inequalities, in any units."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

PARAMETERS = 3
Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Family:
    """One model for each value of the parameters. Units span `decades` powers of ten either side of 1."""

    seed: int
    decades: float = 0
    size: int = 12
    maximise: bool = False
    # The objective is a variable that one equation defines.
    through_cost: bool = False

    def build(self, changes: Vector | None = None) -> pyo.ConcreteModel:
        data, units, model = random.Random(self.seed), random.Random(-self.seed - 1), pyo.ConcreteModel()

        def unit() -> float:
            return float(10 ** units.uniform(-self.decades, self.decades))

        def some(count: int) -> Any:
            return sum(data.uniform(-1, 1) * x[index] for index in data.sample(range(self.size), count))

        def require(body: Any, lower: float | None, upper: float | None) -> None:
            factor = unit()
            model.units[model.rows.add((lower, body * factor, upper))] = factor

        model.units, model.rows = pyo.ComponentMap(), pyo.ConstraintList()
        model.x, model.p = pyo.Var(range(self.size)), pyo.Var(range(PARAMETERS))
        for variable in [*model.x.values(), *model.p.values()]:
            model.units[variable] = unit()
            variable.set_value(0.3 * model.units[variable])
        x, p = ([each / model.units[each] for each in group.values()] for group in (model.x, model.p))
        for variable in list(model.x.values())[::2]:
            variable.bounds = (-0.5 * model.units[variable], 0.6 * model.units[variable])
        values = 1 + (np.zeros(PARAMETERS) if changes is None else changes)
        model.fix = pyo.Constraint(range(PARAMETERS), rule=lambda m, k: m.p[k] == values[k] * m.units[m.p[k]])

        for k in range(self.size // 6):
            require(x[2 * k + 1] + 0.3 * some(3) + 0.1 * pyo.sin(some(2) * p[k % 3]) - 0.2 * p[1], 0, 0)
        for k in range(self.size // 3):
            require(some(3) + 0.3 * some(2) ** 2 - 0.4 * p[k % 3], None, 0)
        # Presolve makes a bound of the first, and fixes a variable by the second.
        require(x[-1] - 0.3 * p[0] + 0.1 * p[2], None, 0)
        require(2 * x[-3] - 0.3 * p[2], 0, 0)

        misses = [each - data.uniform(-1.5, 1.5) * p[index % 3] for index, each in enumerate(x)]
        cost = sum(miss**2 + 0.1 * miss**4 for miss in misses) + (sum(x) - p[0]) ** 2 / self.size - 4 * x[-1]
        factor = unit() * (-1 if self.maximise else 1)
        if self.through_cost:
            model.total = pyo.Var()
            model.definition = pyo.Constraint(expr=model.total == cost)
        model.cost = pyo.Objective(
            expr=factor * (model.total if self.through_cost else cost),
            sense=pyo.maximize if self.maximise else pyo.minimize,
        )
        model.units[model.cost] = factor
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
        return model

    def differences(self) -> Vector:
        """The derivatives of `natural` by each parameter, from pairs of solves in good units."""
        step, plain = 1e-4, Family(self.seed, size=self.size)

        def solved(changes: Vector) -> Vector:
            model = plain.build(changes)
            pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, options={"tol": 1e-12}))
            return natural(model, pyo.ComponentMap([(x, x.value) for x in model.x.values()] + [*model.dual.items()]))

        return np.array([(solved(change) - solved(-change)) / (2 * step) for change in step * np.eye(PARAMETERS)])


def natural(model: pyo.ConcreteModel, values: Any) -> Vector:
    """The values of x and then the duals of the rows, as in the minimisation in good units."""
    primals = [values[x] / model.units[x] for x in model.x.values()]
    return np.array(primals + [values[row] * model.units[row] / model.units[model.cost] for row in model.rows.values()])


def send(model: pyo.ConcreteModel, name: str, *values: tuple[Any, float]) -> None:
    model.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
    suffix.update(values)


def receive(model: pyo.ConcreteModel, *names: str) -> list[pyo.Suffix]:
    for name in names:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return [model.component(name) for name in names]


def derivatives(model: pyo.ConcreteModel, **options: object) -> tuple[Vector, str]:
    """What `Family.differences` estimates, by lqp's own suffixes, and the closing message."""
    send(model, "lqp_parameter", *((model.fix[k], k + 1) for k in model.fix))
    found = receive(model, *(f"lqp_derivative_{k + 1}" for k in model.fix))
    results = pyo.SolverFactory("lqp").solve(model, options={"sensitivity": "yes", **options})
    rates = [natural(model, found[k]) * model.units[model.p[k]] for k in model.fix]
    return np.array(rates), results.solver.message


def sipopt_step(model: pyo.ConcreteModel, changes: Vector, program: str = "ipopt_sens", **options: object) -> Vector:
    """The change in `natural` that sIPOPT's suffixes give, for a minimisation."""
    send(model, "sens_state_0", *((model.p[k], k + 1) for k in model.p))
    send(model, "sens_state_1", *((model.p[k], k + 1) for k in model.p))
    send(model, "sens_state_value_1", *((p, (1 + changes[k]) * model.units[p]) for k, p in model.p.items()))
    send(model, "sens_init_constr", *((row, 1) for row in model.fix.values()))
    (new,) = receive(model, "sens_sol_state_1")
    solver = pyo.SolverFactory("asl:ipopt_sens", executable=program)
    pyo.assert_optimal_termination(solver.solve(model, options={"run_sens": "yes", **options}))
    primals = [(x, new[x] - x.value) for x in model.x.values()]
    duals = [(row, -new.get(row, 0) - model.dual[row]) for row in model.rows.values()]
    return natural(model, pyo.ComponentMap(primals + duals))
