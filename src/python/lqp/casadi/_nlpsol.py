"""The `casadi.Function` that solves."""

import time
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from .. import _callbacks, _native, _options
from .._types import Answer, Labels, Observer, Vector
from ._derivatives import Derivatives
from ._graph import translate
from ._stats import stats

# The solvers that lqp stands in for, and whose options it reads.
NAMES = ("ipopt", "bonmin", "lqp")
INPUTS, OUTPUTS = casadi.nlpsol_in(), casadi.nlpsol_out()

# CasADi does not keep a Python object alive, so those that have become part of an expression are kept here.
_embedded: dict[int, "Nlpsol"] = {}


class Nlpsol(casadi.Callback):  # type: ignore[misc]
    def __init__(self, name: str, nlp: Any, opts: Mapping[str, Any]) -> None:
        super().__init__()
        self._problem, x, p, g = _function(nlp)
        self._shapes = {"x": x, "p": p, "g": g, "f": casadi.Sparsity.scalar()}
        self._sizes = {key: shape.numel() for key, shape in self._shapes.items()}
        self._defaults = {key: casadi.DM(-np.inf if key[0] == "l" else np.inf) for key in ("lbx", "ubx", "lbg", "ubg")}
        self._raises, self._raised = opts.get("error_on_fail", False), list[BaseException]()
        self._latest: tuple[Answer, float, float] | None = None
        callback: Any = opts.get("iteration_callback")
        self._callback, self._period = callback, opts.get("iteration_callback_step", 1)
        self.observer: Observer | None = None if callback is None else self._show

        whole = np.array(opts.get("discrete", []), bool).ravel()
        if whole.size not in (0, x.numel()):
            raise ValueError(f"the option discrete has {whole.size} entries, and x has {x.numel()}")
        chosen = {"integers": "enforce" if whole.any() else None} | _own_options(opts)
        self._options = _options.assignments(chosen)
        self._is_warm = dict(self._options).get("warm_start_init_point", "no").lower() in ("yes", "true", "1")
        graph = translate(self._problem, whole if whole.size else np.zeros(x.numel(), bool))
        self._labels: Labels = [("g", g.numel())]
        self._solver: _native.Solver | Derivatives
        if graph is not None:
            self._solver = _native.Solver(graph, [("x", x.numel()), ("p", p.numel())], self._labels, self._options)
            _options.warn(self._solver.warnings())
        elif whole.any():
            raise ValueError("discrete variables need a problem that can be expanded to SX, with no call and no erf")
        else:
            self._solver = Derivatives(self._problem, chosen.get("hessian_approximation") != "limited-memory")
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(INPUTS)

    def get_n_out(self) -> int:
        return len(OUTPUTS)

    def get_name_in(self, index: int) -> Any:
        return INPUTS[index]

    def get_name_out(self, index: int) -> Any:
        return OUTPUTS[index]

    def get_sparsity_in(self, index: int) -> Any:
        return self._shapes[_kind(INPUTS[index])]

    def get_sparsity_out(self, index: int) -> Any:
        return self._shapes[_kind(OUTPUTS[index])]

    def has_eval_buffer(self) -> bool:
        return True

    def call(self, arguments: Any, *rest: Any) -> Any:
        """Gives missing bounds their defaults, and raises the exception that has ended a solve as it was."""
        if isinstance(arguments, Mapping):
            arguments = self._defaults | dict(arguments)
        values = arguments.values() if isinstance(arguments, dict) else arguments
        if any(isinstance(value, casadi.MX | casadi.SX) for value in values):
            _embedded[id(self)] = self
        try:
            return super().call(arguments, *rest)
        except RuntimeError:
            if self._raised:
                raise self._raised.pop() from None
            raise

    def stats(self, *_: Any) -> dict[str, Any]:
        if self._latest is None:
            raise RuntimeError("there are no statistics before the first solve")
        return stats(*self._latest)

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        def array(buffer: Any, key: str) -> Vector:
            return np.frombuffer(buffer) if buffer is not None and len(buffer) else np.zeros(self._sizes[_kind(key)])

        try:
            found = self.solve(*map(array, arguments, INPUTS))
        except BaseException as error:
            self._raised[:] = [error]
            return 1
        for buffer, key in zip(results, OUTPUTS, strict=True):
            array(buffer, key)[:] = found[key]
        return 0

    def solve(
        self, x0: Vector, p: Vector, lbx: Vector, ubx: Vector, lbg: Vector, ubg: Vector, lam_x0: Vector, lam_g0: Vector
    ) -> dict[str, Any]:
        started, solver, size = (time.perf_counter(), time.process_time()), self._solver, len(x0)
        self._parameters = p
        if isinstance(solver, Derivatives):
            solver.parameters, exact = p, np.zeros(len(lbg), bool)
            problem = _callbacks.Problem(solver, x0, (lbx, ubx), (lbg, ubg), exact, self._labels, self._options)
            problem.multipliers = (-lam_g0, -lam_x0) if self._is_warm else None
            answer = _callbacks.solve(problem, self.observer)
            _options.warn(answer["warnings"])
            by_parameters = solver.by_parameters(answer["primals"], -answer["duals"])
            costs = np.concatenate([answer["lower_multipliers"] + answer["upper_multipliers"], by_parameters])
        else:
            # A parameter that only serves as a bound may be infinite.
            solver.set_variables(lbx, ubx, x0, np.minimum(np.maximum(p, -1e300), 1e300))
            solver.set_constraints(lbg, ubg)
            if self._is_warm:
                solver.set_multipliers(-lam_g0, -lam_x0)
            observer = self.observer
            answer = solver.solve(observer and (lambda number, x, *values: observer(number, x[:size], *values)))
            costs = answer["lower_multipliers"] + answer["upper_multipliers"]
        self._latest = answer, time.perf_counter() - started[0], time.process_time() - started[1]
        if self._raises and answer["status"] >= 100:
            raise RuntimeError(
                f"nlpsol process failed. Set 'error_on_fail' to false to ignore this. {answer['message']}"
            )
        multipliers = {"lam_x": 0.0 - costs[:size], "lam_g": 0.0 - answer["duals"], "lam_p": 0.0 - costs[size:]}
        return {"x": answer["primals"][:size], "f": answer["objective"], "g": answer["bodies"]} | multipliers

    def _show(self, number: int, x: Vector, objective: float, _: float) -> bool:
        """Calls `iteration_callback`, without multipliers."""
        if number % self._period:
            return False
        known = {"x": x, "f": objective, "g": self._problem(x, self._parameters)[1]}
        inputs = [
            known.get(key, 0) if self._callback.numel_in(index) else casadi.DM() for index, key in enumerate(OUTPUTS)
        ]
        return bool(self._callback.call(inputs)[0])


