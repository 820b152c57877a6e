"""The types that the package's modules share."""

from collections.abc import Callable, Iterable
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.uintp]
Nodes = NDArray[np.uint32]

# A run of names `label[0]`, `label[1]`, ..., or without a count one name.
Labels = list[tuple[str, int | None]]
Assignments = list[tuple[str, str]]

# Takes the iteration's number, x, the objective and the violation, and returns whether to stop.
Observer = Callable[[int, Vector, float, float], bool]
Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


class Answer(TypedDict, total=False):
    """A solution, at which grad f = J^T duals + lower_multipliers + upper_multipliers."""

    status: int
    message: str
    objective: float
    gradient: Vector
    primals: Vector
    duals: Vector
    lower_multipliers: Vector
    upper_multipliers: Vector
    bodies: Vector
    violation: float
    iterations: int
    # Of the values, the first and the second derivatives.
    evaluations: list[int]
    # A row for each iterate: objective, violation, stationarity, mu, step norm, beta, dual and primal step length.
    history: Vector
    is_proved: bool
    gap: float | None
    # The objective, the number of starts and the variables of each.
    optima: list[tuple[float, int, Vector]]
    # These two come only from callbacks.
    warnings: list[str]
    packed: list[list[float]]
