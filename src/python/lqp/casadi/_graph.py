"""Copies the instructions of an SX function into lqp's graph."""

import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from .._native import Graph
from .._operations import COMPOSITE, NATIVE

NAMES = {
    getattr(casadi, f"OP_{code.upper()}"): name
    for code, name in (
        pair.split(":") if ":" in pair else (pair, pair)
        for pair in (
            "add sub:subtract mul:multiply div:divide neg:negative pow:power constpow:power sq:square inv:reciprocal "
            "exp log sqrt sin cos tan sinh cosh tanh asin:arcsin acos:arccos atan:arctan atan2:arctan2 asinh:arcsinh "
            "acosh:arccosh atanh:arctanh lt:less le:less_equal eq:equal ne:not_equal not:logical_not and:logical_and "
            "or:logical_or floor ceil fmod fabs:absolute fmin:minimum fmax:maximum sign copysign log1p expm1 hypot "
            "assign:positive lift twice if_else_zero"
        ).split()
    )
}

OWN: dict[str, Callable[..., Any]] = {
    "lift": lambda op, a, _: a,
    "twice": lambda op, a: op("multiply", 2.0, a),
    "if_else_zero": lambda op, condition, a: op("where", condition, a, 0.0),
}


def translate(function: Any, whole: NDArray[np.bool_]) -> Graph | None:
    """`function` maps (x, p) to dense (f, g). `None` if it cannot be expanded, or has an operation that lqp lacks."""
    try:
        function = function if function.is_a("SXFunction") else function.expand()
    except RuntimeError:
        return None
    graph, size, rows = Graph(), function.nnz_in(0), function.nnz_out(1)
    free = np.full(max(size, rows), math.inf)
    inputs = (
        graph.variables(-free[:size], free[:size], np.zeros(size), whole).tolist(),
        graph.parameters(function.nnz_in(1)),
    )
    outputs, work = ([0], [0] * rows), [0] * function.sz_w()

    def op(name: str, *operands: int | float) -> int:
        if name not in NATIVE:
            return int((OWN.get(name) or COMPOSITE[name])(op, *operands))
        return graph.apply(name, [graph.constant(own) if isinstance(own, float) else own for own in operands])

    for index in range(function.n_instructions()):
        code, sources, targets = (
            function.instruction_id(index),
            function.instruction_input(index),
            function.instruction_output(index),
        )
        if code == casadi.OP_CONST:
            work[targets[0]] = graph.constant(function.instruction_constant(index))
        elif code == casadi.OP_INPUT:
            work[targets[0]] = inputs[sources[0]][sources[1]]
        elif code == casadi.OP_OUTPUT:
            outputs[targets[0]][targets[1]] = work[sources[0]]
        elif code in NAMES:
            work[targets[0]] = op(NAMES[code], *[work[source] for source in sources])
        else:
            return None
    graph.minimise(outputs[0][0])
    graph.constrain(-free[:rows], np.array(outputs[1], np.uint32), free[:rows])
    return graph
