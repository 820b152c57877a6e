"""The scalar operations, by NumPy's names: those that the graph has, and others in terms of them."""

import math
from collections.abc import Callable
from typing import Any

# Applies a named operation to expressions and numbers.
Apply = Callable[..., Any]

NATIVE = frozenset(
    "add subtract multiply divide power fmod arctan2 minimum maximum round less less_equal equal not_equal logical_and "
    "logical_or logical_not negative absolute floor ceil sqrt exp log log10 expit sin cos tan arcsin arccos arctan "
    "sinh cosh tanh arcsinh arccosh arctanh where".split()
)

SYNONYMS = {
    "float_power": "power",
    "fabs": "absolute",
    "fmin": "minimum",
    "fmax": "maximum",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
}


def _logaddexp(op: Apply, a: Any, b: Any) -> Any:
    return op("log", op("add", op("exp", a), op("exp", b)))


COMPOSITE: dict[str, Callable[..., Any]] = {
    "positive": lambda op, a: op("multiply", a, 1.0),
    "conjugate": lambda op, a: op("multiply", a, 1.0),
    "square": lambda op, a: op("power", a, 2.0),
    "reciprocal": lambda op, a: op("divide", 1.0, a),
    "cbrt": lambda op, a: op("copysign", op("power", op("absolute", a), 1 / 3), a),
    "exp2": lambda op, a: op("power", 2.0, a),
    "expm1": lambda op, a: op("subtract", op("exp", a), 1.0),
    "log1p": lambda op, a: op("log", op("add", 1.0, a)),
    "log2": lambda op, a: op("divide", op("log", a), math.log(2)),
    "logaddexp": _logaddexp,
    "logit": lambda op, a: op("log", op("divide", a, op("subtract", 1.0, a))),
    "xlogy": lambda op, a, b: op("multiply", a, op("log", b)),
    "entr": lambda op, a: op("negative", op("xlogy", a, a)),
    "hypot": lambda op, a, b: op("sqrt", op("add", op("square", a), op("square", b))),
    "deg2rad": lambda op, a: op("multiply", a, math.pi / 180),
    "radians": lambda op, a: op("deg2rad", a),
    "rad2deg": lambda op, a: op("multiply", a, 180 / math.pi),
    "degrees": lambda op, a: op("rad2deg", a),
    "greater": lambda op, a, b: op("less", b, a),
    "greater_equal": lambda op, a, b: op("less_equal", b, a),
    "sign": lambda op, a: op("where", op("less", 0.0, a), 1.0, op("where", op("less", a, 0.0), -1.0, 0.0)),
    "copysign": lambda op, a, b: op("multiply", op("absolute", a), op("where", op("less", b, 0.0), -1.0, 1.0)),
    "heaviside": lambda op, a, b: op("where", op("less", 0.0, a), 1.0, op("where", op("less", a, 0.0), 0.0, b)),
    "clip": lambda op, a, lower, upper: op("minimum", op("maximum", a, lower), upper),
    "rint": lambda op, a: op("round", a, 0.0),
    "trunc": lambda op, a: op("subtract", a, op("fmod", a, 1.0)),
    "floor_divide": lambda op, a, b: op("floor", op("divide", a, b)),
    "remainder": lambda op, a, b: op("subtract", a, op("multiply", b, op("floor_divide", a, b))),
}
