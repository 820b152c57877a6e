"""`abs`, `min`, `max`, piecewise-linear terms and norms, with the optimum on the kink."""

import math
import random
import statistics
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from known_models import build, point
from pyomo_log import ending, iterations, section, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")

READINGS = [2.5, -1, 7, 3.25, 11, 0.5, 4]


def larger(a, b):
    return pyo.Expr_if(a >= b, a, b)


def tariff(use):
    """Costs 1 a unit up to 2, then 3 up to 5, then 8."""
    return pyo.Expr_if(use <= 2, use, pyo.Expr_if(use <= 5, 3 * use - 4, 8 * use - 29))


def distance(x, y, site):
    return pyo.sqrt((x - site[0]) ** 2 + (y - site[1]) ** 2)


# Each entry is a model and the first of its variables at the solution.
ON_THE_KINK = {
    "a median": (lambda: build([0], lambda x: sum(abs(x - r) for r in READINGS)), [statistics.median(READINGS)]),
    "a median of nanometres": (lambda: build([0], lambda x: sum(abs(x - 1e-9 * r) for r in READINGS)), [3.25e-9]),
    "a median of billions": (lambda: build([1], lambda x: sum(abs(x - 1e9 * r) for r in READINGS)), [3.25e9]),
    "the larger of two parabolas": (lambda: build([9], lambda x: larger((x - 1) ** 2, (x - 5) ** 2)), [3]),
    "the smaller of two supplies": (
        lambda: build([1, 1], lambda a, b: -pyo.Expr_if(2 * a <= b, 2 * a, b), lambda a, b: [a + b <= 9]),
        [3, 6],
    ),
    "the first step of a tariff": (lambda: build([9], lambda x: tariff(x) - 2 * x), [2]),
    "the second step of a tariff": (lambda: build([0], lambda x: tariff(x) - 4 * x), [5]),
    "inside a rising function": (lambda: build([4, 4], lambda x, y: pyo.log(1 + abs(x - 1) + abs(y - 2))), [1, 2]),
    "in a denominator": (lambda: build([4], lambda x: -1 / (1 + abs(x - 1))), [1]),
    "times a positive variable": (
        lambda: build([4, 3], lambda x, y: y * abs(x - 2) + (y - 2) ** 2 + x / 10, bounds=(1, None)),
        [2, 2],
    ),
    "one inside another": (lambda: build([4, 4], lambda x, y: larger(abs(x - 1), abs(y - 2)) + x / 10), [1, 2]),
    "the corner of a constraint": (
        lambda: build([0, 0], lambda x, y: -3 * x - y, lambda x, y: [abs(x - 1) + abs(y - 1) <= 2]),
        [3, 1],
    ),
    "through an equation": (
        lambda: build([0, 0], lambda x, cost: cost + x / 2, lambda x, cost: [cost == abs(x - 3) + 1], (0, None)),
        [3, 1],
    ),
    "a site on a customer": (
        lambda: build(
            [0, 0], lambda x, y: 5 * distance(x, y, (2, 3)) + distance(x, y, (9, 0)) + distance(x, y, (0, 7))
        ),
        [2, 3],
    ),
    "the tip of a cone": (
        lambda: build([5, 5, 9], lambda x, y, t: t + x / 2 + y / 3, lambda x, y, t: [distance(x, y, (1, 2)) <= t + 4]),
        [1, 2, -4],
    ),
    "the square of a norm": (lambda: build([1, 2], lambda x, y: distance(x, y, (1, 2)) ** 2 + x), [0.5, 2]),
    "the root of a square": (lambda: build([0], lambda x: ((x - 2) ** 2) ** 0.5 + x / 3), [2]),
}

