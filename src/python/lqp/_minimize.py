"""`minimize`, with the arguments and the result of SciPy's."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _callbacks, _forms, _jax, _native, _options, _result, _trace, _workers
from ._forms import Block, WithArgs
from ._functions import Functions, Objective, is_differenced
from ._types import Answer, Assignments, Labels, Map, Observer, Vector


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: Any = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Any:
    """Finds a local minimum of `fun(x, *args)` from `x0`. It also serves as `method=` of `scipy.optimize.minimize`.

    Parameters
    ----------
    jac
        `None` for finite differences, a function, `True` if `fun` returns the value and the gradient, `"trace"` for
        exact derivatives of plain NumPy code, or `"jax"`. The last two cover the constraints too.
    hess, hessp
        Functions, used if each nonlinear constraint has its `hess` too. Otherwise a quasi-Newton model is built.
    bounds, constraints, callback
        In any of SciPy's forms. The functions are called only within the bounds.
    method
        The name of one of SciPy's methods is ignored.
    tol
        The relative error allowed in the optimality conditions. The default is 1e-8.
    options, more_options
        `maxiter`, `disp`, any option that `lqp -=` lists, such as `ms_enable=True` for multistart, and:
        `integrality`, nonzero for each variable that must be whole, which implies `jac="trace"`;
        `workers`, a number of processes or a map, on which finite differences and starts run;
        `derivatives`, which stands for `jac` where SciPy would not pass its value on.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `success`, `status`, `message`, `jac`, `nit`, `nfev`, `njev`, `nhev`, `maxcv`, `constr`, and
        the `multipliers` and `bound_multipliers` of `jac = J.T @ multipliers + bound_multipliers`.
    """
    chosen: dict[str, Any] = {"tol": tol, "method": method if method in ("first-order", "second-order") else None}
    chosen |= dict(options or {}) | more_options
    integrality, workers, jac = (
        chosen.pop("integrality", None),
        chosen.pop("workers", None),
        chosen.pop("derivatives", jac),
    )
    start = _forms.start(x0)
    task = Task(
        start,
        _forms.bounds(bounds, start.size),
        _objective(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,)),
        _forms.constraints(constraints, start.size),
        _options.from_scipy(chosen),
        _result.observer(callback),
    )
    whole = _whole(integrality, start.size)
    if jac == "trace" or whole.any():
        answer, calls = task.solve_traced(whole)
    else:
        if jac == "jax":
            task.objective, task.blocks = _jax.differentiated(task.objective, task.blocks, start.size)
        with _workers.mapper(workers) as mapper:
            answer, calls = task.solve_by_callbacks(mapper)
    return _result.result(answer, task.blocks, calls)


@dataclass
class Task:
    start: Vector
    bounds: tuple[Vector, Vector]
    objective: Objective
    blocks: list[Block]
    options: Assignments
    observer: Observer | None

    def solve_traced(self, whole: NDArray[np.bool_]) -> tuple[Answer, Counter[str]]:
        fun = self.objective.fun
        graph = _trace.graph(fun.value if isinstance(fun, Paired) else fun, self.blocks, self.start, self.bounds, whole)
        options = [("integers", "enforce")] * bool(whole.any()) + self.options
        solver = _native.Solver(graph, [("x", self.start.size)], self._labels(), options)
        del graph
        _options.warn(solver.warnings())
        observer, size = self.observer, self.start.size
        # The reformulation of a kink adds variables after the user's.
        answer = solver.solve(observer and (lambda number, x, *values: observer(number, x[:size], *values)))
        answer["gradient"] = solver.gradient(answer["primals"])
        return answer, Counter(dict(zip(("fun", "jac", "hess"), answer["evaluations"], strict=True)))

    def solve_by_callbacks(self, workers: Map | None) -> tuple[Answer, Counter[str]]:
        lacking = [block.label for block in self.blocks if block.matrix is None and block.hess is None]
        if self.objective.hess and lacking:
            _options.warn([f"hess is not used, as {lacking[0]} has none."])
            self.objective.hess = None
        start = np.clip(self.start, *self.bounds)
        offsets = 1e-3 * np.maximum(1, abs(start)) * np.random.default_rng(1).uniform(0.5, 1, start.size)
        nearby = np.clip(np.where(start + offsets < self.bounds[1], start + offsets, start - offsets), *self.bounds)
        functions = Functions(self.objective, self.blocks, start, nearby)
        functions.workers = workers
        lower, upper = (
            np.concatenate([getattr(own, side) for own in self.blocks] + [[]]) for side in ("lower", "upper")
        )
        differenced = np.repeat(np.array([is_differenced(own) for own in self.blocks], bool), self._sizes())
        options = self.options + [("gradient_approximation", "finite-difference-values")] * (not self.objective.jac)
        problem = _callbacks.Problem(
            functions, self.start, self.bounds, (lower, upper), differenced, self._labels(), options
        )
        answer = _callbacks.solve(problem, self.observer, workers)
        _options.warn(answer["warnings"])
        return answer, functions.calls + Counter(jac=0 if self.objective.jac else answer["evaluations"][1])

    def _sizes(self) -> list[int]:
        return [block.lower.size for block in self.blocks]

    def _labels(self) -> Labels:
        return [(block.label, None if block.lower.size == 1 else block.lower.size) for block in self.blocks]


class Paired:
    """A function that returns its value and its gradient, called once for both."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self._latest: tuple[Vector, Any, Any] | None = None

    def __call__(self, x: Vector) -> Any:
        return self._at(x)[1]

    def gradient(self, x: Vector) -> Any:
        return self._at(x)[2]

    def value(self, x: Any) -> Any:
        return self.function(x)[0]

    def _at(self, x: Vector) -> tuple[Vector, Any, Any]:
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], x):
            pair = self.function(x.copy())
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"with jac=True, fun must return (value, gradient), but returned {pair!r:.200}")
            latest = self._latest = x, pair[0], pair[1]
        return latest


@dataclass
class FromProducts:
    hessp: Callable[[Vector, Vector], Any]

    def __call__(self, x: Vector) -> Vector:
        return np.array([_forms.vector(self.hessp(x.copy(), unit), x.size, "hessp") for unit in np.eye(x.size)])


def _objective(fun: Callable[..., Any], jac: Any, hess: Any, hessp: Any, args: tuple[Any, ...]) -> Objective:
    if not callable(fun):
        raise TypeError(f"fun must be a function, not {type(fun).__name__}")
    objective = Objective(WithArgs(fun, args))
    if callable(jac):
        objective.jac = WithArgs(jac, args)
    elif jac is True:
        objective.fun = Paired(objective.fun)
        objective.jac = objective.fun.gradient
    elif not (jac is None or jac is False or isinstance(jac, str) and jac in ("trace", "jax", *_forms.DIFFERENCES)):
        raise ValueError(f'jac must be a function, True, None, "trace" or "jax", not {jac!r:.200}')
    if callable(hess):
        objective.hess = WithArgs(hess, args)
    elif callable(hessp):
        objective.hess = FromProducts(WithArgs(hessp, args))
    return objective


def _whole(integrality: Any, size: int) -> NDArray[np.bool_]:
    marks = np.ravel(0 if integrality is None else integrality)
    if marks.size not in (1, size) or not np.isin(marks, (0, 1)).all():
        raise ValueError(f"integrality must have a 0 or a 1 for each of the {size} variables")
    return np.broadcast_to(marks, size).astype(bool)
