"""Linear, convex quadratic and cone programs: their answers, their iterations and their certificates."""

import math
import random
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from bench import convex
from known_models import build, import_multipliers, point
from pyomo_log import ending, iterations, section, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def log():
    return Path("log").read_text()


def test_iterations_do_not_grow_with_the_horizon():
    for variables in (500, 15_000):
        program = convex.energy_plan(variables)
        model = program.model()
        assert iterations(solve_to_optimum(model)) <= 32
        assert pyo.value(model.objective) == pytest.approx(convex.by_scipy(program), rel=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_linear_program_gets_the_verdict_of_the_simplex_method(seed):
    draw = np.random.default_rng(seed)
    rows, limits, costs = draw.integers(-5, 6, (7, 5)), draw.integers(-6, 9, 7), draw.integers(-5, 6, 5)
    limited = rows[: draw.integers(3, 8)].tolist()
    model = build(
        [0] * 5,
        lambda *x: sum(cost * own for cost, own in zip(costs.tolist(), x, strict=True)),
        lambda *x: [np.dot(row, x) <= int(limit) for row, limit in zip(limited, limits, strict=False)],
        (0, None),
    )
    known = linprog(costs, limited, limits[: len(limited)], options={"presolve": False})
    assert ending(model) == {0: 0, 2: 200, 3: 300}[known.status]
    assert iterations(log()) <= 40
    if known.success:
        assert pyo.value(model.objective) == pytest.approx(known.fun, abs=1e-6)


# ‖(x - 1, y - 2)‖ <= t, with t >= 0.
CONES = {
    "a norm": lambda x, y, t: pyo.sqrt((x - 1) ** 2 + (y - 2) ** 2) <= t,
    "a power": lambda x, y, t: ((x - 1) ** 2 + (y - 2) ** 2) ** 0.5 - t <= 0,
    "squares": lambda x, y, t: (x - 1) ** 2 + (y - 2) ** 2 <= t**2,
    "products": lambda x, y, t: 3 * t * t >= 3 * (x - 1) * (x - 1) + 3 * (y - 2) * (y - 2),
    "multiplied out": lambda x, y, t: x * x - 2 * x + y * y - 4 * y + 5 <= t * t,
    "a scaled axis": lambda x, y, t: 4 * (x - 1) ** 2 + (2 * y - 4) ** 2 <= (2 * t) ** 2,
    "a form under the root": lambda x, y, t: (
        pyo.sqrt(2 * (x - 1) ** 2 + 2 * (x - 1) * (y - x - 1) + (y - x - 1) ** 2) <= t
    ),
}


@pytest.mark.parametrize(
    "options", [{}, {"mu_strategy": "monotone"}, {"hessian_approximation": "limited-memory"}], ids=str
)
@pytest.mark.parametrize(("weight", "wanted"), [(2, [3.4, 5.2, 4]), (20, [1, 2, 0])], ids=["on the wall", "at the tip"])
@pytest.mark.parametrize("cone", CONES)
def test_a_cone_is_solved_however_it_is_written(cone, weight, wanted, options):
    """The distance t from (1, 2) costs `weight` a unit, and (4, 6) pulls with twice what is left of the way there."""
    model = build([0, 0, 0], lambda x, y, t: weight * t + (x - 4) ** 2 + (y - 6) ** 2, lambda *x: [CONES[cone](*x)])
    model.x[2].setlb(0)
    own = solve_to_optimum(model, **options)
    assert point(model) == pytest.approx(wanted, abs=2e-5 if options else 1e-6)
    assert "its optimum is global" in own and (options or iterations(own) <= 15)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_a_rotated_cone_has_the_dual_of_the_row_as_written(unit):
    """With p q = x² = 9 the least p + 4 q is 12, and it rises as 4 √(9 - b) with the row's bound b."""
    model = build([1, unit, 1], lambda _, p, q: p / unit + 4 * q, lambda x, p, q: [x**2 - p * q / unit <= 0], (0, None))
    model.x[0].setlb(3)
    assert iterations(solve_to_optimum(import_multipliers(model))) <= 15
    assert point(model) == pytest.approx([3, 6 * unit, 1.5], rel=1e-6)
    assert model.dual[model.rows[1]] == pytest.approx(-2 / 3, rel=1e-6)


def test_a_product_is_no_cone_if_a_factor_may_be_negative():
    model = build(
        [1, -2, -2], lambda x, p, q: (x - 2) ** 2 + (p + 1) ** 2 + (q + 4) ** 2, lambda x, p, q: [x**2 <= p * q]
    )
    assert "convex" not in solve_to_optimum(model)
    assert point(model) == pytest.approx([2, -1, -4], abs=1e-3)


def test_a_landing_takes_tens_of_iterations_with_norms_and_with_squares():
    program, costs = convex.landing(8000), []
    for squared in (False, True):
        model = program.model(squared)
        assert iterations(solve_to_optimum(model)) <= 30
        costs.append(pyo.value(model.objective))
    assert costs[0] == pytest.approx(costs[1], rel=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_norms_with_weights_that_are_chosen_too_do_not_jam(seed):
    """Each customer is shared between two depots. That is not convex, and a depot often ends on a customer."""
    draw = random.Random(seed)
    customers = [(draw.uniform(-9, 9), draw.uniform(-9, 9)) for _ in range(3)]

    def cost(a, b, c, d, *shares):
        legs = ((pyo.sqrt((a - x) ** 2 + (b - y) ** 2), pyo.sqrt((c - x) ** 2 + (d - y) ** 2)) for x, y in customers)
        return sum(share * first + (1 - share) * second for share, (first, second) in zip(shares, legs, strict=True))

    model = build([draw.uniform(-5, 5) for _ in range(4)] + [0.5] * 3, cost, bounds=(-10, 10))
    for share in range(4, 7):
        model.x[share].bounds = (0, 1)
    assert ending(model, max_iter=300) == 0
    pairs = [math.dist(customers[k], customers[k - 1]) for k in range(3)]
    assert any(pyo.value(model.objective) == pytest.approx(pair, abs=1e-5) for pair in pairs)


def test_the_rows_that_conflict_are_named_and_no_others():
    model = convex.energy_plan(1000).model()
    model.floor = pyo.Constraint(expr=model.x[0] + model.x[1] >= 5e4)
    model.budget = pyo.Constraint(expr=2 * model.x[0] + 3 * model.x[1] <= 9e4)
    assert ending(model) == 200 and iterations(log()) <= 50
    assert "has no feasible point" in log()
    named = [line.split('"')[1] for line in section(log(), "Most violated constraints")]
    assert sorted(named) == ["_scon[1001]", "_scon[1002]"]


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (lambda x, y, t: [x - y >= 1, x - y <= 0], 200),
        (lambda x, y, t: [x - y >= 1, x - y <= 2], 300),
        (lambda x, y, t: [x**2 + y**2 <= t**2, x + y >= 1.5 * t + 1], 200),
        (lambda x, y, t: [x**2 + y**2 <= t**2, x + y >= 1.3 * t + 1], 300),
        (lambda x, y, t: [pyo.exp(x) + y**2 <= 3, x + y >= 4], 200),
    ],
    ids=["a ray and no point", "a ray", "a cone and no point", "a ray in a cone", "curved and no point"],
)
def test_a_convex_model_without_an_optimum_is_told_quickly(rows, code):
    model = build([0, 0, 0], lambda x, y, t: -x - y + 0.1 * t, rows, (0, None))
    assert ending(model) == code and iterations(log()) <= 45


def test_a_distant_solution_is_not_taken_for_none():
    """Each variable is ten times the last, and the bounds suggest that all are near 1."""
    model = build(
        [1] * 10, lambda *x: x[-1] + x[0] ** 2, lambda *x: [x[k + 1] >= 10 * x[k] for k in range(9)], (1, None)
    )
    solve_to_optimum(model)
    assert point(model)[-1] == pytest.approx(1e9)


@pytest.mark.parametrize("unit", [1, 1.7e-5])
def test_right_sides_that_are_rounding_error_do_not_set_the_sizes(unit):
    """A unit flows along a chain of nodes whose balances should be zero."""
    noise = [(0.1 * k + 0.2 - 0.1 * k - 0.2 or 2**-53) * unit for k in range(30)]

    def balances(*x):
        inner = [unit * (x[k] - x[k + 1] + x[31 + k]) == noise[k] for k in range(30)]
        return [*inner, unit * (x[0] + x[61]) == unit]

    model = build([0] * 62, lambda *x: sum(x[:31]) + 50 * sum(x[31:]), balances, (0, None))
    solve_to_optimum(model)
    assert pyo.value(model.objective) == pytest.approx(31)
