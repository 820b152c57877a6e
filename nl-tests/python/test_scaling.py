"""`scaling_factor` suffixes change the solver's units and never the user's answer."""

import pyomo.environ as pyo
import pytest

from known_models import OBJECTIVE, assert_answer, every_multiplier, import_multipliers
from pyomo_log import solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def with_factors(model, **factors):
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update((model.component(name), factor) for name, factor in factors.items())
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])
def test_the_answer_is_in_the_units_of_the_model(sense):
    model = with_factors(import_multipliers(every_multiplier(sense)), objective=20, disc=0.1, total=30, a=5, b=0.2, x=8)
    solve_to_optimum(model, nlp_scaling_method="user-scaling")
    assert_answer(model, sense)


@pytest.mark.parametrize(("method", "factor"), [("user-scaling", 20), ("none", 1), ("gradient-based", 1)])
def test_only_user_scaling_reads_the_factors(method, factor):
    log = solve_to_optimum(with_factors(every_multiplier(), objective=20), nlp_scaling_method=method)
    (line,) = [line for line in log.splitlines() if line.startswith("Objective...")]
    assert [float(word) for word in line.split()[1:]] == pytest.approx([factor * OBJECTIVE, OBJECTIVE])


def test_factors_give_a_trace_quantity_full_accuracy():
    model = pyo.ConcreteModel()
    model.trace = pyo.Var(bounds=(0, None), initialize=1e-8)
    model.pressure = pyo.Var(bounds=(0, None), initialize=1e6)
    model.equilibrium = pyo.Constraint(expr=model.trace**2 == 1e-25 * model.pressure)
    model.objective = pyo.Objective(expr=(model.pressure - 4e7) ** 2)
    with_factors(model, trace=1e9, pressure=1e-7, equilibrium=1e18, objective=1e-14)
    solve_to_optimum(model, nlp_scaling_method="user-scaling")
    assert [model.trace.value * 1e9, model.pressure.value] == pytest.approx([2, 4e7], rel=1e-6)
