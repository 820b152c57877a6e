"""The result code, and the point that goes with it, when there is no optimum to report."""

import math
import random
import re
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from known_models import build, point, valley
from pyomo_log import ending

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def logged_objectives():
    return [float(value) for value in re.findall(r"^ *\d+r? +(\S+)", Path("log").read_text(), re.MULTILINE)]


def test_inconsistent_equations_end_at_their_least_squares_point():
    model = build([0, 0], lambda x, y: x + y, lambda x, y: [x + y == 1, x - y == 0, x + y == 3])
    assert ending(model) == 200
    assert point(model) == pytest.approx([1, 1], abs=1e-4)


def test_discs_that_do_not_meet_end_between_them():
    model = build([5, 3], lambda _, y: y, lambda x, y: [x**2 + y**2 <= 1, (x - 4) ** 2 + y**2 <= 1])
    assert ending(model) == 200
    assert point(model) == pytest.approx([2, 0], abs=1e-3)


def test_an_infeasible_model_is_not_called_unbounded_for_its_objective():
    model = build([1, 1], lambda _, y: -y, lambda x, _: [x**2 == -1])
    assert ending(model) == 200


def test_a_local_minimum_of_the_violation_is_left_behind():
    """|x³ - 3x + 2.2| has a local minimum at 1, and its only root lies beyond a hill."""
    model = build([1.1], lambda x: x, lambda x: [x**3 - 3 * x + 2.2 == 0])
    assert ending(model) == 0
    assert pyo.value(model.rows[1].body) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        build([0, 0], lambda x, y: x + y, lambda x, y: [x == 2 * y]),
        build([1, 1], lambda x, _: -x, lambda x, y: [y >= x**2]),
        build([0], lambda x: -pyo.exp(x)),
    ],
    ids=["along a line", "inside a parabola", "by overflow"],
)
def test_an_objective_without_a_floor_is_unbounded(model):
    assert ending(model) == 300
    assert -math.inf < logged_objectives()[-1] < -1e8


SLOW_OR_SUDDEN = {
    "a logarithm": lambda: build([1], lambda x: -pyo.log(x), bounds=(0, None)),
    "a tiny logarithm": lambda: build([1e-6], lambda x: -1e-12 * pyo.log(x), bounds=(0, None)),
    "a logarithm of a logarithm": lambda: build([5], lambda x: -pyo.log(pyo.log(x)), bounds=(2, None)),
    "a logarithm along a curve": lambda: build([1, 1], lambda x, _: -pyo.log(x), lambda x, y: [y == x**2], (0, None)),
    "a line along a curve": lambda: build([1, 1], lambda x, _: -x, lambda x, y: [y == x**3]),
    "a pole at zero": lambda: build([1], lambda x: pyo.log(x), bounds=(0, None)),
    "a steep pole at zero": lambda: build([1], lambda x: x - 1 / x, bounds=(0, None)),
    "a pole on a bound": lambda: build([1], lambda x: pyo.log(3 - x), bounds=(0, 3)),
    "a pole inside": lambda: build([1], lambda x: -1 / (x - math.pi) ** 2),
    "a logarithmic pole inside": lambda: build([1], lambda x: pyo.log((x - math.pi) ** 2)),
    "a pole on a circle": lambda: build(
        [0.6, 0.8], lambda x, _: pyo.log(x), lambda x, y: [x**2 + y**2 == 1], (0, None)
    ),
}


@pytest.mark.parametrize("name", SLOW_OR_SUDDEN)
def test_slow_growth_and_poles_are_unbounded(name):
    assert ending(SLOW_OR_SUDDEN[name]()) == 300


def test_the_way_out_along_a_hyperbola_is_found_from_any_start():
    draw = random.Random(1)
    for _ in range(12):
        start, product = [10 ** draw.uniform(-1, 1) for _ in "xy"], 10 ** draw.uniform(-1, 1)
        assert ending(build(start, lambda x, _: -x, lambda x, y, c=product: [x * y == c], (0, None))) == 300


@pytest.mark.parametrize(
    "objective",
    [lambda x: 1 / x, lambda x: 1 + 1 / x, lambda x: pyo.exp(-x), lambda x: pyo.log(1 + pyo.exp(-x)), lambda x: x**0.1],
    ids=["1/x", "1 + 1/x", "exp(-x)", "a separable logistic fit", "a cusp"],
)
def test_an_objective_with_a_floor_is_not_unbounded(objective):
    assert ending(build([1], objective, bounds=(0, None))) in (0, 1)


def test_a_limit_keeps_progress_that_is_not_yet_feasible():
    """The start is feasible, and the iterates cut across the curve until they converge."""
    model = build([-2, 4], lambda x, y: (x - 3) ** 2 + (y - 9) ** 2 / 100, lambda x, y: [y == x**2])
    assert ending(model, max_iter=3) == 400
    assert pyo.value(model.objective) == pytest.approx(logged_objectives()[-1])
    assert logged_objectives()[-1] < 0.7 * logged_objectives()[0]


def test_no_limit_is_called_infeasible():
    def run(limit):
        return ending(build([1.1], lambda x: x, lambda x: [x**3 - 3 * x + 2.2 == 0]), max_iter=limit)

    assert {run(limit) for limit in range(0, 200, 7)} - {1} == {400, 0}


@pytest.mark.parametrize("limit", range(6, 16))
def test_a_limit_returns_the_best_point_and_not_the_last(limit):
    """The watchdog's long steps go uphill in this valley."""
    model = build([-1.2, 1], lambda x, y: 1e8 * (y - x**2) ** 2 + (1 - x) ** 2)
    assert ending(model, max_iter=limit) == 400
    assert pyo.value(model.objective) == pytest.approx(min(logged_objectives()), rel=1e-6)


def test_the_same_input_gives_the_same_answer_on_any_number_of_threads(lqp):
    valley(20_000).write("model.nl")
    answers = set()
    for threads in (1, 2, 2, 2):
        subprocess.run([lqp, "model", "-AMPL", "max_iter=20", f"threads={threads}"], check=True, capture_output=True)
        answers.add(Path("model.sol").read_bytes())
    assert len(answers) == 1
