"""The solver as a process: signals, closed output, old answers and neighbours."""

import os
import signal
import subprocess
from pathlib import Path

import pyomo.environ as pyo
import pytest

from jump_reader import read_solution
from known_models import valley

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_stops_the_solve_and_keeps_the_progress(lqp, number):
    # The whole log is far larger than a pipe, so the solve cannot end before the signal is sent.
    model = valley(3000)
    model.write("model.nl")
    with subprocess.Popen([lqp, "model", "-AMPL", "max_iter=100000"], stdout=subprocess.PIPE, text=True) as solver:
        row = next(line.split() for line in solver.stdout if line.startswith("   2"))
        solver.send_signal(number)
        solver.communicate()
    solution = read_solution(Path("model.sol"))
    assert solver.returncode == 0 and solution.code == 403
    model.x.set_values(dict(enumerate(solution.primals)))
    assert pyo.value(model.objective) <= float(row[1]) * (1 + 1e-7)


def assert_solved_valley():
    solution = read_solution(Path("model.sol"))
    assert solution.code == 0 and solution.primals == pytest.approx([1] * 10, abs=1e-6)


def test_a_reader_that_has_left_loses_no_result(lqp):
    valley(10).write("model.nl")
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        subprocess.run([lqp, "model", "-AMPL"], stdout=pipe, stderr=pipe, check=True)
    assert_solved_valley()


def test_closed_output_loses_no_result(lqp):
    valley(10).write("model.nl")
    subprocess.run(["sh", "-c", 'exec "$0" model -AMPL >&- 2>&-', lqp], check=True)
    assert_solved_valley()


@pytest.mark.parametrize("fault", ["cut model", "absent model", "unknown option"])
def test_an_old_answer_does_not_outlive_a_failure(lqp, fault):
    model = Path("model.nl")
    valley(10).write(str(model))
    subprocess.run([lqp, "model", "-AMPL"], check=True)
    assert_solved_valley()
    if fault == "cut model":
        model.write_bytes(model.read_bytes()[:700])
    elif fault == "absent model":
        model.unlink()
    options = ["tool=1"] if fault == "unknown option" else []
    assert subprocess.run([lqp, "model", "-AMPL", *options]).returncode == 1
    assert not Path("model.sol").exists()


def test_runs_in_one_folder_do_not_disturb_each_other(lqp, folder):
    targets = range(8)
    for target in targets:
        model = valley(40)
        model.target = pyo.Var()
        model.objective.expr += (model.target - target) ** 2
        model.write(f"{target}.nl")
    solvers = [subprocess.Popen([lqp, str(target), "-AMPL", "print_level=0"]) for target in targets]
    assert [solver.wait() for solver in solvers] == [0] * len(targets)
    assert [read_solution(Path(f"{target}.sol")).primals[-1] for target in targets] == pytest.approx(targets, abs=1e-6)
    assert {path.name for path in folder.iterdir()} == {
        f"{target}.{end}" for target in targets for end in ("nl", "sol")
    }
