"""AMPL's side of the protocol, without AMPL: its command line, both forms of .nl, and its library's .sol reader.

The model keeps (x, y) in the disc of radius 5. Objective 1 minimises the squared distance from (6, 8), and
objective 2 maximises 3y - 4x.
"""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MODEL = HERE / "files/ampl-two-objectives.nl"


@pytest.fixture(scope="module")
def read_back(compile_with_asl):
    reader = compile_with_asl(HERE.parent / "asl/read_solution.c")

    def read():
        code, primals, duals, message = subprocess.check_output([reader, "at1234"], text=True).split("\n", 3)
        return int(code), [float(word) for word in primals.split()], [float(word) for word in duals.split()], message

    return read


@pytest.fixture(scope="module")
def write_binary(compile_with_asl):
    return compile_with_asl(HERE.parent / "asl/write_binary.c")


@pytest.fixture(params=["text", "binary"])
def solve(request, lqp, folder):
    if request.param == "text":
        shutil.copy(MODEL, "at1234.nl")
    else:
        subprocess.run([request.getfixturevalue("write_binary"), MODEL, "at1234.nl"], check=True)
        assert Path("at1234.nl").read_bytes().startswith(b"b")

    def run(options=""):
        environment = os.environ | {"lqp_options": options}
        return subprocess.run([lqp, "at1234", "-AMPL"], env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize(("options", "point", "dual"), [("", [3, 4], -1), ("objno=2", [-4, 3], 0.5)])
def test_the_chosen_objective_is_optimised(solve, read_back, options, point, dual):
    run = solve(options)
    assert run.returncode == 0 and "Of 2 objectives" in run.stdout
    code, primals, duals, message = read_back()
    assert code == 0 and "Optimal Solution Found" in message
    assert primals == pytest.approx(point, abs=1e-6) and duals == pytest.approx([dual], abs=1e-6)


def test_objective_zero_asks_for_a_feasible_point(solve, read_back):
    solve("objno 0")
    code, (x, y), duals, _ = read_back()
    assert code == 0 and x**2 + y**2 <= 25 and duals == pytest.approx([0], abs=1e-6)


def test_an_objective_that_the_model_lacks_is_an_error(solve):
    run = solve("objno=3")
    assert run.returncode == 1 and "objno is 3, but the model has 2" in run.stderr


def test_a_limit_still_exits_with_success_and_a_point(solve, read_back):
    assert solve("MAXIT = 1 outlev 0 output_file='a log'").returncode == 0
    code, primals, _, message = read_back()
    assert code == 400 and len(primals) == 2 and "Maximum Number of Iterations" in message
    assert "Number of Iterations....: 1" in Path("a log").read_text()
