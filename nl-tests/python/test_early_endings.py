"""Runs that the solver cannot end itself: memory runs out, or a signal or limit comes before the first iterate."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.opt import ReaderFactory

from jump_reader import read_solution
from known_models import every_multiplier, valley

pytestmark = pytest.mark.usefixtures("folder")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory caps")
every_cap = pytest.mark.parametrize("kind", [resource.RLIMIT_DATA, resource.RLIMIT_AS], ids=["data", "addresses"])
REPORTS = ["json_file=run.json", "html_file=run.html", "output_file=run.log"]
# A library that holds the set-up for ever, once it has said so. With SPIN it uses the processor meanwhile.
HOLDER = """#include <unistd.h>
void funcadd_ASL(void *exports) { if (write(2, "held\\n", 5)) for (;;) if (!SPIN) pause(); }
"""


def header(variables, constraints, functions=0, flags=1):
    return (
        f"g3 1 1 0\n{variables} {constraints} 1 0 0\n{constraints} 1\n0 0\n{variables} {variables} {variables}\n"
        f"0 {functions} 0 {flags}\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    )


@contextmanager
def running(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as solver:
        try:
            yield solver
        finally:
            solver.kill()


@contextmanager
def held_in_reading(lqp, *words, flags=1):
    """The model is a pipe that is never closed. More is sent than a pipe holds, so its header has been read."""
    os.mkfifo("model.nl")
    with running(lqp, "model.nl", *words) as solver, Path("model.nl").open("wb", buffering=0) as pipe:
        pipe.write(header(3, 2, flags=flags).encode() + b"\n" * (2 << 20))
        yield solver


@contextmanager
def held_in_setup(lqp, *words, spin=False):
    compiler = ["cc", "-shared", "-fPIC", f"-DSPIN={int(spin)}", "-xc", "-", "-o", "holder.so"]
    subprocess.run(compiler, input=HOLDER, text=True, check=True)
    body = "F0 0 1 f\nC0\nv0\nO0 0\nf0 1\nv1\nd1\n0 0.25\nx2\n0 1.5\n1 7\nr\n2 0\nb\n3\n0 0 4\n"
    Path("model.nl").write_text(header(2, 1, functions=1) + body)
    with running(lqp, "model.nl", "-i./holder.so", *words) as solver:
        yield solver


def ending(solver):
    """The timeout only keeps a hang from stopping the suite."""
    log, _ = solver.communicate(timeout=120)
    solution, summary = read_solution(Path("model.sol")), json.loads(Path("run.json").read_text())
    assert solver.returncode == 0 and summary["code"] == solution.code
    assert log.endswith(f"EXIT: {summary['message']}\n") and summary["message"] in Path("run.html").read_text()
    assert Path("run.log").read_text().endswith(f"EXIT: {summary['message']}\n")
    return solution


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_stops_the_reading(lqp, number):
    with held_in_reading(lqp, "-AMPL", *REPORTS) as solver:
        solver.send_signal(number)
        solution = ending(solver)
    assert solution.code == 403 and "while reading" in solution.message
    assert "Options\n3\n1\n1\n0\n2\n0\n3\n0\nobjno 0 403\n" in Path("model.sol").read_text()
    assert ReaderFactory("sol")("model.sol").solver.id == 403


def test_the_library_of_ampl_reads_an_answer_without_values(lqp, compile_with_asl):
    reader = compile_with_asl(Path(__file__).parents[1] / "asl/read_solution.c")
    with held_in_reading(lqp, "-AMPL", *REPORTS) as solver:
        solver.terminate()
        ending(solver)
    Path("model.nl").unlink()
    Path("model.nl").write_text(header(3, 2) + "C0\nv0\nC1\nv1\nO0 0\nv2\nr\n3\n3\nb\n3\n3\n3\n")
    _, primals, duals, message = subprocess.check_output([reader, "model"], text=True).split("\n", 3)
    assert primals == duals == "" and "Stopped on request" in message


def test_a_time_limit_stops_the_wait_for_a_model(lqp):
    os.mkfifo("model.nl")
    with running(lqp, "model", "-AMPL", "max_wall_time=0", *REPORTS) as solver:
        solution = ending(solver)
    assert (solution.code, solution.primals) == (402, [])


def test_a_signal_stops_the_setup_and_returns_the_start(lqp):
    with held_in_setup(lqp, "-AMPL", *REPORTS) as solver:
        assert solver.stderr.readline() == "held\n"
        solver.send_signal(signal.SIGINT)
        solution = ending(solver)
    assert (solution.code, solution.primals, solution.duals) == (403, [1.5, 4], [0.25])


@pytest.mark.parametrize(("option", "code"), [("max_wall_time", 402), ("max_cpu_time", 401)])
def test_a_time_limit_stops_the_setup(lqp, option, code):
    with held_in_setup(lqp, "-AMPL", f"{option}=0.1", *REPORTS, spin=True) as solver:
        assert ending(solver).code == code


def test_a_caller_that_reads_no_code_gets_an_error(lqp):
    with held_in_reading(lqp, "-omodel.sol", flags=0) as solver:
        solver.terminate()
        _, error = solver.communicate(timeout=120)
    assert solver.returncode == 1 and "no solution: Stopped on request" in error and not Path("model.sol").exists()


def test_a_small_model_reaches_its_first_iterate_under_a_limit_of_zero(lqp):
    every_multiplier().write("model.nl")
    subprocess.run([lqp, "model", "-AMPL", "max_cpu_time=0", *REPORTS], check=True)
    summary = json.loads(Path("run.json").read_text())
    assert (summary["code"], summary["iterations"], len(summary["history"]["objective"])) == (401, 0, 1)


def run_capped(lqp, kind, mib, *words):
    def cap():
        resource.setrlimit(kind, (mib << 20, mib << 20))

    return subprocess.run([lqp, "model", *words], preexec_fn=cap, capture_output=True, text=True, timeout=120)


def mesh(side):
    """Least where all are 1. Each point of a cube is tied to its neighbours, so the factor dwarfs the model."""
    size = side**3
    pairs = [(index, index + step) for step in (1, side, side**2) for index in range(size - step)]
    terms = [f"o5\no1\nv{first}\nv{second}\nn2\n" for first, second in pairs]
    terms += [f"o5\no1\nv{index}\nn1\nn2\n" for index in range(size)]
    return header(size, 0) + f"O0 0\no54\n{len(terms)}\n{''.join(terms)}x1\n0 2\nb\n" + "3\n" * size


@linux_only
@every_cap
def test_memory_that_runs_out_in_reading_gives_a_code(lqp, kind):
    Path("model.nl").write_text(header(1, 0) + "O0 0\n" + "o41\n" * 8_000_000 + "v0\nb\n3\n")
    result = run_capped(lqp, kind, 80, "-AMPL", *REPORTS)
    assert result.returncode == 0 and "not enough memory" in result.stderr and "while reading" in result.stderr
    assert read_solution(Path("model.sol")).code == 553
    assert json.loads(Path("run.json").read_text())["status"] == "out_of_memory"
    assert run_capped(lqp, kind, 80).returncode == 1


@linux_only
@every_cap
@pytest.mark.parametrize("threads", [1, 4])
def test_every_memory_cap_ends_in_an_answer(lqp, kind, threads):
    Path("model.nl").write_text(mesh(28))
    failures = []
    for mib in (round(24 * 1.3**step) for step in range(16)):
        result = run_capped(lqp, kind, mib, "-AMPL", f"threads={threads}")
        assert result.returncode == 0, (mib, result.stderr)
        solution = read_solution(Path("model.sol"))
        if solution.code != 553:
            break
        failures.append(solution)
    assert solution.code == 0 and solution.primals == pytest.approx([1] * 28**3, abs=1e-6)
    assert "while solving" in failures[-1].message or "while setting up" in failures[-1].message
    assert failures[-1].primals == [2] + [0] * (28**3 - 1)
    assert {path.name for path in Path().iterdir()} == {"model.nl", "model.sol"}


@linux_only
@pytest.mark.parametrize("name", ["asl:ipopt", "ipopt", "new"])
def test_pyomo_reports_a_lack_of_memory_as_a_failure(lqp, name):
    script = Path("ipopt").resolve()
    script.write_text(f'#!/bin/bash\nulimit -d 12000\nexec -a ipopt "{lqp}" "$@"\n')
    script.chmod(0o755)
    model = valley(20_000)
    if name == "new":
        results = Ipopt(executable=script).solve(
            model, load_solutions=False, raise_exception_on_nonoptimal_result=False
        )
        assert results.termination_condition.name == "error"
    else:
        results = pyo.SolverFactory(name, executable=str(script)).solve(model, load_solutions=False)
        assert results.solver.id == 553 and "Not enough memory" in results.solver.message
