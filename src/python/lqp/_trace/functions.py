"""NumPy's functions of whole arrays, for symbolic values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from . import errors
from .errors import TraceError
from .values import Array, Traced, apply, graph_of, nodes_of, objects, wrap

# These only move the entries of their first argument about, or fill in zeros.
MOVING = (
    "array_split atleast_1d atleast_2d broadcast_to copy delete diag diagonal expand_dims flip fliplr flipud hsplit "
    "moveaxis ravel repeat reshape roll split squeeze swapaxes take tile transpose tril triu vsplit"
).split()
# The same for a sequence of arrays.
JOINING = "column_stack concatenate dstack hstack stack vstack".split()


def register() -> None:
    Traced.array_function, Traced.ufunc_method = array_function, ufunc_method


def array_function(function: Any, args: Any, keywords: Any) -> Any:
    name, graph = function.__name__, graph_of([*args, *keywords.values()])
    if graph is None:
        # Only `like=` was symbolic.
        return _symbolic(function(*args, **keywords))
    if name in ("shape", "ndim", "size"):
        return function(args[0].nodes, *args[1:], **keywords)
    if (name in MOVING or name in JOINING) and args and not graph_of([*args[1:], *keywords.values()]):
        nodes = nodes_of(args[0], graph) if name in MOVING else [nodes_of(own, graph) for own in args[0]]
        moved = function(nodes, *args[1:], **{key: own for key, own in keywords.items() if key != "dtype"})
        return [wrap(graph, own) for own in moved] if isinstance(moved, list) else wrap(graph, moved)
    if name in OWN:
        keywords = {key: own for key, own in keywords.items() if key != "dtype" and (key != "out" or own is not None)}
        return OWN[name](*args, **keywords)
    return _on_objects(function, f"np.{name}", args, keywords)


def ufunc_method(ufunc: Any, method: str, inputs: Any, keywords: Any) -> Any:
    name = ufunc.__name__
    keywords = {key: own for key, own in keywords.items() if key != "dtype"}
    if method == "__call__" and not keywords:
        if name == "vecdot":
            return total(inputs[0] * inputs[1], axis=-1)
        return matmul(*inputs) if name == "matmul" else apply(name, *inputs)
    if method == "reduce":
        return (total if name == "add" else partial(fold, name))(*inputs, **{"axis": 0} | keywords)
    if method == "accumulate":
        return accumulate(name, *inputs, **{"axis": 0} | keywords)
    if method == "outer":
        return apply(name, np.reshape(inputs[0], np.shape(inputs[0]) + (1,) * np.ndim(inputs[1])), inputs[1])
    raise errors.unknown(f"np.{name}.{method}" if method != "__call__" else f"np.{name} with {', '.join(keywords)}")


def _on_objects(function: Any, name: str, args: Any, keywords: Any) -> Any:
    """Much of NumPy works on arrays of any objects, though one entry at a time."""

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(plain, value))
        return objects(value) if isinstance(value, Traced) else value

    try:
        return _symbolic(function(*plain(args), **{key: plain(own) for key, own in keywords.items()}))
    except (TypeError, AttributeError) as error:
        raise errors.unknown(name) from None if isinstance(error, TraceError) else error


def _symbolic(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    graph = graph_of(value)
    return wrap(graph, nodes_of(value, graph)) if graph else value.astype(object)


def _rows(value: Traced, axis: Any, keepdims: bool) -> tuple[Any, tuple[int, ...]]:
    """The nodes with a row for each result of a reduction, and the shape of the results."""
    axes = tuple(range(value.ndim)) if axis is None else normalize_axis_tuple(axis, value.ndim)
    shape = tuple(1 if own in axes else size for own, size in enumerate(value.shape) if keepdims or own not in axes)
    length = int(np.prod([value.shape[own] for own in axes]))
    return np.moveaxis(value.nodes, axes, range(-len(axes), 0)).reshape(int(np.prod(shape)), length), shape


def total(value: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    rows, shape = _rows(value, axis, keepdims)
    starts = rows.shape[1] * np.arange(len(rows) + 1, dtype=np.uintp)
    return wrap(value.graph, value.graph.sums(rows.ravel(), starts).reshape(shape))


def mean(value: Traced, axis: Any = None, keepdims: bool = False) -> Any:
    sums = total(value, axis, keepdims)
    return sums / (value.size // sums.size)


def fold(name: str, value: Traced, axis: Any = None, keepdims: bool = False) -> Traced:
    """Combines the entries in pairs, and those in pairs again."""
    rows, shape = _rows(value, axis, keepdims)
    if rows.shape[1] == 0:
        raise ValueError(f"an empty array has no {name}")
    while (half := rows.shape[1] // 2) > 0:
        pairs = apply(name, Array(value.graph, rows[:, :half]), Array(value.graph, rows[:, half : 2 * half]))
        rows = np.hstack([pairs.nodes, rows[:, 2 * half :]])
    return wrap(value.graph, rows.reshape(shape))


def accumulate(name: str, value: Any, axis: int | None = None) -> Any:
    value, axis = (value.ravel(), 0) if axis is None else (value, axis)
    partials = np.moveaxis(value.copy(), axis, 0)
    for index in range(1, len(partials)):
        partials[index] = apply(name, partials[index - 1], partials[index])
    return np.moveaxis(partials, 0, axis)


def matmul(a: Any, b: Any) -> Any:
    if sparse.issparse(a):
        if b.ndim == 2:
            return np.stack([matmul(a, column) for column in b.T], axis=1)
        rows = sparse.csr_array(a)
        _check_product(rows.shape, b.shape, len(b))
        return Array(b.graph, b.graph.sums((rows.data * b[rows.indices]).nodes, rows.indptr.astype(np.uintp)))
    if sparse.issparse(b):
        return matmul(b.T, a.T).T
    a, b = (own if isinstance(own, Traced) else np.asarray(own) for own in (a, b))
    _check_product(a.shape, b.shape, b.shape[-min(2, b.ndim)] if b.ndim else -1)
    if b.ndim == 1:
        return total(a * b, axis=-1)
    return total(a[..., None] * (b if a.ndim == 1 else b[..., None, :, :]), axis=-2)


def _check_product(first: tuple[int, ...], second: tuple[int, ...], length: int) -> None:
    if not first or first[-1] != length:
        raise ValueError(f"arrays of the shapes {first} and {second} have no matrix product")


def dot(a: Any, b: Any) -> Any:
    if sparse.issparse(a) or sparse.issparse(b):
        return matmul(a, b)
    if np.ndim(b) > 2:
        return _on_objects(np.dot, "np.dot", (a, b), {})
    return matmul(a, b) if np.ndim(a) and np.ndim(b) else apply("multiply", a, b)


def norm(x: Traced, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    is_vector = x.ndim == 1 or isinstance(axis, int)
    if ord is None or ord == (2 if is_vector else "fro"):
        return np.sqrt(total(x**2, axis, keepdims))
    if not is_vector or ord == 0:
        raise errors.unknown(f"the norm of order {ord} of this array")
    if np.isinf(ord):
        return fold("maximum" if ord > 0 else "minimum", abs(x), axis, keepdims)
    return total(abs(x) ** ord, axis, keepdims) ** (1 / ord)


def diff(value: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    def end(given: Any) -> Any:
        shape = tuple(1 if own == axis % value.ndim else size for own, size in enumerate(value.shape))
        return given if np.ndim(given) else np.broadcast_to(given, shape)

    parts = [end(own) for own in (prepend, value, append) if own is not None]
    value = np.moveaxis(np.concatenate(parts, axis), axis, 0)
    for _ in range(n):
        value = value[1:] - value[:-1]
    return np.moveaxis(value, 0, axis)


def where(condition: Any, *branches: Any) -> Any:
    if len(branches) != 2:
        raise errors.refusal(errors.INDEX)
    return apply("where", condition, *branches)


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, limit in (("maximum", min if a_min is None else a_min), ("minimum", max if a_max is None else a_max)):
        a = a if limit is None else apply(name, a, limit)
    return a


def full_like(like: Traced, fill_value: Any, *_: Any, shape: Any = None, **__: Any) -> Traced:
    nodes = np.broadcast_to(nodes_of(fill_value, like.graph), like.shape if shape is None else shape)
    return wrap(like.graph, nodes.copy())


def append(array: Any, values: Any, axis: int | None = None) -> Any:
    return np.concatenate([array, values], axis=axis)


OWN: dict[str, Callable[..., Any]] = {
    "sum": total,
    "mean": mean,
    "prod": partial(fold, "multiply"),
    **dict.fromkeys(("max", "amax"), partial(fold, "maximum")),
    **dict.fromkeys(("min", "amin"), partial(fold, "minimum")),
    "all": partial(fold, "logical_and"),
    "any": partial(fold, "logical_or"),
    "cumsum": partial(accumulate, "add"),
    "cumprod": partial(accumulate, "multiply"),
    "dot": dot,
    "vdot": lambda a, b: matmul(np.ravel(a), np.ravel(b)),
    "outer": lambda a, b: np.multiply.outer(np.ravel(a), np.ravel(b)),
    "norm": norm,
    "diff": diff,
    "where": where,
    "clip": clip,
    "append": append,
    **dict.fromkeys(("round", "around"), lambda a, decimals=0: apply("round", a, decimals)),
    "full_like": full_like,
    "ones_like": lambda like, *_, **keywords: full_like(like, 1.0, **keywords),
    **dict.fromkeys(("zeros_like", "empty_like"), lambda like, *_, **keywords: full_like(like, 0.0, **keywords)),
}
