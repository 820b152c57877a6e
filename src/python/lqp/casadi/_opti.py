"""`casadi.Opti` calls its solver from C++, so its methods that solve are replaced."""

from collections.abc import Callable
from copy import copy as shallow_copy
from functools import wraps
from typing import Any

import casadi
import numpy as np

from .._types import Vector
from ._nlpsol import NAMES, Nlpsol


class Solution:
    """As `casadi.OptiSol`, which Python cannot make."""

    def __init__(self, opti: Any, stats: dict[str, Any]) -> None:
        self.opti, self._stats = opti, stats
        self.value, self.value_variables, self.value_parameters = (
            opti.value,
            opti.value_variables,
            opti.value_parameters,
        )

    def stats(self) -> dict[str, Any]:
        return self._stats


class Link:
    """The solver of one `Opti`. It is built again when the problem has changed."""

    def __init__(self, opts: dict[str, Any]) -> None:
        self._opts, self._nlp = opts, dict[str, Any]()
        self._stats: dict[str, Any] | None = None

    def solve(self, opti: Any, accepts_limit: bool = False) -> Solution:
        shared = self._prepare(opti)
        x0, p, lam_g0 = (_values(shared, kind) for kind in (casadi.OPTI_VAR, casadi.OPTI_PAR, casadi.OPTI_DUAL_G))
        if np.isnan(p).any():
            raise RuntimeError("a parameter has no value; give it one with opti.set_value")
        lbg, ubg = (own.full().ravel() for own in self._bounds(p))
        scale, offset, row_scale = self._scales
        free = np.full(len(x0), np.inf)

        def observe(number: int, x: Vector, *_: float) -> bool:
            shared.res({"x": (x - offset) / scale})
            opti._fh(number)
            return False

        self._solver.observer = observe if getattr(opti, "_fh", None) else None
        lam_g0 = lam_g0 if lam_g0.size == lbg.size else np.zeros(lbg.size)
        found = self._solver.solve(x0, p, -free, free, lbg, ubg, np.zeros(len(x0)), lam_g0)
        # `res` takes the solution of the problem as `set_linear_scale` has scaled it.
        shared.res({"x": (found["x"] - offset) / scale, "lam_g": found["lam_g"] * row_scale})
        stats = self._stats = self._solver.stats()
        if not (stats["success"] or accepts_limit and stats["unified_return_status"] == "SOLVER_RET_LIMITED"):
            raise RuntimeError(
                "Solver failed. You may use opti.debug.value to investigate the latest values of variables. "
                f"return_status is '{stats['return_status']}'. {stats['message']}"
            )
        return Solution(opti.copy(), stats)

    def solve_limited(self, opti: Any) -> Solution:
        return self.solve(opti, accepts_limit=True)

    def stats(self, opti: Any) -> dict[str, Any]:
        if self._stats is None:
            raise RuntimeError("there are no statistics before the first solve")
        return self._stats

    def return_status(self, opti: Any) -> str:
        return str(self._stats["return_status"]) if self._stats else "unknown"

    def to_function(self, opti: Any, name: str, args: list[Any], results: list[Any], *rest: Any) -> Any:
        shared = self._prepare(opti)
        given = {hash(symbol) for argument in args for symbol in casadi.symvar(argument)}

        def filled(kind: int) -> Any:
            pairs = zip(shared.active_symvar(kind), shared.active_values(kind), strict=True)
            return casadi.veccat(casadi.MX(0, 1), *(own if hash(own) in given else value for own, value in pairs))

        p = filled(casadi.OPTI_PAR)
        lbg, ubg = self._bounds(p)
        found = self._solver(x0=filled(casadi.OPTI_VAR), p=p, lbg=lbg, ubg=ubg, lam_g0=filled(casadi.OPTI_DUAL_G))
        wanted = casadi.Function("wanted", [opti.x, opti.p, opti.lam_g], results)
        return casadi.Function(name, args, wanted.call([found["x"], p, found["lam_g"]]), *rest)

    def _prepare(self, opti: Any) -> Any:
        # Unlike `opti.advanced`, this is no copy.
        shared = casadi.OptiAdvanced(opti)
        if shared.problem_dirty():
            shared.bake()
        nlp = {"x": opti.x, "p": opti.p, "f": opti.f, "g": opti.g}
        if list(map(hash, nlp.values())) != list(map(hash, self._nlp.values())):
            symbols = shared.active_symvar(casadi.OPTI_VAR)
            kinds = [shared.get_meta(symbol).domain == casadi.OPTI_DOMAIN_INTEGER for symbol in symbols]
            discrete = np.repeat(kinds, [symbol.numel() for symbol in symbols])
            self._solver = Nlpsol("solver", nlp, {"discrete": discrete} | self._opts)
            self._bounds = casadi.Function("bounds", [opti.p], [casadi.densify(opti.lbg), casadi.densify(opti.ubg)])
            scales = opti.x_linear_scale, opti.x_linear_scale_offset, opti.g_linear_scale / opti.f_linear_scale
            self._scales, self._nlp = [casadi.DM(own).full().ravel() for own in scales], nlp
        return shared


def _values(shared: Any, kind: int) -> Vector:
    return np.array(casadi.veccat(casadi.DM(0, 1), *shared.active_values(kind)).nonzeros(), float)


def replacements() -> list[tuple[Any, str, Any]]:
    """Each attribute of `Opti` that `install` replaces, with its new value."""
    opti = casadi.Opti
    choose, copy, debug = opti.solver, opti.copy, opti.debug

    @wraps(choose)
    def solver(self: Any, name: str, options: Any = None, solver_options: Any = None) -> None:
        self._lqp = (
            Link(dict(options or {}) | ({name: solver_options} if solver_options else {})) if name in NAMES else None
        )
        choose(self, name, options or {}, solver_options or {})

    def redirected(name: str) -> Callable[..., Any]:
        original = getattr(opti, name)

        @wraps(original)
        def method(self: Any, *args: Any) -> Any:
            link = getattr(self, "_lqp", None)
            return getattr(link, name)(self, *args) if link else original(self, *args)

        return method

    def linked(make: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def method(self: Any) -> Any:
            other = make(self)
            other._lqp = shallow_copy(getattr(self, "_lqp", None))
            return other

        return method

    methods = {name: redirected(name) for name in ("solve", "solve_limited", "stats", "return_status", "to_function")}
    methods |= {"solver": solver, "copy": linked(copy)}
    return [(opti, name, new) for name, new in methods.items()] + [(opti, "debug", property(linked(debug.fget)))]
