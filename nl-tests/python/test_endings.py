"""The result code, and the point that goes with it, when there is no optimum to report."""

import math
import re
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from known_models import build, point, valley

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def ending(model, **options):
    """The result code. The point is loaded whatever the code is."""
    results = pyo.SolverFactory("lqp").solve(model, options=options, load_solutions=False, logfile="log")
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    return results.solver.id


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


@pytest.mark.parametrize("limit", range(6, 16))
def test_a_limit_returns_the_best_point_and_not_the_last(limit):
    """The watchdog's long steps go uphill in this valley."""
    model = build([-1.2, 1], lambda x, y: 1e8 * (y - x**2) ** 2 + (1 - x) ** 2)
    assert ending(model, max_iter=limit) == 400
    assert pyo.value(model.objective) == pytest.approx(min(logged_objectives()), rel=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_same_input_gives_the_same_answer(lqp, threads):
    valley(20_000).write("model.nl")
    answers = set()
    for _ in range(3):
        subprocess.run([lqp, "model", "-AMPL", "max_iter=20", f"threads={threads}"], check=True, capture_output=True)
        answers.add(Path("model.sol").read_bytes())
    assert len(answers) == 1
