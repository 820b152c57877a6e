"""Pyomo's three interfaces to Ipopt, with lqp behind a link named `ipopt`."""

import logging
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.contrib import appsi
from pyomo.contrib.parmest.utils import ipopt_solve_with_stats
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from known_models import BOUND_MULTIPLIERS, DUALS, assert_answer, assert_point, every_multiplier, import_multipliers

pytestmark = pytest.mark.usefixtures("folder")
senses = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=["minimise", "maximise"])
every_interface = pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "appsi_ipopt"])


@pytest.fixture(autouse=True)
def find_the_link(ipopt):
    # Pyomo remembers where it last found an executable.
    Executable("ipopt").rehash()
    assert Executable("ipopt").path() == str(ipopt)


def condition(name, **options):
    results = pyo.SolverFactory(name).solve(every_multiplier(), options=options, load_solutions=False)
    return results.solver.termination_condition


def test_the_version_line_names_both_solvers(ipopt):
    line = subprocess.check_output([ipopt, "--version"], text=True)
    assert line.startswith("Ipopt 3.14.") and "lqp" in line


@every_interface
def test_the_version_is_understood(name):
    solver = pyo.SolverFactory(name)
    assert solver.available()
    assert solver.version()[:2] == (3, 14)


@every_interface
def test_a_script_for_ipopt_runs_unchanged(name):
    model = every_multiplier()
    options = {"tol": 1e-9, "linear_solver": "ma57", "ma57_automatic_scaling": "yes", "bound_relax_factor": 0}
    assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(model, options=options))
    assert_point(model)


@every_interface
def test_the_iteration_limit_is_understood(name):
    assert condition(name, max_iter=1) == "maxIterations"


@every_interface
def test_infeasibility_is_understood(name):
    model = every_multiplier()
    model.far = pyo.Constraint(expr=model.x + model.y >= 5)
    assert pyo.SolverFactory(name).solve(model, load_solutions=False).solver.termination_condition == "infeasible"


@senses
def test_the_legacy_interface_gets_every_multiplier(sense):
    model = import_multipliers(every_multiplier(sense))
    pyo.SolverFactory("ipopt").solve(model)
    assert_answer(model, sense)


def assert_multipliers(duals, reduced_costs, sense):
    assert {row.name: int(sense) * dual for row, dual in duals.items()} == pytest.approx(DUALS, abs=1e-6)
    active = {variable.name: int(sense) * cost for variable, cost in reduced_costs.items() if abs(cost) > 1e-6}
    assert active == pytest.approx(BOUND_MULTIPLIERS, abs=1e-6)


@senses
def test_the_new_interface_gets_every_multiplier(sense):
    model = every_multiplier(sense)
    # Pyomo's own presolve would discard the multipliers.
    loader = Ipopt().solve(model, writer_config={"linear_presolve": False}).solution_loader
    assert_point(model, sense)
    assert_multipliers(loader.get_duals(), loader.get_reduced_costs(), sense)


@senses
def test_appsi_gets_every_multiplier(sense):
    model, solver = every_multiplier(sense), appsi.solvers.Ipopt()
    solver.solve(model)
    assert_point(model, sense)
    assert_multipliers(solver.get_duals(), solver.get_reduced_costs(), sense)


def test_the_new_interface_parses_the_log(caplog):
    with caplog.at_level(logging.WARNING):
        information = Ipopt().solve(every_multiplier()).extra_info
    assert not caplog.records
    assert len(information.iteration_log) == information.iteration_count + 1
    assert information.iteration_log[-1]["objective"] == pytest.approx(7.25)


def test_the_new_interface_passes_its_time_limit():
    results = Ipopt().solve(every_multiplier(), time_limit=1e-9, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition == TerminationCondition.iterationLimit


def test_parmest_parses_the_output_file():
    _, solved, iterations, seconds, _ = ipopt_solve_with_stats(every_multiplier(), pyo.SolverFactory("ipopt"))
    assert solved and iterations > 0 and seconds >= 0


def test_ipopt_options_replaces_lqp_options(monkeypatch):
    monkeypatch.setenv("lqp_options", "max_iter=1")
    assert condition("ipopt") == "optimal"
    monkeypatch.setenv("ipopt_options", "max_iter=1")
    assert condition("ipopt") == "maxIterations"


def test_ipopt_opt_replaces_lqp_opt(folder):
    (folder / "lqp.opt").write_text("max_iter 1\n")
    assert condition("ipopt") == "optimal"
    (folder / "ipopt.opt").write_text("max_iter 1\n")
    assert condition("ipopt") == "maxIterations"


def test_the_legacy_interface_sends_options_in_a_file():
    assert condition("ipopt", OF_max_iter=1) == "maxIterations"
