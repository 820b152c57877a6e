"""The user's functions, as the solver calls them: with checked shapes, and with matrices in fixed patterns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ._forms import Block, vector
from ._sparsity import Pattern
from ._types import Indices, Map, Vector
from ._workers import results


@dataclass
class Objective:
    fun: Callable[[Any], Any]
    jac: Callable[[Vector], Any] | None = None
    hess: Callable[[Vector], Any] | None = None


class Functions:
    """Each function gets a copy of x, which it is free to change."""

    def __init__(self, objective: Objective, blocks: list[Block], start: Vector, nearby: Vector) -> None:
        self.fun, self.jac, self.hess = objective.fun, objective.jac, objective.hess
        self.blocks, self.calls = blocks, Counter[str]()
        self.workers: Map | None = None
        # The latest point at which derivatives were wanted.
        self.latest = start
        bodies = [vector(block.fun(start.copy()), None, block.label) for block in blocks]
        self._at_start = start, np.concatenate([*bodies, []])
        for block, body in zip(blocks, bodies, strict=True):
            block.set_size(body.size)
        self._offsets = np.cumsum([0] + [body.size for body in bodies])
        self._jacobians = [_jacobian_pattern(block, (start, nearby)) for block in blocks]
        self._constant = [
            None if block.matrix is None else pattern.values(block.matrix, block.label)
            for block, pattern in zip(blocks, self._jacobians, strict=True)
        ]
        self._hessian = Pattern((start.size, start.size), is_symmetric=True) if self.hess else None
        if self._hessian and not self._hessian.is_dense:
            for _, matrix, source in self._hessians(nearby, 1.0, np.linspace(1, 2, self._offsets[-1])):
                self._hessian.include(matrix, source)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"workers": None}

    def patterns(self) -> tuple[tuple[Indices, Indices], tuple[Indices, Indices] | None]:
        """The rows and columns of the Jacobian's entries, and of the Hessian's."""
        rows, columns = [np.zeros(0, np.uintp)], [np.zeros(0, np.uintp)]
        for pattern, offset in zip(self._jacobians, self._offsets, strict=False):
            own = pattern.coordinates()
            rows.append(own[0] + np.uintp(offset))
            columns.append(own[1])
        return (np.concatenate(rows), np.concatenate(columns)), self._hessian.coordinates() if self._hessian else None

    def objective(self, x: Vector) -> float:
        self.calls["fun"] += 1
        return _objective(self.fun, x)

    def gradient(self, x: Vector) -> Vector:
        assert self.jac
        self.calls["jac"] += 1
        self.latest = x.copy()
        return vector(self.jac(x), x.size, "jac")

    def constraints(self, x: Vector) -> Vector:
        if np.array_equal(x, self._at_start[0]):
            return self._at_start[1]
        return np.concatenate([_bodies(block, x) for block in self.blocks])

    def jacobian(self, x: Vector) -> Vector:
        def entries(block: Block, pattern: Pattern, constant: Vector | None) -> Vector:
            if block.jac:
                return pattern.values(block.jac(x.copy()), f"the jac of {block.label}")
            return np.zeros(len(pattern.keys)) if constant is None else constant

        self.latest = x
        return np.concatenate(list(map(entries, self.blocks, self._jacobians, self._constant)))

    def hessian(self, x: Vector, objective_weight: float, weights: Vector) -> Vector:
        assert self._hessian
        total = np.zeros(len(self._hessian.keys))
        for factor, matrix, source in self._hessians(x, objective_weight, weights):
            total += factor * self._hessian.values(matrix, source)
        return total

    def evaluate_all(self, points: Vector, objective: bool, constraints: bool) -> Vector:
        """A row for each point: the bodies of the blocks that have no Jacobian, and then the objective."""
        wanted = [index for index, block in enumerate(self.blocks) if constraints and is_differenced(block)]
        task = partial(_values, self.fun if objective else None, [self.blocks[index] for index in wanted])
        self.calls["fun"] += objective * len(points)
        columns = [np.arange(*self._offsets[index : index + 2]) for index in wanted] + [np.array([-1])]
        table = np.full((len(points), self._offsets[-1] + 1), np.nan)
        table[:, np.concatenate(columns)] = results(self.workers, task, list(points))
        return table

    def _hessians(self, x: Vector, objective_weight: float, weights: Vector) -> list[tuple[float, Any, str]]:
        terms = []
        if self.hess and objective_weight:
            self.calls["hess"] += 1
            terms.append((objective_weight, self.hess(x.copy()), "hess"))
        for block, own in zip(self.blocks, np.split(weights, self._offsets[1:-1]), strict=False):
            if block.hess and own.any():
                terms.append((1.0, block.hess(x.copy(), own), f"the hess of {block.label}"))
        return terms


def is_differenced(block: Block) -> bool:
    return block.jac is None and block.matrix is None


def _objective(fun: Callable[[Any], Any], x: Vector) -> float:
    value = fun(x.copy())
    return value if isinstance(value, float) else float(vector(value, 1, "fun")[0])


def _bodies(block: Block, x: Vector) -> Vector:
    return vector(block.fun(x.copy()), block.lower.size, block.label)


def _values(fun: Callable[[Any], Any] | None, blocks: list[Block], x: Vector) -> Vector:
    objective = _objective(fun, x) if fun else np.nan
    return np.concatenate([*(_bodies(block, x) for block in blocks), [objective]])


def _jacobian_pattern(block: Block, points: tuple[Vector, Vector]) -> Pattern:
    shape = block.lower.size, points[0].size
    if block.matrix is not None:
        return Pattern.of(block.matrix, shape, block.label)
    if block.jac is None and block.sparsity is not None:
        if np.shape(block.sparsity) != shape:
            raise ValueError(
                f"the sparsity of {block.label} must have the shape {shape}, not {np.shape(block.sparsity)}"
            )
        return Pattern.of(block.sparsity, shape, block.label)
    pattern = Pattern(shape, is_dense=block.jac is None)
    for x in points if block.jac and not pattern.is_dense else ():
        assert block.jac
        pattern.include(block.jac(x.copy()), f"the jac of {block.label}")
    return pattern