# Nothing shows beforehand which way these are pushed.
SPLIT = {
    "inside a square": (lambda: build([4], lambda x: (abs(x - 1) + x / 2 + 2) ** 2), [1]),
    "inside a sine": (lambda: build([1.6], lambda x: pyo.sin(abs(x - 1)) + x / 5, bounds=(0, 2)), [1]),
    "in a curved equation": (
        lambda: build([4, 2], lambda x, y: y + x**2 / 20, lambda x, y: [y**3 + y == abs(x - 1) + 2]),
        [1, 1],
    ),
    "a maximum in a curved equation": (
        lambda: build([4, 2], lambda _, y: y, lambda x, y: [y**3 + y == larger(x + 1, 5 - 3 * x)]),
        [1, 1],
    ),
    "times a variable of either sign": (
        lambda: build([4, 3], lambda x, y: y * abs(x - 2) + 5 * (y - 2) ** 2 + x / 10, bounds=(-1, 5)),
        [2, 2],
    ),
}


@pytest.mark.parametrize("name", ON_THE_KINK | SPLIT)
def test_an_optimum_on_a_kink_is_found(name):
    make, expected = (ON_THE_KINK | SPLIT)[name]
    model = make()
    steps = iterations(solve_to_optimum(model))
    assert point(model)[: len(expected)] == pytest.approx(expected, rel=1e-6, abs=0)
    assert steps <= (100 if name in SPLIT else 60)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (build([0.2], lambda x: -abs(x), bounds=(-1, 2)), [2]),
        (build([3], lambda x: x**2, lambda x: [abs(x) >= 2]), [2]),
        (build([3], lambda x: (abs(x) - 2) ** 2), [2]),
        (build([3, 3], lambda x, y: y + (x - 0.5) ** 2, lambda x, y: [y == abs(x) - 1], (0, None)), [1, 0]),
        (build([5], lambda x: pyo.Expr_if(x >= 1, abs(pyo.log(x - 1) + 5) + (x - 3) ** 2, 50 - x)), [(8 + 8**0.5) / 4]),
    ],
    ids=["pushed up", "held from below", "pushed both ways", "through a bounded variable", "in a branch"],
)
def test_a_kink_is_not_relaxed_where_that_would_change_the_model(model, expected):
    solve_to_optimum(model)
    assert point(model) == pytest.approx(expected, abs=1e-4)


def test_a_variable_defined_by_a_kink_is_exact_when_nothing_presses_on_it():
    model = build([0, 0], lambda x, _: (x - 1) ** 2, lambda x, moved: [moved == abs(x - 3), moved + x <= 50])
    solve_to_optimum(model)
    assert point(model) == pytest.approx([1, 2], abs=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_duals_are_the_rates_of_the_optimum(sense):
    def solved(budget, total):
        model = build(
            [0] * 3,
            lambda x, y, z: int(sense) * ((x - 3) ** 2 + (y - 0.2) ** 2 + 2 * abs(z - 1) + z**2),
            lambda x, y, z: [abs(x) + abs(y) <= budget, x + y + z == total],
        )
        model.objective.sense, model.dual = sense, pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solve_to_optimum(model)
        return pyo.value(model.objective), [model.dual[row] for row in model.rows.values()]

    rates = [(solved(1 + a, 3 + b)[0] - solved(1 - a, 3 - b)[0]) / 2e-3 for a, b in [(1e-3, 0), (0, 1e-3)]]
    assert solved(1, 3)[1] == pytest.approx(rates, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_lasso_meets_its_subgradient_conditions(seed):
    draw = random.Random(seed)
    rows = [([draw.gauss(0, 1) for _ in range(12)], draw.gauss(0, 3)) for _ in range(30)]

    def misses(x):
        return [sum(a * v for a, v in zip(row, x, strict=True)) - b for row, b in rows]

    model = build([0] * 12, lambda *x: sum(miss**2 for miss in misses(x)) + 25 * sum(map(abs, x)))
    solve_to_optimum(model)
    found = point(model)
    slopes = [sum(2 * row[j] * miss for (row, _), miss in zip(rows, misses(found), strict=True)) for j in range(12)]
    assert any(abs(value) < 1e-7 for value in found)
    for value, slope in zip(found, slopes, strict=True):
        assert abs(slope) <= 25 if abs(value) < 1e-6 else slope * value / abs(value) == pytest.approx(-25, abs=1e-3)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e6])
