"""Solves a model whose functions Python evaluates, from one start or from many."""

import contextlib
import copy
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._sparsity import PatternGrew
from ._types import Answer, Assignments, Indices, Labels, Map, Observer, Vector
from ._workers import results

# How many starts are handed to the workers at a time.
BATCH = 64


class Evaluator(Protocol):
    """The solver also calls `objective`, `gradient`, `constraints`, `jacobian`, `hessian` and `evaluate_all`."""

    calls: Counter[str]
    latest: Vector

    def patterns(self) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices] | None]: ...


@dataclass
class Problem:
    functions: Evaluator
    start: Vector
    bounds: tuple[Vector, Vector]
    ranges: tuple[Vector, Vector]
    differenced_rows: NDArray[np.bool_]
    labels: Labels
    options: Assignments
    # The duals and the reduced costs, for a warm start.
    multipliers: tuple[Vector, Vector] | None = None
    jacobian: tuple[Indices, Indices] = field(init=False)
    hessian: tuple[Indices, Indices] | None = field(init=False)

    def __post_init__(self) -> None:
        self.jacobian, self.hessian = self.functions.patterns()


def solve(problem: Problem, observer: Observer | None = None, workers: Map | None = None) -> Answer:
    def solve_all(starts: Vector, max_iter: int | None, max_wall_time: float) -> list[list[list[float]]]:
        quiet = [("ms_enable", "no"), ("suppress_all_output", "yes"), ("derivative_test", "none")]
        limits = [("max_iter", "auto" if max_iter is None else str(max_iter)), ("max_wall_time", str(max_wall_time))]
        task = partial(_solve_from, replace(problem, options=problem.options + quiet + limits, multipliers=None))
        solved = results(workers, task, list(starts))
        problem.functions.calls = sum((calls for _, calls in solved), problem.functions.calls)
        return [packed for packed, _ in solved]

    while True:
        with contextlib.suppress(PatternGrew):
            return _native.solve_callbacks(problem, observer, BATCH if workers else 1, solve_all)
        problem = replace(problem, start=problem.functions.latest)


def _solve_from(problem: Problem, start: Vector) -> tuple[list[list[float]], Counter[str]]:
    # The copy has no workers, and counts its own calls, on whichever thread or process it runs.
    functions = copy.copy(problem.functions)
    functions.calls = Counter()
    return solve(replace(problem, functions=functions, start=start))["packed"], functions.calls
