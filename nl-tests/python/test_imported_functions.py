"""Functions that a model imports from a shared library."""

import math
import os
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

import asl
from conftest import require
from pyomo_log import iterations, solve_to_optimum

pytestmark = pytest.mark.usefixtures("lqp", "folder")


def compile_library(name, folder, *flags):
    source, path = Path(__file__).parent / f"files/{name}.c", folder / f"{name}.so"
    subprocess.run(["cc", "-shared", "-fPIC", *flags, source, "-o", path, "-lm"], check=True)
    return str(path)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return compile_library("functions", tmp_path_factory.mktemp("a library"))


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    require(asl.installed(), asl.PACKAGE)
    return compile_library("services", tmp_path_factory.mktemp("services"), "-isystem", asl.HEADERS)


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


def test_a_function_prints_with_ampls_formats(lqp, library):
    run = run_on_curve(lqp, library, "loud", AMPLFUNC=library)
    assert "loud: 5%  of 0.1 0.3333333333333333 0.333 1099511627776|" in run.stdout and "loud: 1234.5|" in run.stderr


def test_a_library_for_64_bits_is_found_in_a_quoted_list(lqp, library):
    Path("my curves_64.dll").write_bytes(Path(library).read_bytes())
    run = run_on_curve(lqp, library, "exp", AMPLFUNC="'other.dll' \"my curves.dll\"\tlast.dll")
    assert "Optimal Solution Found" in run.stdout and run.stderr.count("cannot load") == 2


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


def test_a_missing_library_that_the_model_does_not_need_is_a_warning(lqp, library):
    run = run_on_curve(lqp, library, "exp", AMPLFUNC=f"absent.so\n{library}")
    assert "Optimal Solution Found" in run.stdout and "absent.so" in run.stderr


def test_no_derivative_is_asked_by_a_constant_argument(lqp, services):
    # power(2, x) + power(largest(1, 4, 3), y) - 10 x - 32 y. Pyomo would evaluate the constant call itself.
    header = "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 2 0 1\n0 0 0 0 0\n0 2\n0 0\n0 0 0 0 0\n"
    objective = "F0 0 2 power\nF1 0 -2 largest\nO0 0\no0\nf0 2\nn2\nv0\nf0 2\nf1 3\nn1\nn4\nn3\nv1\n"
    Path("model.nl").write_text(header + objective + "x2\n0 3\n1 3\nb\n3\n3\nk1\n0\nG0 2\n0 -10\n1 -32\n")
    subprocess.run([lqp, "-i", services, "model", "-AMPL"], check=True)
    point = Path("model.sol").read_text().split("objno 0 0")[0].split()[-2:]
    assert list(map(float, point)) == pytest.approx([5, 2])


def run_with(lqp, services, model):
    model.write("model.nl")
    return subprocess.run([lqp, "-i", services, "model", "-AMPL"], capture_output=True, text=True)


def test_a_library_finds_every_slot_filled_and_is_set_up_and_cleaned_up_once(lqp, services):
    model = model_importing(services, "power")
    # This fails, so the diagnosis needs the library too.
    model.objective = pyo.Objective(expr=model.function(model.y, model.x))
    log = run_with(lqp, services, model).stdout
    assert "the order is not constant" in log
    said = [line for line in log.splitlines() if line.startswith("library:")]
    assert said == ["library: reset", "library: exit after 1 set-up"]


def test_a_random_function_is_refused(lqp, services):
    model = model_importing(services, "die")
    model.objective = pyo.Objective(expr=model.function(model.x))
    run = run_with(lqp, services, model)
    assert run.returncode == 1 and "only AMPL can call it" in run.stderr and "library: exit" in run.stdout
