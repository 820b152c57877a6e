"""What a continuous result claims, and that it is true of the model as written."""

import json
import random
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from known_models import build, point

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def solve(model, **options):
    result = pyo.SolverFactory("lqp").solve(model, options=options | {"json_file": "run.json"})
    return json.loads(Path("run.json").read_text()), result.solver.message


def check(model):
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    return subprocess.run(["lqp", "--check", "model.nl"], capture_output=True, text=True).stdout


def test_a_convex_model_has_a_global_optimum_or_no_point():
    def cost(x, y):
        return x**2 - x * y + y**2 + pyo.log(pyo.exp(x) + pyo.exp(-y))

    summary, message = solve(model := build([1, 1], cost, lambda x, y: [pyo.sqrt(x**2 + y**2) <= 2]))
    assert (summary["proof"], summary["convex"]) == ("proved", True) and "its optimum is global" in message
    assert "The model is convex" in check(model)
    model.rows.add(model.x[0] + model.x[1] >= 3)
    summary, message = solve(model)
    assert summary["proof"] == "proved" and "it has no feasible point" in message


@pytest.mark.parametrize(
    ("cost", "row", "named"),
    [
        (lambda x, y: x**2 + y**2 + pyo.sin(y), lambda x, y: x + y >= 1, "sin(x[1]) is not known to be convex"),
        (lambda x, y: x**2 + y**2, lambda x, y: pyo.exp(x) + y >= 3, "exp(x[0]) is not known to be concave"),
        (lambda x, y: x**2 + y**2, lambda x, y: x**2 + y == 3, "is not linear"),
    ],
)
def test_any_other_optimum_is_local_and_the_check_names_the_term(cost, row, named):
    summary, message = solve(model := build([1, 1], cost, lambda x, y: [row(x, y)]))
    assert (summary["proof"], summary["convex"]) == ("not_proved", False) and "global" not in message
    assert named in check(model)


def least(a, b):
    return pyo.Expr_if(a <= b, a, b)


LOSSES = {
    "capped": lambda residual: least(abs(residual), 1.5),
    "saturating": lambda residual: pyo.tanh(abs(residual)),
    "exponential": lambda residual: 1 - pyo.exp(-abs(residual)),
}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_that_levels_off_ends_where_no_move_lowers_it(loss, seed):
    draw = random.Random(seed)
    data = [(draw.uniform(-3, 3), draw.gauss(1, 1.5)) for _ in range(7)]

    def cost(a, b):
        return sum(LOSSES[loss](a * t + b - y) for t, y in data) + 0.01 * (a**2 + b**2)

    summary, _ = solve(model := build([draw.uniform(-1, 1), draw.uniform(-1, 3)], cost))
    (a, b), moves = point(model), [(draw.gauss(0, 1e-3), draw.gauss(0, 1e-3)) for _ in range(50)]
    assert summary["status"] == "solved"
    assert min(pyo.value(cost(a + da, b + db)) for da, db in moves) >= summary["objective"] - 1e-7


@pytest.mark.parametrize("other", [lambda x: 0, lambda x: 0.1 * abs(x + 5) - 0.1 * x])
def test_a_point_on_a_concave_kink_is_no_optimum_though_one_piece_is_stationary_there(other):
    solve(model := build([2], lambda x: least(x, 0) + x**2 + other(x)))
    assert point(model) == pytest.approx([-0.5], abs=1e-6)


def test_a_start_that_is_an_optimum_of_a_model_with_complementarity_is_kept():
    """The side y = 0 holds the better optimum, in a well too narrow to attract a solve that lets both be positive."""
    model = build([3, 0], lambda x, y: (y - 2) ** 2 - 5 * pyo.exp(-((x - 3) ** 2) - 30 * y), bounds=(0, 9))
    model.either = Complementarity(expr=complements(model.x[0] >= 0, model.x[1] >= 0))
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    solve(model)
    assert point(model) == pytest.approx([3, 0], abs=1e-5)


@pytest.mark.parametrize(("unit", "constant"), [(1, 0), (1e-10, 0), (1, 1e8)])
def test_multistart_tells_optima_apart_in_any_units(unit, constant):
    model = build([1], lambda x: constant + unit * ((x**2 - 1) ** 2 + 0.3 * x), bounds=(-3, 3))
    solve(model, ms_enable=1)
    assert point(model)[0] < -1


def test_multistart_draws_across_bounds_that_are_far_from_the_first_optimum():
    def cost(x):
        return -1 / (1 + (x - 0.01) ** 2) - 2 * pyo.exp(-(((x - 700) / 60) ** 2))

    solve(model := build([0.02], cost, bounds=(0, 1000)), ms_enable=1)
    assert point(model) == pytest.approx([700], abs=0.1)


@pytest.mark.parametrize("start", [1e-9, 1e-6])
def test_a_row_that_starts_tiny_is_met_as_closely_as_the_stopping_test_asks(start):
    """The slack's margin must follow the size against which the violation is measured."""
    model = build([0, start, 0], lambda x, t, y: 3 * t + (x - 1) ** 2 + (y - 1) ** 2, bounds=(None, 10))
    x, t, y = model.x.values()
    model.rows.add(1e-5 * pyo.sqrt((x / 1e-5) ** 2 + (y / 1e-5) ** 2) <= 2.9e-6 * t)
    assert solve(model)[0]["objective"] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_norms_that_start_at_zero_end_at_the_same_optimum_in_any_units(seed):
    draw = random.Random(seed)
    a, b, rent, reach = (draw.uniform(1, 6) for _ in range(4))

    def optimum(ux, uy, ut):
        def cost(x, y, t):
            return 2 * pyo.sqrt((x / ux - a) ** 2 + (y / uy - b) ** 2) + rent * t / ut

        model = build([0] * 3, cost, lambda x, y, t: [pyo.sqrt((x / ux) ** 2 + (y / uy) ** 2) <= reach * t / ut])
        return solve(model)[0]["objective"]

    best = min(2, rent / reach) * (a**2 + b**2) ** 0.5
    assert optimum(*(10 ** draw.randint(-4, 4) for _ in range(3))) == pytest.approx(best, rel=1e-5)
