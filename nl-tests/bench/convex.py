"""A linear, a quadratic and a cone program as matrices, which lqp and the specialists can both be given."""

import math
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import linprog

from bench import solvers, tables

Row = dict[int, float]


@dataclass
class Program:
    """min costs · x + Σ squares · x², with x >= lower, and ‖x[rest]‖ <= x[first] for each cone."""

    costs: list[float] = field(default_factory=list)
    squares: list[float] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    equations: list[tuple[Row, float]] = field(default_factory=list)
    limits: list[tuple[Row, float]] = field(default_factory=list)
    cones: list[list[int]] = field(default_factory=list)

    def variable(self, cost: float = 0, square: float = 0, lower: float = -math.inf) -> int:
        self.costs.append(cost)
        self.squares.append(square)
        self.lower.append(lower)
        return len(self.costs) - 1

    def matrix(self, rows: list[tuple[Row, float]]) -> tuple[Any, Any]:
        entries = [(value, row, column) for row, (terms, _) in enumerate(rows) for column, value in terms.items()]
        values, places, columns = zip(*entries, strict=True) if entries else ((), (), ())
        shape = len(rows), len(self.costs)
        return sparse.csc_matrix((values, (places, columns)), shape=shape), np.array([side for _, side in rows])

    def model(self, squared: bool = False) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        x = model.x = pyo.Var(range(len(self.costs)), bounds=lambda _, k: (self.lower[k], None))
        terms = enumerate(zip(self.costs, self.squares, strict=True))
        model.objective = pyo.Objective(
            expr=sum(c * x[k] + (q * x[k] ** 2 if q else 0) for k, (c, q) in terms if c or q)
        )
        model.rows = pyo.ConstraintList()
        for row, side in self.equations:
            model.rows.add(sum(value * x[k] for k, value in row.items()) == side)
        for row, side in self.limits:
            model.rows.add(sum(value * x[k] for k, value in row.items()) <= side)
        for axis, *rest in self.cones:
            square = sum(x[k] ** 2 for k in rest)
            model.rows.add(square <= x[axis] ** 2 if squared else pyo.sqrt(square) <= x[axis])
        return model


