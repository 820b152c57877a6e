"""SciPy's forms of a start, of bounds and of constraints, each brought to one form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ._types import Vector

DIFFERENCES = ("2-point", "3-point", "cs")


@dataclass
class WithArgs:
    """A function with its further arguments. Unlike a closure, it can be sent to another process."""

    function: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, *self.args)


@dataclass
class Block:
    """The constraints `lower <= fun(x) <= upper`, or for linear ones `lower <= matrix @ x <= upper`."""

    label: str
    lower: Any
    upper: Any
    fun: Callable[[Any], Any]
    matrix: Any = None
    jac: Callable[[Vector], Any] | None = None
    hess: Callable[[Vector, Vector], Any] | None = None
    sparsity: Any = None

    def set_size(self, size: int) -> None:
        self.lower, self.upper = limits(self.lower, self.upper, size, f"the bounds of {self.label}")


def start(x0: Any) -> Vector:
    x = np.array(x0, dtype=float, ndmin=1)
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"x0 must be a vector of at least one number, but has the shape {x.shape}")
    if not np.isfinite(x).all():
        index = np.flatnonzero(~np.isfinite(x))[0]
        raise ValueError(f"x0[{index}] is {x[index]}")
    return x


def limits(lower: Any, upper: Any, size: int, what: str) -> tuple[Vector, Vector]:
    """`None` stands for no limit."""

    def side(given: Any, missing: float) -> Vector:
        values = np.ravel(given)
        if values.dtype == object:
            values = np.array([missing if value is None else np.asarray(value).item() for value in values])
        if values.size not in (1, size):
            raise ValueError(f"{what} have {values.size} entries, where {size} are needed")
        if np.isnan(values).any() or (values == -missing).any():
            index = np.flatnonzero(np.isnan(values) | (values == -missing))[0]
            raise ValueError(
                f"{what} have {values[index]} as the {'upper' if missing > 0 else 'lower'} one of entry {index}"
            )
        return np.broadcast_to(values, size).astype(float)

    return side(lower, -np.inf), side(upper, np.inf)


def bounds(given: Any, size: int) -> tuple[Vector, Vector]:
    if isinstance(given, Bounds):
        return limits(given.lb, given.ub, size, "the bounds")
    pairs = [] if given is None else list(given)
    try:
        lower, upper = np.fromiter((low for low, _ in pairs), object), np.fromiter((up for _, up in pairs), object)
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a (lower, upper) pair for each variable") from None
    return limits(lower, upper, size, "the bounds") if pairs else limits(None, None, size, "the bounds")


def constraints(given: Any, size: int) -> list[Block]:
    is_one = isinstance(given, Mapping | LinearConstraint | NonlinearConstraint)
    listed = [given] if is_one else [] if given is None else given
    return [block(own, f"constraints[{index}]", size) for index, own in enumerate(listed)]


def block(given: Any, label: str, size: int) -> Block:
    if isinstance(given, Bounds):
        given = LinearConstraint(sparse.eye_array(size), given.lb, given.ub)
    if isinstance(given, LinearConstraint):
        matrix = sparse.csr_array(given.A, dtype=float, copy=True)
        if matrix.shape[1] != size:
            raise ValueError(f"the matrix of {label} has {matrix.shape[1]} columns, and x0 has {size} entries")
        matrix.sum_duplicates()
        return Block(label, given.lb, given.ub, matrix.dot, matrix)
    if isinstance(given, NonlinearConstraint):
        jac, hess = (own if callable(own) else None for own in (given.jac, given.hess))
        return Block(label, given.lb, given.ub, given.fun, None, jac, hess, given.finite_diff_jac_sparsity)
    if not isinstance(given, Mapping):
        kinds = "a dict, a LinearConstraint or a NonlinearConstraint"
        raise TypeError(f"{label} must be {kinds}, not {type(given).__name__}")
    kind, args = str(given.get("type")).lower(), tuple(given.get("args", ()))
    if kind not in ("eq", "ineq"):
        raise ValueError(f"the type of {label} must be 'eq' or 'ineq', not {given.get('type')!r}")
    if not callable(given.get("fun")):
        raise ValueError(f"{label} needs a function under the key 'fun'")
    jac, hess = (WithArgs(given[key], args) if callable(given.get(key)) else None for key in ("jac", "hess"))
    return Block(label, 0.0, 0.0 if kind == "eq" else np.inf, WithArgs(given["fun"], args), None, jac, hess)


def numbers(value: Any, source: str) -> Vector:
    """What a user's function has returned, as an array of its own."""
    array = np.asarray(value.toarray() if sparse.issparse(value) else value) if not _is_ragged(value) else None
    if array is None or value is None or array.dtype.kind not in "fiubO":
        raise ValueError(f"{source} must return real numbers, but returned {value!r:.200}")
    try:
        return array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{source} must return real numbers, but returned {value!r:.200}") from None


def _is_ragged(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and len({getattr(entry, "shape", None) or np.shape(entry) for entry in value}) > 1
    )


def vector(value: Any, size: int | None, source: str) -> Vector:
    array = numbers(value, source)
    if size is not None and array.size != size:
        wanted = "one number" if size == 1 else f"{size} numbers"
        raise ValueError(f"{source} must return {wanted}, but returned the shape {array.shape}")
    return array.ravel()
