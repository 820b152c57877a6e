"""Models that presolve writes in another form, and answers in the form that was given."""

import math
import operator
import random

import pyomo.environ as pyo
import pytest

from known_models import build, point
from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def duals(model):
    return [model.dual[row] for row in model.rows.values()]


@pytest.mark.parametrize("presolve", ["yes", "no"])
@pytest.mark.parametrize("sign", [1, -1], ids=["minimise", "maximise"])
def test_variables_that_stand_for_costs_get_their_values_and_duals(sign, presolve):
    def rows(total, first, second, x):
        return [2 * total == first + 3 * second + 4, first == (x - 1) ** 2, second - pyo.exp(x) + 2 * x == 0]

    model = build([0] * 4, lambda total, *_: sign * total, rows)
    model.objective.sense = sign
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve_to_optimum(model, presolve=presolve)
    total, first, second, x = point(model)
    assert 2 * (x - 1) + 3 * (math.exp(x) - 2) == pytest.approx(0, abs=1e-7)
    assert [first, second, 2 * total] == pytest.approx([(x - 1) ** 2, math.exp(x) - 2 * x, first + 3 * second + 4])
    assert duals(model) == pytest.approx([sign * 0.5, sign * 0.5, sign * 1.5])


@pytest.mark.parametrize("relation", [operator.eq, operator.ge])
def test_a_cost_variable_takes_the_steps_of_the_cost_itself(relation):
    def cost(*x):
        return sum(pyo.sqrt(1 + (a - b) ** 2) for a, b in zip((0, *x), (*x, 9), strict=True))

    plain = build([0] * 8, cost)
    defined = build([0] * 9, lambda z, *_: z, lambda z, *x: [relation(z, cost(*x))])
    assert iterations(solve_to_optimum(defined)) == iterations(solve_to_optimum(plain))
    assert point(defined) == pytest.approx([9 * math.sqrt(2), *range(1, 9)])


def test_variables_with_no_cost_come_back_as_near_to_their_starts_as_their_rows_allow():
    def rows(x, total, peak, spare, unused):
        return [total == 3 * x + 1, peak >= x**2, spare >= x, x + 0 * unused <= 9]

    model = build([1, 0, 0, 7, 5], lambda x, *_: (x - 2) ** 2, rows)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve_to_optimum(model)
    assert point(model) == pytest.approx([2, 7, 4, 7, 5]) and duals(model) == pytest.approx([0] * 4, abs=1e-8)


@pytest.mark.parametrize(
    "other", [lambda z: z >= 2, lambda z: z**3 >= 8], ids=["in a second row", "in a nonlinear term"]
)
def test_a_cost_variable_that_is_used_elsewhere_stays(other):
    model = build([5, 3], lambda z, _: z, lambda z, x: [z == x**2, other(z)])
    solve_to_optimum(model)
    assert point(model) == pytest.approx([2, math.sqrt(2)])


def test_a_depot_on_a_customer_is_found_at_the_tip_of_its_cone():
    generator = random.Random(1)
    customers = [(generator.random(), generator.random()) for _ in range(20)]
    # One customer outweighs all the others, so the depot goes there.
    weights = [25] + [1] * 19
    model = pyo.ConcreteModel()
    model.depot = pyo.Var(range(2))
    model.offset = pyo.Var(range(20), range(2))
    model.distance = pyo.Var(range(20), bounds=(0, None))
    model.cost = pyo.Objective(expr=sum(weight * model.distance[k] for k, weight in enumerate(weights)))
    model.offsets = pyo.Constraint(
        range(20), range(2), rule=lambda m, k, i: m.offset[k, i] == m.depot[i] - customers[k][i]
    )
    model.cones = pyo.Constraint(
        range(20), rule=lambda m, k: m.offset[k, 0] ** 2 + m.offset[k, 1] ** 2 <= m.distance[k] ** 2
    )
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert iterations(solve_to_optimum(model)) < 25
    assert [model.depot[i].value for i in range(2)] == pytest.approx(customers[0], abs=1e-7)
    # Each distance is stationary. At the tip its own bound takes a share of the weight.
    pulls = [-2 * model.dual[model.cones[k]] * t.value + model.ipopt_zL_out[t] for k, t in model.distance.items()]
    assert pulls == pytest.approx(weights, rel=1e-4)


def test_a_square_whose_base_may_be_negative_is_no_cone():
    model = build([1, -3], lambda x, t: (t + 1) ** 2 + (x - 2) ** 2, lambda x, t: [x**2 <= t**2])
    solve_to_optimum(model)
    assert point(model) == pytest.approx([1.5, -1.5])
