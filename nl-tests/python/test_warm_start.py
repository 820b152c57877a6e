"""Warm starts from the primals, the duals and the bound multipliers of an earlier solve."""

import pyomo.environ as pyo
import pytest

import batch_reactor
from known_models import assert_answer, every_multiplier, import_multipliers
from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def solved(model):
    solve_to_optimum(import_multipliers(model))
    return model


def warm_iterations(model, **options):
    model.ipopt_zL_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.ipopt_zU_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    return iterations(solve_to_optimum(model, warm_start_init_point="yes", **options))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])
def test_a_small_model_is_solved_again_within_three_iterations(sense):
    model = solved(every_multiplier(sense))
    assert warm_iterations(model) <= 3
    assert_answer(model, sense)


@pytest.mark.parametrize(
    "options",
    [{}, {"mu_init": 1e-6, "warm_start_bound_push": 1e-6, "warm_start_mult_bound_push": 1e-6}],
    ids=["defaults", "the usual recipe for Ipopt"],
)
def test_a_control_model_is_solved_again_within_three_iterations(options):
    model = solved(batch_reactor.build())
    optimum = pyo.value(model.objective)
    assert warm_iterations(model, **options) <= 3
    assert pyo.value(model.objective) == pytest.approx(optimum, abs=1e-6)


def test_primals_and_duals_suffice():
    model = solved(every_multiplier())
    assert iterations(solve_to_optimum(model, warm_start_init_point="yes")) <= 3
    assert_answer(model)


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_a_slightly_changed_model_takes_fewer_iterations_than_from_cold(factor):
    warm = solved(batch_reactor.build())
    warm.decay.set_value(factor * warm.decay.value)
    cold = batch_reactor.build(decay=warm.decay.value)
    assert warm_iterations(warm) < iterations(solve_to_optimum(cold))
    assert pyo.value(warm.objective) == pytest.approx(pyo.value(cold.objective), abs=1e-6)