def test_shrinking_groups_puts_the_small_ones_on_the_tips_of_their_norms(unit):
    groups = [(3, 4), (0.3, -0.4), (-5, 12), (0.1, 0.1), (0, 0.9)]

    def cost(*x):
        pairs = [(a / unit, b / unit) for a, b in zip(x[::2], x[1::2], strict=True)]
        return sum(distance(*p, g) ** 2 / 2 + distance(*p, (0, 0)) for p, g in zip(pairs, groups, strict=True))

    model = build([unit] * 10, cost)
    solve_to_optimum(model)
    expected = [max(0, 1 - 1 / math.hypot(*group)) * value for group in groups for value in group]
    assert [value / unit for value in point(model)] == pytest.approx(expected, abs=1e-5)


def test_a_volatility_can_fall_to_zero():
    def risk(a, b, _):
        return pyo.sqrt(0.04 * a**2 + 0.05 * a * b + 0.02 * b**2)

    model = build([0.3] * 3, lambda *x: risk(*x) - 0.01 * x[0], lambda *x: [sum(x) == 1], (0, 1))
    solve_to_optimum(model)
    assert point(model) == pytest.approx([0, 0, 1], abs=1e-6)


def solve_expression(lqp, expression):
    """Minimises a function of one variable, in .nl notation, and returns the result code and the variable."""
    header = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\nO0 0\n"
    Path("model.nl").write_text(header + expression.replace(" ", "\n") + "\nb\n3\nk0\nG0 1\n0 0\n")
    subprocess.run([lqp, "model", "-AMPL"], check=True, capture_output=True)
    before, after = Path("model.sol").read_text().split("objno 0 ")
    return int(after.split()[0]), float(before.split()[-1])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("o12 3 o1 n4 v0 o2 n2 v0 n1", 4 / 3),
        ("o16 o11 3 v0 o1 n6 v0 n9", 3),
        ("o64 4 n-3 n-2 n-1 n1.5 n2 n4 n5 v0", 1.5),
        ("o64 3 n-Infinity n2 n1 n5 nInfinity v0", 2),
        ("o64 3 n-Infinity n2 n-1 n5 nInfinity v0", 5),
    ],
    ids=["max", "min", "piecewise-linear", "a wall below", "a wall above"],
)
def test_the_operators_that_only_ampl_and_jump_write(lqp, expression, expected):
    assert solve_expression(lqp, expression) == (0, pytest.approx(expected, abs=1e-6))


def test_the_option_leaves_kinks_alone_and_the_message_names_them():
    model = build([0], lambda x: abs(x - 3.3) + x / 7)
    results = pyo.SolverFactory("lqp").solve(
        model, options={"restate_kinks": "no"}, load_solutions=False, symbolic_solver_labels=True
    )
    assert results.solver.id == 500
    assert 'kink or jump of abs(x[0] - 3.3) in objective "objective"' in results.solver.message


def test_a_jump_that_stops_the_run_is_named():
    model = build([0], lambda x: (x - 4) ** 2 + pyo.Expr_if(x <= 2.5, 0, 50))
    assert ending(model) == 500
    (line,) = section(Path("log").read_text(), "Kinks and jumps")
    assert "if(_svar[1] <= 2.5, 0, 50)" in line and line.endswith("= 2.5")


@pytest.mark.parametrize("seed", range(40))
def test_a_site_with_no_weight_goes_to_the_nearer_depot(seed):
    """The distance to the other depot has a weight of 0, so nothing presses on the variable that stands for it."""
    generator, model = random.Random(seed), pyo.ConcreteModel()
    sites = [[round(generator.uniform(-9, 9), 1) for _ in "xy"] for _ in range(5)]
    model.at = pyo.Var([0, 1], [0, 1], bounds=(-10, 10), initialize=lambda *_: round(generator.uniform(-5, 5), 1))
    model.share = pyo.Var(range(5), bounds=(0, 1), initialize=0.5)
    lengths = [[distance(model.at[depot, 0], model.at[depot, 1], site) for depot in (0, 1)] for site in sites]
    model.cost = pyo.Objective(
        expr=sum(w * a + (1 - w) * b for w, (a, b) in zip(model.share.values(), lengths, strict=True))
    )
    solve_to_optimum(model)
    assert pyo.value(model.cost) == pytest.approx(sum(min(map(pyo.value, pair)) for pair in lengths), abs=1e-5)
