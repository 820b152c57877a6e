"""Least squares, written out or with a variable for each residual."""

import random

import pyomo.environ as pyo
import pytest

from known_models import build, point
from pyomo_log import section, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")
FLAT = "other values of these variables"


@pytest.fixture(params=["written out", "residual variables"])
def fit(request):
    """Fits a curve to exact readings of itself at the `truth`. Returns the parameters found, and the log."""

    def run(curve, inputs, truth, start, noise=0):
        count, draw = len(start), random.Random(1)
        data = [(t, pyo.value(curve(t, *truth)) + draw.gauss(0, noise)) for t in inputs]
        if request.param == "written out":
            model = build(start, lambda *p: sum((curve(t, *p) - y) ** 2 for t, y in data))
        else:
            model = build(
                [*start, *[0] * len(data)],
                lambda *x: sum(r**2 for r in x[count:]),
                lambda *x: [r == curve(t, *x[:count]) - y for r, (t, y) in zip(x[count:], data, strict=True)],
            )
        log = solve_to_optimum(model)
        return point(model)[:count], log

    return run


def test_small_residuals_in_a_flat_valley_are_followed_to_the_end(fit):
    def decays(t, *p):
        return sum(a * pyo.exp(-k * t) for a, k in zip(p[::2], p[1::2], strict=True))

    truth = [0.2, 0.8, 1.1, 2.5, 1.4, 6]
    found, log = fit(decays, [t / 20 for t in range(25)], truth, [0.5, 0.5, 2, 3.5, 3, 7])
    assert found == pytest.approx(truth, rel=1e-5)
    assert not section(log, FLAT)


@pytest.mark.parametrize("rate", [60, 5000])
def test_a_start_on_a_plateau_is_left(fit, rate):
    found, _ = fit(lambda t, a, k: a * (1 - pyo.exp(-k * t)), range(1, 9), [5, 0.4], [1, rate])
    assert found == pytest.approx([5, 0.4], rel=1e-6)


def test_a_peak_started_far_from_the_data_is_found(fit):
    def peak(t, height, centre, width):
        return height * pyo.exp(-(((t - centre) / width) ** 2))

    (height, centre, width), _ = fit(peak, range(40, 61), [3, 50, 4], [1, 5, 1])
    assert [height, centre, abs(width)] == pytest.approx([3, 50, 4], rel=1e-6)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_parameters_that_the_data_cannot_tell_apart_are_named(fit, noise):
    found, log = fit(lambda t, a, b, k: a * b * pyo.exp(-k * t), range(9), [2, 3, 0.5], [1, 1.5, 1], noise)
    assert found[0] * found[1] == pytest.approx(6, rel=1e-2)
    assert [float(line.split(" = ")[1]) for line in section(log, FLAT)] == pytest.approx(found[:2], rel=1e-5)


def test_a_noisy_fit_that_is_well_determined_draws_no_warning(fit):
    assert not section(fit(lambda t, a, k: a * pyo.exp(-k * t), range(9), [6, 0.5], [1, 1], 0.01)[1], FLAT)


@pytest.mark.parametrize("power", [0.6, 1.7])
def test_a_power_law_takes_a_reading_at_zero(fit, power):
    found, _ = fit(lambda t, a, b: a * t**b, range(6), [2, power], [1, 0.9])
    assert found == pytest.approx([2, power], rel=1e-6)
