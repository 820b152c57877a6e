"""CasADi's own derivatives as callbacks, for a graph that lqp cannot take over."""

from collections import Counter
from typing import Any

import casadi
import numpy as np

from .._types import Indices, Vector


class Derivatives:
    """`function` maps (x, p) to dense (f, g). Set `parameters` before each solve."""

    def __init__(self, function: Any, wants_hessian: bool) -> None:
        self.calls, self.latest, self.parameters = Counter[str](), np.zeros(0), np.zeros(0)
        x, p = (casadi.MX.sym(name, function.sparsity_in(index)) for index, name in enumerate("xp"))
        f, g = function(x, p)
        self._objective, self._constraints = (
            casadi.Function(name, [x, p], [own]) for name, own in (("f", f), ("g", g))
        )
        self._gradient = casadi.Function("gradient", [x, p], [casadi.densify(casadi.gradient(f, x))])
        self._jacobian = casadi.Function("jacobian", [x, p], [casadi.jacobian(g, x)])
        weight, weights = casadi.MX.sym("weight"), casadi.MX.sym("weights", g.sparsity())
        lagrangian, inputs = weight * f + casadi.dot(weights, g), [x, p, weight, weights]
        self._by_parameters = casadi.Function("by_p", inputs, [casadi.densify(casadi.gradient(lagrangian, p))])
        self._hessian = None
        if wants_hessian:
            self._hessian = casadi.Function("hessian", inputs, [casadi.tril(casadi.hessian(lagrangian, x)[0])])

    def patterns(self) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices] | None]:
        def of(function: Any) -> tuple[Indices, Indices]:
            rows, columns = function.sparsity_out(0).get_triplet()
            return np.array(rows, np.uintp), np.array(columns, np.uintp)

        return of(self._jacobian), None if self._hessian is None else of(self._hessian)

    def objective(self, x: Vector) -> float:
        return float(self._call(self._objective, x)[0])

    def gradient(self, x: Vector) -> Vector:
        return self._call(self._gradient, x)

    def constraints(self, x: Vector) -> Vector:
        return self._call(self._constraints, x)

    def jacobian(self, x: Vector) -> Vector:
        return self._call(self._jacobian, x)

    def hessian(self, x: Vector, objective_weight: float, weights: Vector) -> Vector:
        return self._call(self._hessian, x, objective_weight, weights)

    def by_parameters(self, x: Vector, weights: Vector) -> Vector:
        """The gradient of the Lagrangian in p."""
        return self._call(self._by_parameters, x, 1.0, weights)

    def _call(self, function: Any, x: Vector, *weights: Any) -> Vector:
        try:
            return np.array(function(x, self.parameters, *weights).nonzeros(), float)
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):
                raise KeyboardInterrupt from None
            # As with Ipopt, an integrator or a root finder that fails marks a point outside the domain.
            return np.full(function.nnz_out(0), np.nan)
