"""One small model for each way in which a solvable problem defeats a plain Newton method."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest

from known_models import build, every_multiplier, point
from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")

# Each entry is a model and its least objective.
HARD = {
    "repeated rows": (
        lambda: build([2, 1], lambda x, y: x + y, lambda x, y: [x**2 + y**2 == 2] * 2 + [3 * x**2 + 3 * y**2 == 6]),
        -2,
    ),
    "a row that is the sum of two others": (
        lambda: build(
            [0, 0, 0], lambda x, y, z: x**2 + y**2 + z**2, lambda x, y, z: [x + y == 1, y + z == 1, x + 2 * y + z == 2]
        ),
        2 / 3,
    ),
    "more equalities than variables": (
        lambda: build(
            [1, 0],
            lambda a, b: a + b,
            lambda a, b: [a * pyo.exp(b * t / 4) == 2 * math.exp(-t / 8) for t in range(9)],
        ),
        1.5,
    ),
    "inequalities with no interior": (
        lambda: build([3, 0], lambda x, y: (x - 2) ** 2 + y**2, lambda x, y: [x + y <= 1, x + y >= 1]),
        0.5,
    ),
    "bounds with no interior": (
        lambda: build([1, 1, 1], lambda x, y, z: (z - 3) ** 2 - x - y, lambda x, y, _: [x + y == 0], (0, None)),
        0,
    ),
    "complementarity as a product": (
        lambda: build([2, 1], lambda x, y: (x - 2) ** 2 + (y - 1) ** 2, lambda x, y: [x * y == 0], (0, None)),
        1,
    ),
    "badly scaled rows": (
        lambda: build([1, 1], lambda x, y: x**2 + y**2, lambda x, y: [1e8 * (x * y - 4) == 0, 1e-6 * (x - 4 * y) == 0]),
        17,
    ),
    "badly scaled variables": (
        lambda: build([0, 0], lambda x, y: (1e-5 * x - 1) ** 2 + (1e5 * y - 1) ** 2, lambda x, y: [x * y <= 4]),
        0,
    ),
    "a logarithm of zero at the start": (lambda: build([0], lambda x: x - pyo.log(x)), 1),
    "an infinite slope at the start": (
        lambda: build([0, 0], lambda x, y: (pyo.sqrt(x**2 + y**2) - 1) ** 2 + (x - y) ** 2),
        0,
    ),
    "a full step that leaves the domain": (lambda: build([10], lambda x: x - pyo.log(x)), 1),
    "a saddle at the start": (lambda: build([0, 0], lambda x, y: x**2 + (y**2 - 1) ** 2), 0),
    "a maximum on the constraint at the start": (
        lambda: build([0, 1], lambda _, y: y, lambda x, y: [x**2 + y**2 == 1]),
        -1,
    ),
    "a Jacobian of zero at the start": (
        lambda: build([0, 0], lambda x, y: x**2 + 2 * y**2, lambda x, y: [x**2 + y**2 == 4]),
        4,
    ),
    "a far minimum": (lambda: build([0], lambda x: (1e-9 * x - 1e3) ** 2 * 1e6), 0),
    "curvature that underflows": (lambda: build([0], lambda x: 1 - 1e-321 * x**2 + x**4), 1),
}


@pytest.mark.parametrize("name", HARD)
def test_the_known_optimum_is_found(name):
    make, least = HARD[name]
    model = make()
    solve_to_optimum(model)
    assert pyo.value(model.objective) == pytest.approx(least, abs=1e-5)
    assert all(min(row.lslack(), row.uslack()) > -1e-6 for row in model.rows.values())


def test_a_narrow_curved_valley_is_followed_in_few_steps():
    model = build([-1.2, 1], lambda x, y: 1e8 * (y - x**2) ** 2 + (1 - x) ** 2)
    solve_to_optimum(model, max_iter=200)
    assert point(model) == pytest.approx([1, 1], abs=1e-4)


def test_a_long_horizon_with_unstable_dynamics_is_solved_in_one_step():
    """Eliminating the states in time order would multiply errors by 2 at each stage."""
    model, stages = pyo.ConcreteModel(), range(2000)
    x, u = model.x, model.u = pyo.Var(range(len(stages) + 1)), pyo.Var(stages)
    x[0].fix(1)
    model.move = pyo.Constraint(stages, rule=lambda _, t: x[t + 1] == 2 * x[t] + u[t])
    model.cost = pyo.Objective(expr=sum(x[t] ** 2 + u[t] ** 2 for t in stages))
    solve_to_optimum(model, max_iter=3)
    # The root of the Riccati equation p = 1 + 4p / (1 + p).
    assert pyo.value(model.cost) == pytest.approx(2 + math.sqrt(5), abs=1e-7)


def test_an_answer_on_a_bound_is_not_outside_it():
    model = build([5, 5], lambda x, y: x**1.5 + x + (y + 1) ** 2, bounds=(0, 10))
    solve_to_optimum(model)
    assert all(0 <= value < 1e-7 for value in point(model))


def stable_set(seed):
    draw = random.Random(seed)
    edges = [edge for edge in itertools.combinations(range(40), 2) if draw.random() < 0.15]
    return build(
        [1] * 40,
        lambda *x: -(sum(x) ** 2),
        lambda *x: [sum(v**2 for v in x) == 1, *(x[i] * x[j] == 0 for i, j in edges)],
    )


def test_products_whose_factors_both_vanish():
    """At a local maximum the nonzero variables are equal and share no edge, and the objective counts them.

    No multipliers need exist there, so a few runs may end at the iteration limit.
    """
    models = [stable_set(seed) for seed in range(20)]
    solved = [model for model in models if pyo.check_optimal_termination(pyo.SolverFactory("lqp").solve(model))]
    assert len(solved) >= 16
    for model in solved:
        members = sum(abs(value) > 1e-2 for value in point(model))
        assert -pyo.value(model.objective) == pytest.approx(members, abs=2e-2)


def test_the_first_order_method_converges_where_rounding_hides_its_descent():
    model = build([3, 3], lambda x, y: 1e6 + (x - 1) ** 2 + 7 * (y - 2) ** 2 + x**4, lambda x, y: [x + y == 2])
    solve_to_optimum(model, method="first-order", tol=1e-7, max_iter=1000)
    x = point(model)[0]
    assert 2 * (x - 1) + 14 * x + 4 * x**3 == pytest.approx(0, abs=1e-5)


def test_the_size_of_a_bound_that_stands_for_infinity_does_not_matter():
    def steps(infinity):
        model = build(
            [3] * 12,
            lambda *x: sum((value - index / 4) ** 4 + pyo.exp(value) for index, value in enumerate(x)),
            lambda *x: [a * b >= 0.5 for a, b in itertools.pairwise(x)],
            bounds=(0, infinity),
        )
        return iterations(solve_to_optimum(model))

    assert max(map(steps, [1e8, 1e12, 1e16])) <= steps(None) + 3


def test_a_steep_inequality_does_not_lead_the_corrector_astray():
    """A corrected step may climb far up exp(w) >= 1, whose slack hides the curvature, and take long to come down."""
    assert iterations(solve_to_optimum(every_multiplier())) <= 15
