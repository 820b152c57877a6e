"""The installed wheel, on any system. `.ci/check-wheel` compiles the C files that these tests use, and runs them."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.tempfiles import TempfileManager

import lqp

IS_WINDOWS = sys.platform == "win32"
EXE = ".exe" if IS_WINDOWS else ""
COMPILED = Path(os.environ["LQP_COMPILED"]).absolute()
EXAMPLE = Path(__file__).parents[1] / "examples" / "can.nl"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    path = tmp_path / "Álvaro y Zoë"
    path.mkdir()
    monkeypatch.chdir(path)
    TempfileManager.tempdir = str(path)
    return path


def run(*words, program=None, **settings):
    """Decodes as clients do, in the system's encoding."""
    return subprocess.run([program or lqp.executable(), *words], capture_output=True, text=True, **settings)


def can():
    model = pyo.ConcreteModel()
    r = model.radius = pyo.Var(bounds=(0, None), initialize=1)
    h = model.height = pyo.Var(bounds=(0, None), initialize=1)
    model.volume = pyo.Constraint(expr=r**2 * h == 16)
    model.metal = pyo.Objective(expr=r * (r + h))
    return model


@pytest.mark.parametrize("name", ["lqp", "ipopt"])
def test_pyomo_solves_by_either_name(name, folder):
    assert run("--install-links", "my links").returncode == 0
    model, program = can(), lqp.executable() if name == "lqp" else str(folder / "my links" / f"ipopt{EXE}")
    pyo.assert_optimal_termination(pyo.SolverFactory(name, executable=program).solve(model))
    assert [model.radius.value, model.height.value] == pytest.approx([2, 4])


@pytest.mark.parametrize("jac", [None, "trace"])
def test_minimize_solves(jac):
    volume = {"type": "eq", "fun": lambda x: x[0] ** 2 * x[1] - 16}
    result = lqp.minimize(lambda x: x[0] * np.sum(x), [1, 1], jac=jac, bounds=[(0, None)] * 2, constraints=volume)
    assert result.success and result.x == pytest.approx([2, 4], abs=1e-4)


def test_an_exception_comes_back_from_minimize():
    with pytest.raises(ZeroDivisionError):
        lqp.minimize(lambda x: 1 // 0, [1])


def test_a_link_to_another_lqp_is_renewed_and_a_strangers_program_is_kept(folder):
    (folder / f"bonmin{EXE}").write_text("the real one")
    (folder / f"ipopt{EXE}").write_bytes(Path(lqp.executable()).read_bytes() + b"older")
    first, second = run("--install-links", "."), run("--install-links", ".")
    assert [first.stdout.count(word) for word in ("renewed", ": made", "left alone")] == [1, 3, 1]
    assert second.stdout.count("there already") == 4 and (folder / f"bonmin{EXE}").read_text() == "the real one"
    assert run("-v", program=folder / f"ipopt{EXE}").stdout.startswith("Ipopt 3.14")


def test_names_and_paths_with_accents_reach_a_client():
    model = can()
    model.add_component("Área", pyo.Constraint(expr=model.radius**2 + model.height**2 <= 1))
    result = pyo.SolverFactory("lqp", executable=lqp.executable()).solve(
        model, symbolic_solver_labels=True, load_solutions=False, options={"output_file": "Á log.txt"}
    )
    assert result.solver.termination_condition == "infeasible"
    assert (r"\u{c1}rea" if IS_WINDOWS else "Área") in Path("Á log.txt").read_text()
    assert (r"\u{c1}.nl" if IS_WINDOWS else "Á.nl") in run("Á.nl").stderr


@pytest.mark.parametrize("words", [["-="], ["--help"], [EXAMPLE], ["--check", EXAMPLE]], ids=str)
def test_lqps_own_text_is_ascii(words):
    text = run(*words).stdout
    assert len(text) > 200 and text.isascii()


def test_results_can_be_thrown_away(folder):
    sink = "NUL" if IS_WINDOWS else "/dev/null"
    done = run(EXAMPLE, "-o", sink, f"json_file={sink}", f"output_file={sink}")
    assert (done.returncode, done.stderr, list(folder.iterdir())) == (0, "", [])


@pytest.mark.skipif("WINEPREFIX" in os.environ, reason="wine has no console here, so .ci/platforms sends the signal")
def test_an_interrupt_leaves_the_best_point():
    can().write("can.nl")
    command = [lqp.executable(), "can.nl", "-AMPL", "ms_enable=1", "ms_maxsolves=100000000", "max_wall_time=30"]
    flags = subprocess.CREATE_NEW_PROCESS_GROUP if IS_WINDOWS else 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, creationflags=flags) as process:
        next(line for line in process.stdout if line.startswith("   2"))
        process.send_signal(signal.CTRL_BREAK_EVENT if IS_WINDOWS else signal.SIGINT)
        assert "before the interrupt" in process.communicate()[0]
    assert process.returncode == 0 and "objno" in Path("can.sol").read_text()


def test_an_imported_function_prints_and_reports_its_error(folder):
    library = folder / "my functions.dll"
    library.write_bytes((COMPILED / "functions.dll").read_bytes())
    runs = {}
    for name in "loud", "sine":
        model = can()
        model.named = pyo.ExternalFunction(library=str(library), function="named")
        model.metal.expr += model.named(name, model.radius)
        model.write("can.nl")
        runs[name] = run("can.nl", env=os.environ | {"AMPLFUNC": str(library)})
    assert "loud: 5%  of 0.1 0.3333333333333333 0.333 1099511627776|" in runs["loud"].stdout
    assert "loud: 1234.5|" in runs["loud"].stderr and "Optimal Solution Found" in runs["loud"].stdout
    assert "no curve is named sine" in runs["sine"].stdout


@pytest.mark.parametrize(
    "case", ["layouts", "without_hessian", "iterates", "files", "mistakes", "breakdowns", "threads"]
)
def test_a_c_program_runs_on_the_library(case, folder):
    assert [run("--install-library", "my ipopt").returncode for _ in range(2)] == [0, 0]
    variable = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(sys.platform, "LD_LIBRARY_PATH")
    place = folder / "my ipopt" / ("bin" if IS_WINDOWS else "lib")
    environment = os.environ | {variable: os.pathsep.join([str(place), os.environ.get(variable, "")])}
    done = run("--which-library", COMPILED / f"client{EXE}", case, env=environment)
    assert done.stdout.endswith("The program has called lqp's library.\n"), done.stderr
