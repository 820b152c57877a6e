"""Complementarity constraints, written by Pyomo's `mpec.nl`. Each test checks the pairs on the Pyomo model itself."""

import random
import re
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

pytestmark = pytest.mark.usefixtures("lqp")
Condition = pyo.TerminationCondition


def solve(model, **options):
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    results = pyo.SolverFactory("lqp").solve(model, options=options, load_solutions=False)
    if results.solver.termination_condition == Condition.optimal:
        model.solutions.load_from(results)
    return results.solver.termination_condition


def nearest_point(target, condition, sense=pyo.minimize):
    """The point (x, y) nearest to the target at which `condition(x, y)` holds."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.pair = Complementarity(expr=condition(model.x, model.y))
    distance = (model.x - target[0]) ** 2 + (model.y - target[1]) ** 2
    model.cost = pyo.Objective(expr=distance if sense == pyo.minimize else -distance, sense=sense)
    return model


def lower(x, y):
    return complements(x >= 0, y >= 0)


def upper(x, y):
    return complements(x <= 1, y >= 0)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(
    ("condition", "target", "expected"),
    [
        (lower, (3, 1), (3, 0)),
        (lower, (1, 3), (0, 3)),
        (lower, (-1, -1), (0, 0)),
        (lower, (0, 0), (0, 0)),
        (upper, (0, 4), (1, 4)),
        (upper, (-3, 1), (-3, 0)),
    ],
)
def test_every_kind_of_pair_ends_on_the_nearest_side(condition, target, expected, sense):
    model = nearest_point(target, condition, sense)
    assert solve(model) == Condition.optimal
    # Where the objective is flat at a bound, the error in the point is the root of the tolerance.
    assert (model.x.value, model.y.value) == pytest.approx(expected, abs=1e-3 if target == expected else 1e-6)


@pytest.mark.parametrize(
    ("target", "expected"), [((-3, 5), (-1, 5)), ((3, -5), (2, -5)), ((0.5, 0.3), (0.5, 0)), ((4, 0.5), (2, 0))]
)
def test_a_pair_with_two_bounds_ends_on_the_nearest_side(target, expected):
    # Pyomo 6.11 cannot transform a two-sided condition, so a one-sided one is given its second bound afterwards.
    model = nearest_point(target, lambda x, y: complements(y >= 0, x >= -1))
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.x.setub(2)
    model.pair.c._complementarity = 3
    assert pyo.SolverFactory("lqp").solve(model).solver.termination_condition == Condition.optimal
    assert (model.x.value, model.y.value) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e3])
def test_a_corner_that_symmetry_leads_to_is_left(size):
    model = nearest_point((size, size), lower)
    assert solve(model) == Condition.optimal
    assert sorted([model.x.value, model.y.value]) == pytest.approx([0, size], abs=0.01 * size)
    assert min(model.x.value, model.y.value) == pytest.approx(0, abs=1e-6)


def test_a_random_obstacle_problem_is_complementary():
    generator, points = random.Random(5), range(60)
    load = [generator.uniform(-1, 1) for _ in points]
    model = pyo.ConcreteModel()
    model.height = pyo.Var(points)

    def force(point):
        neighbours = sum(model.height[other] for other in (point - 1, point + 1) if other in points)
        return 2.1 * model.height[point] + 0.1 * model.height[point] ** 3 - neighbours - load[point]

    model.contact = Complementarity(points, rule=lambda _, i: complements(model.height[i] >= 0, force(i) >= 0))
    assert solve(model) == Condition.optimal
    pairs = [(model.height[point].value, pyo.value(force(point))) for point in points]
    assert max(abs(min(pair)) for pair in pairs) < 1e-6
    assert any(height > 0.1 for height, _ in pairs) and any(push > 0.1 for _, push in pairs)


def test_a_dual_is_the_slope_of_the_optimum():
    def leader(budget):
        model = nearest_point((3, 1), lower)
        model.budget = pyo.Constraint(expr=model.x + model.y <= budget)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        assert solve(model) == Condition.optimal
        return pyo.value(model.cost), model.dual[model.budget]

    (cost, dual), (raised_cost, _) = leader(2.0), leader(2.001)
    assert dual == pytest.approx(-2, abs=1e-6)
    assert (raised_cost - cost) / 0.001 == pytest.approx(dual, abs=2e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_variable_held_by_its_pair_has_the_reduced_cost_of_the_users_model(sign):
    model = nearest_point((1, 3), lambda x, y: complements(y >= 0, x >= 0), pyo.minimize if sign > 0 else pyo.maximize)
    model.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(model) == Condition.optimal
    assert (model.x.value, model.ipopt_zL_out[model.x]) == pytest.approx((0, -2 * sign), abs=1e-6)


@pytest.mark.parametrize("floor", [2, 0.05])
def test_a_pair_that_cannot_hold_is_infeasible(floor):
    model = nearest_point((1, 1), lower)
    model.both = pyo.ConstraintList(rule=lambda _: iter([model.x >= floor, model.y >= floor]))
    assert solve(model) == Condition.infeasible


def test_only_a_complementary_ray_is_unbounded():
    ray, bounded = nearest_point((0, 0), lower), nearest_point((0, 0), lower)
    ray.cost.expr = ray.y - ray.x
    assert solve(ray) == Condition.unbounded
    # This falls without limit along x = y, even with a small penalty on the product.
    bounded.cost.expr = (bounded.x - 2) ** 2 + bounded.y**2 - 50 * bounded.x * bounded.y
    assert solve(bounded) == Condition.optimal
    assert (bounded.x.value, bounded.y.value) == pytest.approx((2, 0), abs=1e-6)


def test_the_relaxation_takes_over_where_every_penalty_is_unbounded():
    model = nearest_point((0, 0), lower)
    model.x.value = model.y.value = 5
    model.cost.expr = (model.x - 2) ** 2 + (model.y + 1) ** 2 - (model.x * model.y) ** 2
    assert solve(model) == Condition.optimal
    assert (model.x.value, model.y.value) == pytest.approx((2, 0), abs=1e-6)


def test_a_warm_start_stays_on_its_side():
    model = nearest_point((3, 1), lower)
    model.x.value, model.y.value = 0, 1
    assert solve(model, warm_start_init_point="yes") == Condition.optimal
    assert (model.x.value, model.y.value) == pytest.approx((0, 1), abs=1e-4)


def test_all_stages_share_the_iteration_limit(lqp, tmp_path):
    model = nearest_point((3, 1), lower)
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(tmp_path / "model.nl"))

    def run(limit):
        log = subprocess.run([lqp, tmp_path / "model.nl", f"max_iter={limit}"], capture_output=True, text=True).stdout
        return int(re.search(r"Number of Iterations\.+: (\d+)", log)[1]), "Optimal Solution Found" in log

    needed, solved = run(3000)
    assert solved
    for limit in range(needed):
        assert run(limit) == (limit, False)


@pytest.mark.parametrize("options", [{"hessian_approximation": "limited-memory"}, {"objno": 0}, {"tol": 1e-11}])
def test_other_settings_keep_the_pair_complementary(options):
    model = nearest_point((3, 1), lower)
    model.some = pyo.Constraint(expr=model.x + model.y >= 1)
    assert solve(model, **options) == Condition.optimal
    assert abs(min(model.x.value, model.y.value)) <= 200 * options.get("tol", 1e-8)
    assert model.x.value + model.y.value >= 1 - 1e-6
