"""Multistart on models whose optima are known."""

import json
import math
import re
import signal
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from known_models import valley

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def camel(unit=1.0, is_bounded=True):
    """The six-hump camel function, from beside its worst minimum. The minima come in pairs."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3 * unit, 3 * unit) if is_bounded else None, initialize=1.6 * unit)
    model.y = pyo.Var(bounds=(-2, 2) if is_bounded else None, initialize=0.57)
    x, y = model.x / unit, model.y
    model.height = pyo.Objective(expr=(4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2)
    return model


MINIMA = [-1.0316285, -0.2154638, 2.1042503]


def run(model, *words):
    model.write("model.nl")
    log = subprocess.check_output(["lqp", "model.nl", "-AMPL", "ms_enable=1", "json_file=run.json", *words], text=True)
    return log, json.loads(Path("run.json").read_text())


def test_the_optima_are_listed_in_the_log_and_both_reports():
    log, summary = run(camel(), "ms_maxsolves=200", "html_file=run.html", "ms_num_to_save=2", "mu_init=1e-3")
    optima = summary["search"]["optima"]
    assert [optimum["objective"] for optimum in optima] == pytest.approx(MINIMA)
    assert sum(optimum["starts"] for optimum in optima) == 200 and optima[2]["first_start"] == 1
    assert [abs(value) for value in optima[0]["primals"]] == pytest.approx([0.089842, 0.712656], abs=1e-5)
    assert optima[1]["primals"] and optima[2]["primals"] is None
    assert [float(value) for value in re.findall(r"^Optimum \d+ +(\S+)", log, re.MULTILINE)] == pytest.approx(MINIMA)
    assert "Local optima (3)" in Path("run.html").read_text()
    assert "ran 200 of 200 starts, and found 3 distinct optima" in Path("model.sol").read_text()


@pytest.mark.parametrize("is_bounded", [True, False])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_the_starts_are_spread_in_the_variables_own_units(unit, is_bounded):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-3 * unit, 3 * unit) if is_bounded else None, initialize=unit)
    model.height = pyo.Objective(expr=((model.x / unit) ** 2 - 1) ** 2 + 0.3 * model.x / unit)
    options = {"ms_enable": 1, "ms_maxsolves": 30}
    pyo.assert_optimal_termination(pyo.SolverFactory("lqp").solve(model, options=options))
    assert model.x() / unit == pytest.approx(-1.0356, abs=1e-3)


def test_a_maximum_is_the_highest():
    model = camel()
    model.height.set_value(-model.height.expr)
    model.height.sense = pyo.maximize
    assert run(model)[1]["objective"] == pytest.approx(-MINIMA[0])


def test_the_ranges_keep_the_starts_near_the_models():
    assert run(camel(is_bounded=False), "ms_maxbndrange=0.1")[1]["objective"] == pytest.approx(MINIMA[2])
    assert run(camel(), "ms_maxbndrange=0.1")[1]["objective"] == pytest.approx(MINIMA[0])
    assert run(camel(), "ms_startptrange=0.1", "mu_init=1e-3")[1]["objective"] == pytest.approx(MINIMA[2])


def ripples(size):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(-5, 5), initialize=4)
    model.ring = pyo.Constraint(expr=sum(x[i] * x[(i + 1) % size] for i in x) >= 1)
    model.height = pyo.Objective(expr=sum(x[i] ** 2 - 10 * pyo.cos(2 * math.pi * x[i]) for i in x))
    return model


def test_the_answer_depends_on_the_seed_and_not_on_the_threads():
    def answer(*words):
        summary = run(ripples(8), *words)[1]
        return Path("model.sol").read_text(), summary["search"], summary["iterations"]

    assert answer("threads=1") == answer("threads=2") == answer("ms_numthreads=2") != answer("ms_seed=1")


@pytest.mark.parametrize(
    ("rule", "least", "most"), [("1", 1, 1), ("feasible", 1, 1), ("3", 1, 1), ("rulebased", 8, 40)]
)
def test_a_rule_ends_the_run_early(rule, least, most):
    assert least <= run(camel(), "ms_maxsolves=500", f"ms_terminate={rule}")[1]["search"]["starts"] <= most


def test_another_start_finds_the_feasible_points_that_the_first_misses():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 100), initialize=3)
    model.high = pyo.Constraint(expr=pyo.sin(model.x) + 0.01 * model.x >= 1.9)
    model.cost = pyo.Objective(expr=model.x)
    assert run(model, "ms_enable=0")[1]["status"] == "infeasible"
    assert run(model, "ms_maxsolves=200", "ms_terminate=optimal")[1]["status"] == "solved"
    model.x.setub(80)
    assert run(model)[1]["status"] == "infeasible"


def test_when_time_runs_out_the_best_optimum_so_far_is_solved():
    summary = run(ripples(8), "ms_maxsolves=1e9", "max_cpu_time=0.5")[1]
    assert summary["code"] == 0 and summary["objective"] == summary["search"]["optima"][0]["objective"]
    assert (
        f"ran {summary['search']['starts']} of 1000000000 starts before the time limit" in Path("model.sol").read_text()
    )
    assert run(ripples(8), "max_wall_time=0")[1]["status"] == "wall_time_limit"


def test_an_interrupt_before_any_optimum_is_no_success():
    valley(20_000).write("model.nl")
    with subprocess.Popen(["lqp", "model.nl", "-AMPL", "ms_enable=1"], stdout=subprocess.PIPE, text=True) as solver:
        next(line for line in solver.stdout if line.startswith("iter"))
        solver.send_signal(signal.SIGINT)
        solver.communicate()
    assert "objno 0 403" in Path("model.sol").read_text()
