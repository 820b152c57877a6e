"""Solves through `SolverFactory("lqp")` and keeps what the solver printed."""

import io
import re
from contextlib import redirect_stdout

import pyomo.environ as pyo


def solve_to_optimum(model: pyo.ConcreteModel, **options: object) -> str:
    """Loads the optimum into the model and returns the log."""
    with redirect_stdout(io.StringIO()) as log:
        results = pyo.SolverFactory("lqp").solve(model, options=options, tee=True)
    assert pyo.check_optimal_termination(results), log.getvalue()
    return log.getvalue()


def iterations(log: str) -> int:
    (count,) = re.findall(r"^Number of Iterations\.+: (\d+)$", log, re.MULTILINE)
    return int(count)


def ending(model: pyo.ConcreteModel, **options: object) -> int:
    """The result code. The point is loaded whatever the code is, and the log is left in the file `log`."""
    results = pyo.SolverFactory("lqp").solve(model, options=options, load_solutions=False, logfile="log")
    results.solver.status = pyo.SolverStatus.ok
    model.solutions.load_from(results)
    return int(results.solver.id)


def section(log: str, heading: str) -> list[str]:
    """The lines under a heading, or none if it is absent."""
    found = re.search(rf"^(?:Warning: )?{heading}.*:\n((?:  .*\n)+)", log, re.MULTILINE)
    return [line.strip() for line in found[1].splitlines()] if found else []
