"""The integer search against trying every point, on seeded models, and the rules by which it prunes."""

import itertools
import json
import math
import random
from pathlib import Path

import pyomo.environ as pyo
import pytest

from known_models import build, point

pytestmark = pytest.mark.usefixtures("lqp", "folder")
VALUES = range(-3, 5)


def search(model, integers=None, **options):
    """Returns the JSON summary, after a search in which the first `integers` of x are whole."""
    for variable in list(model.x.values())[:integers]:
        variable.domain = pyo.Integers
    options |= {"integers": "enforce", "json_file": "run.json", "max_wall_time": 60}
    result = pyo.SolverFactory("lqp").solve(model, options=options, load_solutions=False)
    if result.solver.termination_condition == "optimal":
        model.solutions.load_from(result)
    return json.loads(Path("run.json").read_text())


def linear(c, x):
    return sum(a * v for a, v in zip(c, x, strict=False))


COSTS = {
    "products": lambda c, x: c[0] * x[0] * x[1] + c[1] * x[1] * x[2] * x[3] + c[2] * x[3] ** 2 + c[3] * x[0],
    "waves": lambda c, x: sum(a * pyo.sin(2.3 * v + a) for a, v in zip(c, x, strict=True)) + 0.1 * x[0] * x[1],
    "set-up costs": lambda c, x: linear(c, x) + sum(pyo.Expr_if(v >= 1, 7, 0) for v in x),
    "crates": lambda c, x: linear(c, x) + 9 * pyo.ceil((x[0] + x[1]) / 3) - 5 * pyo.floor((x[2] - x[3]) / 2),
    "a pole": lambda c, x: linear(c, x) + 40 / (x[0] + x[1] - 0.5),
    "a large constant": lambda c, x: 1e9 + sum((v - a / 2) ** 2 for a, v in zip(c, x, strict=True)),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", COSTS)
def test_the_search_proves_what_enumeration_finds(kind, seed):
    draw = random.Random(f"{kind}{seed}")
    prices, first, second = ([draw.uniform(-5, 5) for _ in range(4)] for _ in range(3))
    unit = 10 ** draw.uniform(-6, 6)

    def cost(*x):
        return COSTS[kind](prices, x)

    def rows(*x):
        return [unit * linear(first, x) <= unit, linear(second, x) >= -2]

    best = min(pyo.value(cost(*x)) for x in itertools.product(VALUES, repeat=4) if all(rows(*x)))
    summary = search(model := build([0.3] * 4, cost, rows, (VALUES[0], VALUES[-1])))
    assert pyo.value(model.objective) == pytest.approx(best, abs=1e-6, rel=0)
    assert summary["proof"] == "proved" and summary["search"]["bound"] <= best + 1e-6


def test_a_row_of_integers_is_rounded_by_its_common_divisor():
    model = build([0] * 3, lambda *x: sum(v**2 for v in x), lambda a, b, c: [6 * a + 9 * b - 15 * c == 4])
    summary = search(model, node_limit=5)
    assert (summary["status"], summary["proof"]) == ("infeasible", "proved")


def test_a_norm_that_is_switched_off_holds_its_arguments_at_zero():
    def cost(on, x, y):
        return 30 * on + (x - 3) ** 2 + (y - 4) ** 2

    model = build([1, 1, 1], cost, lambda on, x, y: [pyo.sqrt(x**2 + y**2) <= 9 * on, on <= 1, on >= 0])
    assert search(model, 1)["proof"] == "proved" and point(model) == pytest.approx([0, 0, 0], abs=1e-7)


def test_an_unbounded_relaxation_is_branched_on_while_a_bounded_integer_is_open():
    model = build([0.5, 0], lambda _, x: -x, lambda on, x: [x * on * (1 - on) + 1 >= 0, x * (2 * on - 1) ** 2 <= 5])
    model.x[0].bounds = (0, 1)
    assert search(model, 1)["objective"] == pytest.approx(-5)


def test_an_unbounded_model_with_an_integer_point_ends_promptly():
    model = build([0] * 3, lambda a, b, x: -a - b - x, lambda a, b, x: [3 * a - 2 * b == 1, x <= a])
    assert search(model, 2, node_limit=200)["status"] == "unbounded"


@pytest.mark.parametrize("seed", range(12))
def test_a_relu_layer_with_tiny_weights_has_its_true_maximum(seed):
    draw = random.Random(seed)
    units = [(draw.uniform(-2, 2) * 10 ** -draw.choice([0, 0, 9, 17]), draw.uniform(-1, 1)) for _ in range(5)]
    outer = [draw.uniform(-1, 1) for _ in units]

    def rows(*x):
        found = []
        for on, out, (weight, bias) in zip(x[:5], x[5:10], units, strict=True):
            inner, low, high = weight * x[10] + bias, bias - abs(weight), bias + abs(weight)
            found += [out >= 0, out >= inner, out <= max(high, 0) * on, out <= inner - min(low, 0) * (1 - on)]
        return found

    model = build([0] * 11, lambda *x: -linear(outer, x[5:]), rows)
    for index in range(5):
        model.x[index].bounds = (0, 1)
    model.x[10].bounds = (-1, 1)
    corners = [-1, 1, *(-bias / weight for weight, bias in units if abs(bias) < abs(weight))]
    best = max(linear(outer, [max(0, weight * x + bias) for weight, bias in units]) for x in corners)
    assert math.isclose(-search(model, 5)["objective"], best, abs_tol=1e-6)