def _kind(key: str) -> str:
    """Whether an input or output has the shape of x, p, g or f."""
    return key.rstrip("0")[-1]


def _own_options(opts: Mapping[str, Any]) -> dict[str, Any]:
    """Those of CasADi itself, such as `expand` and `jit`, change nothing here."""
    own: dict[str, Any] = {}
    for name in NAMES:
        own |= dict(opts.get(name, {}))
        own |= {key.removeprefix(f"{name}."): value for key, value in opts.items() if key.startswith(f"{name}.")}
    return own


def _function(nlp: Any) -> tuple[Any, Any, Any, Any]:
    """The function from (x, p) to dense (f, g), and the shapes of x, p and g."""
    if isinstance(nlp, casadi.Function):
        x, p = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
        nlp = dict(zip("xpfg", (x, p, *nlp(x, p)), strict=True))
    if not isinstance(nlp, Mapping):
        raise TypeError(f"the problem must be a dict or a Function of x and p, not {type(nlp).__name__}")
    if unknown := sorted(nlp.keys() - set("xpfg")):
        raise ValueError(f"the problem has the key {unknown[0]!r}, where only x, p, f and g are known")
    if "x" not in nlp:
        raise ValueError("the problem has no x")
    # `vertcat` also unwraps the structures of `casadi.tools`.
    kind = type(casadi.vertcat(nlp["x"]))
    x, p, f, g = (kind(casadi.vertcat(nlp.get(key, casadi.DM(0, int(key == "g"))))) for key in "xpfg")
    if f.numel() > 1:
        raise ValueError(f"f must be a scalar, but has the shape {f.shape}")
    if not (x.is_dense() and p.is_dense()):
        raise ValueError("x and p must be dense")
    outputs = [casadi.densify(f) if f.numel() else kind(0), casadi.densify(casadi.vec(g))]
    function = casadi.Function("nlp", [casadi.vec(x), casadi.vec(p)], outputs)
    return function, *(casadi.Sparsity.dense(*own.shape) for own in (x, p, g))
