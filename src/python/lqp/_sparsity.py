"""The fixed pattern of a matrix that a function returns afresh each time, dense or sparse."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ._forms import numbers
from ._types import Indices, Vector

# A matrix with up to this many entries is taken to have them all.
LARGEST_DENSE = 10_000


class PatternGrew(Exception):
    """A matrix has had an entry outside its pattern. The pattern now has it, and the solve must start again."""


class Pattern:
    """Entries are known by `row * columns + column`. Of a symmetric matrix only the lower triangle counts."""

    def __init__(self, shape: tuple[int, int], is_symmetric: bool = False, is_dense: bool = False) -> None:
        self.shape, self.is_symmetric = shape, is_symmetric
        self.is_dense = is_dense or shape[0] * shape[1] <= LARGEST_DENSE
        # Without any entry the function would not be called, and could not show one.
        self.keys = self._counted(np.arange(shape[0] * shape[1] if self.is_dense else 1), None)[0]

    @classmethod
    def of(cls, matrix: Any, shape: tuple[int, int], source: str) -> "Pattern":
        pattern = cls((0, 0))
        pattern.shape, pattern.is_dense = shape, False
        pattern.include(matrix, source)
        return pattern

    def coordinates(self) -> tuple[Indices, Indices]:
        rows, columns = np.divmod(self.keys, self.shape[1])
        return rows.astype(np.uintp), columns.astype(np.uintp)

    def include(self, matrix: Any, source: str) -> None:
        self.keys = np.union1d(self.keys, self._entries(self._shaped(matrix, source))[0])

    def values(self, matrix: Any, source: str) -> Vector:
        matrix = self._shaped(matrix, source)
        if self.is_dense:
            return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, float).ravel()[self.keys]
        keys, values = self._entries(matrix)
        places = np.searchsorted(self.keys, keys)
        is_inside = np.append(self.keys, -1)[places] == keys
        if not np.isfinite(values).all():
            return np.full(len(self.keys), np.nan)
        if values[~is_inside].any():
            self.keys = np.union1d(self.keys, keys)
            raise PatternGrew
        return np.bincount(places[is_inside], values[is_inside], len(self.keys)).astype(float)

    def _shaped(self, matrix: Any, source: str) -> Any:
        if isinstance(matrix, LinearOperator):
            matrix = np.column_stack([matrix @ unit for unit in np.eye(matrix.shape[1])])
        if not sparse.issparse(matrix):
            matrix = numbers(matrix, source)
        is_vector = 1 in self.shape and np.prod(matrix.shape) == np.prod(self.shape)
        if matrix.shape != self.shape and not is_vector:
            raise ValueError(f"{source} must return the shape {self.shape}, but returned {matrix.shape}")
        return matrix.reshape(self.shape)

    def _entries(self, matrix: Any) -> tuple[NDArray[np.int64], Vector]:
        if not sparse.issparse(matrix):
            keys = np.flatnonzero(matrix)
            return self._counted(keys, matrix.ravel()[keys])
        entries = matrix.tocoo()
        return self._counted(entries.row.astype(np.int64) * self.shape[1] + entries.col, entries.data)

    def _counted(self, keys: NDArray[np.int64], values: Any) -> tuple[NDArray[np.int64], Vector]:
        kept = keys // self.shape[1] >= keys % self.shape[1] if self.is_symmetric else slice(None)
        return keys[kept], np.zeros(0) if values is None else np.asarray(values[kept], float)
