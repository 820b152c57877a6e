"""`SolverFactory("lqp")`, which needs no plugin."""

import pyomo.environ as pyo
import pytest

from known_models import assert_answer, every_multiplier, import_multipliers
from pyomo_log import solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")
senses = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])


@pytest.mark.parametrize("name", ["lqp", "asl:lqp"])
def test_the_solver_is_found_on_the_path(name):
    assert pyo.SolverFactory(name).available()
    assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(every_multiplier()))


@senses
@pytest.mark.parametrize(
    "options", [{}, {"presolve": "no"}, {"mu_strategy": "monotone"}, {"obj_scaling_factor": 50}], ids=str
)
def test_objective_duals_and_bound_multipliers(sense, options):
    model = import_multipliers(every_multiplier(sense))
    solve_to_optimum(model, **options)
    assert_answer(model, sense)


@senses
def test_limited_memory_needs_no_second_derivatives(sense):
    model = import_multipliers(every_multiplier(sense))
    log = solve_to_optimum(model, hessian_approximation="limited-memory")
    assert_answer(model, sense)
    (count,) = [line.split()[-1] for line in log.splitlines() if "Hessian evaluations" in line]
    assert count == "0"


@senses
def test_a_dual_is_the_rate_of_change_of_the_optimum(sense):
    model = import_multipliers(every_multiplier(sense))
    solve_to_optimum(model)
    before, dual, step = pyo.value(model.objective), model.dual[model.disc], 1e-3
    model.disc.set_value(model.x**2 + model.y**2 <= 2 + step)
    solve_to_optimum(model)
    assert (pyo.value(model.objective) - before) / step == pytest.approx(dual, rel=1e-3)


def test_integers_are_relaxed_with_a_warning():
    model = pyo.ConcreteModel()
    model.count = pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    model.switch = pyo.Var(domain=pyo.Binary)
    model.objective = pyo.Objective(expr=(model.count - 2.5) ** 2 + (model.switch - 0.25) ** 2)
    assert "Warning: 2 integer variables are relaxed" in solve_to_optimum(model)
    assert [model.count.value, model.switch.value] == pytest.approx([2.5, 0.25], abs=1e-6)


def test_a_model_without_an_objective_is_made_feasible():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None), initialize=5)
    model.root = pyo.Constraint(expr=model.x**2 == 2)
    solve_to_optimum(model)
    assert model.x.value == pytest.approx(2**0.5)


@pytest.mark.parametrize("condition", ["infeasible", "unbounded"])
def test_pyomo_understands_why_there_is_no_optimum(condition):
    model = every_multiplier()
    if condition == "infeasible":
        model.far = pyo.Constraint(expr=model.x + model.y >= 5)
    else:
        model.floor.deactivate()
    assert pyo.SolverFactory("lqp").solve(model, load_solutions=False).solver.termination_condition == condition