def energy_plan(variables: int) -> Program:
    """Sizes solar panels, a gas plant and a battery for an hourly demand."""
    program, draw, hours = Program(), np.random.default_rng(1), max(24, variables // 5)
    sizes = [program.variable(cost * hours, lower=0) for cost in (6, 7, 1.5)]
    uses = [[program.variable(cost, lower=0) for cost in (0, 80, 0, 0, 0)] for _ in range(hours)]
    for hour, (sun, gas, level, charge, discharge) in enumerate(uses):
        light = max(0, math.sin(math.pi * hour / 12)) * draw.uniform(0.3, 1)
        for use, size, share in zip((sun, gas, level), sizes, (light, 1, 1), strict=True):
            program.limits.append(({use: 1, size: -share}, 0))
        program.equations.append(({level: 1, uses[hour - 1][2]: -1, charge: -0.9, discharge: 1}, 0))
        program.equations.append(({sun: 1, gas: 1, discharge: 1, charge: -1}, draw.uniform(500, 900)))
    return program


def portfolio(variables: int) -> Program:
    """Spreads a budget over assets whose risks have 30 factors in common."""
    program, draw = Program(), np.random.default_rng(2)
    assets = [program.variable(-draw.uniform(0, 0.1), draw.uniform(0.05, 2), 0) for _ in range(variables)]
    for _ in range(30):
        exposed = {asset: draw.normal() for asset in assets if draw.random() < 0.2}
        program.equations.append((exposed | {program.variable(square=0.1): -1}, 0))
    program.equations.append((dict.fromkeys(assets, 1), 1))
    program.limits += [(dict.fromkeys(assets[sector::20], 1), 0.06) for sector in range(20)]
    return program


def landing(variables: int) -> Program:
    """Brings a rocket to rest in 40 s with the least thrust, inside a cone above the pad."""
    program, steps = Program(), max(20, variables // 10)
    h, state = 40 / steps, [program.variable(lower=0 if k == 0 else -math.inf) for k in range(6)]
    program.equations += [({own: 1}, start) for own, start in zip(state, (900, 300, -200, -35, 5, 12), strict=True)]
    for _ in range(steps):
        size, thrust = program.variable(h, lower=0), [program.variable() for _ in range(3)]
        after = [program.variable(lower=0 if k == 0 else -math.inf) for k in range(6)]
        for k in range(3):
            program.equations.append(({after[k]: 1, state[k]: -1, after[k + 3]: -h / 2, state[k + 3]: -h / 2}, 0))
            program.equations.append(({after[k + 3]: 1, state[k + 3]: -1, thrust[k]: -h}, -3.7 * h * (k == 0)))
        program.limits.append(({size: 1}, 9))
        program.cones += [[size, *thrust], state[:3]]
        state = after
    program.equations += [({own: 1}, 0) for own in state]
    return program


def by_scipy(program: Program) -> float:
    """The optimum of a linear program."""
    rows = *program.matrix(program.limits), *program.matrix(program.equations)
    return float(linprog(program.costs, *rows, bounds=[(lower, None) for lower in program.lower]).fun)


# Each returns the optimum, the iterations, and the seconds from the matrices to the answer.
def by_highs(program: Program) -> tuple[float, int, float]:
    import highspy

    highs, (matrix, sides) = highspy.Highs(), program.matrix(program.equations + program.limits)
    options: dict[str, Any] = {"output_flag": False, "solver": "ipm", "run_crossover": "off", "threads": 1}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    count, rows = len(program.costs), matrix.tocsr()
    lower = np.where(np.arange(len(sides)) < len(program.equations), sides, -math.inf)
    highs.addVars(count, np.array(program.lower, float), np.full(count, math.inf))
    highs.changeColsCost(count, np.arange(count), np.array(program.costs, float))
    highs.addRows(len(sides), lower, sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    started = time.perf_counter()
    highs.run()
    info = highs.getInfo()
    return info.objective_function_value, info.ipm_iteration_count, time.perf_counter() - started


def by_clarabel(program: Program) -> tuple[float, int, float]:
    import clarabel

    limits = program.limits + [({k: -1.0}, -lower) for k, lower in enumerate(program.lower) if lower > -math.inf]
    matrix, sides = program.matrix(program.equations + limits + [({k: -1}, 0) for cone in program.cones for k in cone])
    cones = [clarabel.ZeroConeT(len(program.equations)), clarabel.NonnegativeConeT(len(limits))]
    cones += [clarabel.SecondOrderConeT(len(cone)) for cone in program.cones]
    settings, curvature = clarabel.DefaultSettings(), sparse.diags(2.0 * np.array(program.squares), format="csc")
    settings.verbose, settings.max_threads = False, 1
    started = time.perf_counter()
    answer = clarabel.DefaultSolver(curvature, np.array(program.costs, float), matrix, sides, cones, settings).solve()
    return answer.obj_val, answer.iterations, time.perf_counter() - started


def by_lqp(program: Program) -> tuple[float, int, float]:
    """Its time is that of the whole process, with reading and writing."""
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "model.nl")
        program.model().write(str(path))
        command: list[str | Path] = [solvers.program("lqp", Path(name)), path, "-AMPL", "threads=1"]
        started = time.perf_counter()
        log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        seconds = time.perf_counter() - started
    found = re.search(r"Iterations\.+: (\d+).*Objective\.+: +\S+ +(\S+).*Optimal Solution", log, re.DOTALL)
    return (float(found[2]), int(found[1]), seconds) if found else (math.nan, 0, seconds)


def compare(size: float, repeats: int) -> None:
    Solve = Callable[[Program], tuple[float, int, float]]
    entries: Iterable[tuple[str, Program, str, Solve]] = (
        ("Energy plan, linear", energy_plan(round(22_000 * size)), "HiGHS", by_highs),
        ("Portfolio, quadratic", portfolio(round(20_000 * size)), "Clarabel", by_clarabel),
        ("Landing, cones", landing(round(20_000 * size)), "Clarabel", by_clarabel),
    )
    rows = []
    for name, program, peer, solve in entries:
        ours, theirs = (min((own(program) for _ in range(repeats)), key=lambda run: run[2]) for own in (by_lqp, solve))
        cells = [f"{steps} it, {seconds:.2f} s" for _, steps, seconds in (ours, theirs)]
        rows.append(
            [name, f"{len(program.costs):,}", cells[0], f"{peer}: {cells[1]}", f"{abs(ours[0] / theirs[0] - 1):.0e}"]
        )
    print(tables.table(["Model", "Variables", "lqp", "Specialist", "Objectives differ by"], rows))
