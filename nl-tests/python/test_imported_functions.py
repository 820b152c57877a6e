"""Functions that a model imports from a shared library."""

import math
import os
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("a library") / "functions.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", Path(__file__).parent / "files/functions.c", "-o", path, "-lm"], check=True
    )
    return str(path)


def model_importing(library, function, start=1):
    model = pyo.ConcreteModel()
    model.function = pyo.ExternalFunction(library=library, function=function)
    model.x = pyo.Var(initialize=start)
    model.y = pyo.Var(initialize=start)
    return model


def run_on_curve(lqp, library, name, *flags, **environment):
    model = model_importing(library, "named")
    model.objective = pyo.Objective(expr=model.function(name, model.x) - 2 * model.x)
    model.write("model.nl")
    command = [lqp, *flags, "model", "-AMPL"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_an_imported_function_solves_like_its_formula(library):
    counts = []
    for imported in (True, False):
        model = model_importing(library, "monomial", start=3)
        body = model.function(model.x, model.y) if imported else 3 * model.x**2 * model.y
        model.level = pyo.Constraint(expr=body == 6)
        model.objective = pyo.Objective(expr=model.x**2 + model.y**2)
        counts.append(iterations(solve_to_optimum(model)))
        assert [model.x.value, model.y.value] == pytest.approx([math.sqrt(2), 1])
    # A misread Hessian would reach the same point by another path.
    assert counts[0] == counts[1]


def test_string_arguments_arrive_whole(library):
    model = model_importing(library, "named")
    curves = model.function("exp", model.x) + model.function("square #2", model.y)
    model.objective = pyo.Objective(expr=curves - 2 * model.x - 6 * model.y)
    solve_to_optimum(model)
    assert [model.x.value, model.y.value] == pytest.approx([math.log(2), 3])


def test_an_error_at_a_trial_point_shortens_the_step(library):
    # Newton's first step from 10 lands at -80.
    model = model_importing(library, "logarithm", start=10)
    model.objective = pyo.Objective(expr=model.x - model.function(model.x))
    solve_to_optimum(model)
    assert model.x.value == pytest.approx(1)


def test_a_lasting_error_is_reported_in_the_words_of_the_library(lqp, library):
    run = run_on_curve(lqp, library, "spiral", AMPLFUNC=library)
    assert "objno 0 550" in Path("model.sol").read_text()
    assert "no curve is named spiral" in run.stdout


def test_every_way_of_naming_the_library_works(lqp, library):
    for run in (
        run_on_curve(lqp, library, "exp", "-i", library),
        run_on_curve(lqp, library, "exp", ampl_funclibs=library),
        run_on_curve(lqp, library, "exp", AMPLFUNC=f'{library}\n"{library}"\n'),
    ):
        assert "Optimal Solution Found" in run.stdout, run.stderr


@pytest.mark.parametrize(("environment", "advice"), [({}, "set AMPLFUNC"), ({"AMPLFUNC": "absent.so"}, "absent.so")])
def test_a_missing_library_is_an_error(lqp, library, environment, advice):
    run = run_on_curve(lqp, library, "exp", **environment)
    assert run.returncode == 1 and advice in run.stderr
    assert not Path("model.sol").exists()


@pytest.mark.parametrize(
    ("function", "cause"), [("absent", "in none of the libraries"), ("monomial", "takes 2 arguments")]
)
def test_a_call_that_the_library_cannot_serve_is_an_error(lqp, library, function, cause):
    model = model_importing(library, function)
    model.objective = pyo.Objective(expr=model.function(model.x))
    model.write("model.nl")
    run = subprocess.run([lqp, "-i", library, "model", "-AMPL"], capture_output=True, text=True)
    assert run.returncode == 1 and function in run.stderr and cause in run.stderr
