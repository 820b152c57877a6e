"""`jac="trace"`: runs NumPy code once on symbolic values, and records what it computes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forms import Block
from .._native import Graph
from .._types import Nodes, Vector
from . import functions
from .errors import TraceError
from .values import Array, new_graph, nodes_of

__all__ = ["TraceError", "graph"]

functions.register()


def graph(
    fun: Callable[[Any], Any],
    blocks: list[Block],
    start: Vector,
    bounds: tuple[Vector, Vector],
    whole: NDArray[np.bool_],
) -> Graph:
    """Also gives the blocks their sizes."""
    recorded = new_graph()
    variables = recorded.variables(*bounds, start, whole)
    objective = _run(fun, recorded, variables, "fun")
    if objective.size != 1:
        raise ValueError(f"fun must return one number, but returned the shape {objective.shape}")
    recorded.minimise(objective.item())
    for block in blocks:
        bodies = _run(block.fun, recorded, variables, block.label).ravel()
        block.set_size(bodies.size)
        recorded.constrain(block.lower, bodies, block.upper)
    return recorded


def _run(function: Callable[[Any], Any], recorded: Graph, variables: Nodes, source: str) -> Nodes:
    try:
        value = function(Array(recorded, variables.copy()))
    except ValueError as error:
        # NumPy hides the reason why a value cannot be stored in an array of numbers.
        if isinstance(error.__cause__, TraceError):
            raise error.__cause__.with_traceback(error.__traceback__) from None
        raise
    try:
        return nodes_of(value, recorded)
    except TraceError:
        raise
    except (TypeError, ValueError):
        raise ValueError(f"{source} must return real numbers, but returned {value!r:.200}") from None
