"""`SolverFactory("lqp")`, which needs no plugin."""

import pyomo.environ as pyo
import pytest

from known_models import assert_answer, every_multiplier, import_multipliers
from pyomo_log import ending, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")
senses = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])


@pytest.mark.parametrize("name", ["lqp", "asl:lqp"])
def test_the_solver_is_found_on_the_path(name):
    assert pyo.SolverFactory(name).available()
    assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(every_multiplier()))


def test_the_banner_names_the_linear_solver_in_the_words_of_ipopt():
    assert ", running with linear solver supernodal-ldlt.\n" in solve_to_optimum(every_multiplier())


@senses
@pytest.mark.parametrize(
    "options", [{}, {"presolve": "no"}, {"mu_strategy": "monotone"}, {"obj_scaling_factor": 50}], ids=str
)
def test_objective_duals_and_bound_multipliers(sense, options):
    model = import_multipliers(every_multiplier(sense))
    solve_to_optimum(model, **options)
    assert_answer(model, sense)


@senses
@pytest.mark.parametrize(
    ("options", "code"),
    [({}, 0), ({"presolve": "no"}, 0), ({"integers": "enforce"}, 0), ({"max_iter": 0}, 400)],
    ids=str,
)
def test_every_finite_bound_has_a_multiplier_even_if_it_is_zero(sense, options, code):
    bounds = {"free": (None, None), "floor": (-9, None), "cap": (None, 9), "box": (-9, 9), "fixed": (2, 2)}
    bounds |= {"presolved": (-9, 9), "count": (0, 9), "active": (2, None)}
    model = import_multipliers(pyo.ConcreteModel())
    model.x = pyo.Var(list(bounds), bounds=lambda _, name: bounds[name], initialize=2)
    model.x["count"].domain = pyo.Integers
    model.given = pyo.Constraint(expr=model.x["presolved"] == 3)
    model.objective = pyo.Objective(expr=int(sense) * sum((x - 1) ** 2 for x in model.x.values()), sense=sense)
    assert ending(model, **options) == code
    lower, upper = ({x.index(): z for x, z in suffix.items()} for suffix in (model.ipopt_zL_out, model.ipopt_zU_out))
    assert set(lower) == set(bounds) - {"free", "cap"}
    assert set(upper) == set(bounds) - {"free", "floor", "active"}
    if code == 0:
        assert lower == pytest.approx(
            dict.fromkeys(lower, 0) | dict.fromkeys(["fixed", "active"], 2 * int(sense)), abs=1e-6
        )
        assert upper == pytest.approx(dict.fromkeys(upper, 0), abs=1e-6)


def test_a_square_system_has_zero_multipliers_on_its_bounds():
    model = import_multipliers(pyo.ConcreteModel())
    model.x = pyo.Var(bounds=(0, 10), initialize=5)
    model.root = pyo.Constraint(expr=model.x**2 == 2)
    solve_to_optimum(model)
    assert [model.ipopt_zL_out[model.x], model.ipopt_zU_out[model.x]] == pytest.approx([0, 0], abs=1e-6)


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
