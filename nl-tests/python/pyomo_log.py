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
