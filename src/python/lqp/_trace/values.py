"""Symbolic numbers and arrays. Each holds the numbers of its nodes in a graph, whose node 0 is the constant 0."""

import inspect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import sparse

from .._native import Graph
from .._operations import COMPOSITE, NATIVE, SYNONYMS
from .._types import Nodes
from . import errors

METHODS = frozenset(
    "clip copy cumprod cumsum diagonal dot max mean min prod ravel repeat round squeeze std sum swapaxes take trace "
    "var".split()
)


class Traced(NDArrayOperatorsMixin):
    __slots__ = ("graph",)
    graph: Graph
    dtype = np.dtype(object)
    # What serves NumPy's functions, and the methods of its ufuncs other than a plain call.
    array_function: ClassVar[Callable[[Any, Any, Any], Any]]
    ufunc_method: ClassVar[Callable[[Any, str, Any, Any], Any]]

    @property
    def nodes(self) -> Nodes:
        raise NotImplementedError

    shape = property(lambda self: self.nodes.shape)
    ndim = property(lambda self: self.nodes.ndim)
    size = property(lambda self: self.nodes.size)
    real = property(lambda self: self)
    T = property(lambda self: self.transpose())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keywords: Any) -> Any:
        (out,) = keywords.pop("out", (None,))
        if method != "__call__" or ufunc.signature or keywords:
            value = Traced.ufunc_method(ufunc, method, inputs, keywords)
        else:
            value = apply(ufunc.__name__, *inputs)
        if isinstance(out, Array) or isinstance(out, np.ndarray) and out.dtype == object:
            out[...] = value
            return out
        if isinstance(out, np.ndarray):
            # `a += b` takes the new value. Any other name for the old array now leads to an error.
            if out.dtype.kind != "f":
                raise errors.refusal(errors.NUMBER)
            out[...] = np.nan
        return value

    def __array_function__(self, function: Any, types: Any, args: Any, keywords: Any) -> Any:
        return Traced.array_function(function, args, keywords)

    def __getattr__(self, name: str) -> Any:
        if name in METHODS:
            return partial(getattr(np, name), self)
        # On an array of objects, a ufunc calls the method of its name.
        if name in NATIVE or name in COMPOSITE or name in SYNONYMS:
            return partial(apply, name, self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a traced value has no attribute {name!r}")
        raise errors.unknown(f"the method {name}")

    def __bool__(self) -> NoReturn:
        raise errors.refusal(errors.BRANCH)

    def __float__(self) -> NoReturn:
        raise errors.refusal(errors.NUMBER)

    __int__ = __complex__ = __float__

    def __index__(self) -> NoReturn:
        raise errors.refusal(errors.INDEX)

    def __round__(self, decimals: int = 0) -> Any:
        return apply("round", self, decimals)

    def __matmul__(self, other: Any) -> Any:
        return np.dot(self, other) if sparse.issparse(other) else np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.dot(other, self) if sparse.issparse(other) else np.matmul(other, self)

    def __repr__(self) -> str:
        return f"<traced value of shape {self.shape}>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def astype(self, dtype: Any, **_: Any) -> Any:
        if np.dtype(dtype).kind not in "fO":
            raise errors.refusal(errors.NUMBER)
        return self.copy()

    def item(self, *index: Any) -> Any:
        return Scalar(self.graph, self.nodes.item(*index))

    def reshape(self, *shape: Any, **keywords: Any) -> Any:
        return wrap(self.graph, self.nodes.reshape(*shape, **keywords))

    def transpose(self, *axes: Any) -> Any:
        return wrap(self.graph, self.nodes.transpose(*axes))

    def flatten(self, order: Any = "C") -> Any:
        return wrap(self.graph, self.nodes.flatten(order))

    def tolist(self) -> Any:
        return objects(self).tolist()


def _operator(name: str, is_reflected: bool = False) -> Callable[["Scalar", Any], Any]:
    """Loops over single numbers are common, so these take the shortest way."""

    def operate(self: "Scalar", other: Any) -> Any:
        graph = self.graph
        if type(other) is Scalar and other.graph is graph:
            node = other.node
        elif isinstance(other, float | int) and other == other:
            node = graph.constant(other)
        else:
            return apply(name, other, self) if is_reflected else apply(name, self, other)
        return Scalar(graph, graph.apply(name, (node, self.node) if is_reflected else (self.node, node)))

    return operate


class Scalar(Traced):
    __slots__ = ("node",)

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    @property
    def nodes(self) -> Nodes:
        return np.array(self.node, np.uint32)


for _method, _name in {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}.items():
    for _prefix in ("", "i", "r"):
        setattr(Scalar, f"__{_prefix}{_method}__", _operator(_name, _prefix == "r"))


class Array(Traced):
    """A slice shares its nodes with the whole, as in NumPy."""

    __slots__ = ("_nodes",)

    def __init__(self, graph: Graph, nodes: Nodes) -> None:
        self.graph, self._nodes = graph, nodes

    @property
    def nodes(self) -> Nodes:
        return self._nodes

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Traced]:
        return (wrap(self.graph, nodes) for nodes in self._nodes)

    def __getitem__(self, index: Any) -> Traced:
        return wrap(self.graph, self._nodes[_plain(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._nodes[_plain(index)] = nodes_of(value, self.graph)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if dtype is not None and np.dtype(dtype) != object:
            raise errors.refusal(errors.NUMBER)
        # SciPy's sparse matrices leave a product to the other operand only if that converts to a single object.
        frame = inspect.currentframe()
        if frame and frame.f_back and frame.f_back.f_globals.get("__name__", "").startswith("scipy.sparse._base"):
            return np.array(None)
        return objects(self)


def new_graph() -> Graph:
    graph = Graph()
    graph.constant(0.0)
    return graph


def wrap(graph: Graph, nodes: Any) -> Traced:
    return Array(graph, nodes) if isinstance(nodes, np.ndarray) and nodes.ndim else Scalar(graph, int(nodes))


def objects(value: Traced) -> Any:
    """A NumPy array of symbolic numbers."""
    scalars = (Scalar(value.graph, node) for node in value.nodes.ravel().tolist())
    return np.fromiter(scalars, object, value.size).reshape(value.shape)


def graph_of(value: Any) -> Graph | None:
    """That of the first symbolic value in a nest of sequences."""
    if isinstance(value, Traced):
        return value.graph
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.ravel().tolist()
    return next(filter(None, map(graph_of, value)), None) if isinstance(value, list | tuple) else None


def nodes_of(value: Any, graph: Graph) -> Nodes:
    if isinstance(value, Traced):
        if value.graph is not graph:
            raise errors.refusal("it uses a value that was kept from an earlier trace")
        return value.nodes
    if isinstance(value, list | tuple) and graph_of(value):
        return np.array([nodes_of(entry, graph) for entry in value], np.uint32)
    array = np.asarray(value)
    if array.dtype == object and graph_of(array):
        nodes = [own.node if type(own) is Scalar else nodes_of(own, graph).item() for own in array.flat]
        return np.array(nodes, np.uint32).reshape(array.shape)
    if value is None or array.dtype.kind not in "fiubO":
        raise TypeError(f"a traced value cannot be combined with {value!r:.200}")
    numbers = array.astype(float).ravel()
    if np.isnan(numbers).any():
        raise errors.refusal(errors.UNDEFINED)
    return graph.constants(numbers).reshape(array.shape)


def apply(name: str, *operands: Any) -> Any:
    """An operation entry by entry, with NumPy's broadcasting."""
    name, graph = SYNONYMS.get(name, name), graph_of(operands)
    if name in COMPOSITE:
        return COMPOSITE[name](apply, *operands)
    if name not in NATIVE:
        raise errors.unknown(name)
    if graph is None:
        return getattr(np, name)(*operands)
    nodes = [nodes_of(operand, graph) for operand in operands]
    if not any(own.ndim for own in nodes):
        return Scalar(graph, graph.apply(name, [own.item() for own in nodes]))
    shape = np.broadcast_shapes(*(own.shape for own in nodes))
    return Array(graph, graph.apply_all(name, [np.broadcast_to(own, shape).ravel() for own in nodes]).reshape(shape))


def _plain(index: Any) -> Any:
    if isinstance(index, Traced) or type(index) is tuple and any(isinstance(own, Traced) for own in index):
        raise errors.refusal(errors.INDEX)
    return index
