"""What the layers for PyTorch, JAX and cvxpylayers share: a batch as a function of NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from . import _batch, _data, _gradients, _logqp
from ._types import BatchResult, Vector


@dataclass(frozen=True)
class Slot:
    """Stands for an argument whose values are a leaf. For a sparse matrix of `shape`, the next
    leaf has their rows and columns, in pairs."""

    leaf: int
    shape: tuple[int, ...] | None = None

    def places(self, leaves: Sequence[Any]) -> _gradients.Places | None:
        return None if self.shape is None else tuple(leaves[self.leaf + 1].reshape(-1, 2).T)

    def fill(self, leaves: Sequence[Any]) -> Any:
        values, places = leaves[self.leaf], self.places(leaves)
        if self.shape is None or places is None:
            return values
        order = np.argsort(places[1], kind="stable")
        indptr = np.searchsorted(places[1][order], np.arange(self.shape[1] + 1)).astype(np.int64)
        pattern = {
            "format": "csc",
            "shape": self.shape,
            "indptr": indptr,
            "indices": places[0][order].astype(np.int64),
        }
        data = np.ascontiguousarray(values[..., order], dtype=np.float64)
        # The native module needs only these fields, and SciPy's checks cost more than a tiny solve.
        matrices = [SimpleNamespace(data=row, **pattern) for row in np.atleast_2d(data)]
        return matrices if data.ndim > 1 else matrices[0]


#: Turns a framework's array into its leaves, with a shape if it is sparse; None for anything else.
Split = Callable[[Any, int | None], tuple[list[Any], tuple[int, ...] | None] | None]


def take_apart(arguments: Sequence[Any], split: Split) -> tuple[list[Any], list[Any]]:
    """The arguments with a `Slot` for each array of the framework, and the leaves."""
    if arguments[1] is None:
        raise TypeError("q is required")
    leaves: list[Any] = []

    def slot(value: Any, size: int | None) -> Any:
        found = split(value, size)
        if found is None:
            return value
        leaves.extend(found[0])
        return Slot(len(leaves) - len(found[0]), found[1])

    n, m = sizes(arguments)
    given = zip(arguments, (None, None, None, m, m, n, n), _data.ARGUMENTS, strict=True)
    return [
        [slot(item, None) for item in value]
        if name in _batch.MATRICES and is_list(value)
        else slot(value, size)
        for value, size, name in given
    ], leaves


def is_list(matrix: Any) -> bool:
    return isinstance(matrix, list | tuple) and any(
        len(getattr(item, "shape", ())) == 2 for item in matrix
    )


def shape(value: Any) -> tuple[int, ...]:
    if is_list(value):
        return (len(value), *shape(value[0]))
    return tuple(value.shape) if hasattr(value, "shape") else np.shape(value)


def sizes(arguments: Sequence[Any]) -> tuple[int, int]:
    """The columns and the rows."""
    return (1, *shape(arguments[1]))[-1], 0 if arguments[2] is None else (
        1,
        1,
        *shape(arguments[2]),
    )[-2]


@dataclass
class Layer:
    arguments: list[Any]
    smoothing: float
    options: Mapping[str, Any]

    def _batch(self, leaves: Sequence[Any]) -> tuple[_batch.Related, dict[str, Any]]:
        def fill(value: Any) -> Any:
            if isinstance(value, list):
                return [fill(item) for item in value]
            return value.fill(leaves) if isinstance(value, Slot) else value

        settings = {
            name: value
            for name, value in self.options.items()
            if name not in ("executor", "progress", "constant")
        }
        maximize = settings.pop("maximize", False)
        return _batch.Related.of(list(map(fill, self.arguments)), maximize), settings

    def solve(self, leaves: Sequence[Any]) -> tuple[BatchResult, bool]:
        """The optima, and whether there is a batch axis."""
        batch, settings = self._batch(leaves)
        result = _batch.run(
            batch, settings, self.options.get("executor"), self.options.get("progress", False)
        )
        for k in np.flatnonzero(result.status != "optimal")[:1]:
            raise ValueError(f"member {k} has no optimum: {result.message[k] or result.status[k]}")
        return result, bool(batch.varying)

    def parts(
        self, leaves: Sequence[Any], point: Sequence[Vector], seeds: Sequence[Any]
    ) -> list[Vector]:
        """Each member's gradients for q, l, u, lb and ub, and the factors of the matrices'."""
        batch, settings = self._batch(leaves)
        arrays = [
            np.ascontiguousarray(array, dtype=np.float64) for array in (*point, *seeds, (), ())
        ]
        parts = _logqp.vjp_related(batch.native(), len(batch), arrays[:6], self.smoothing, settings)
        n, m = batch.columns, batch.rows
        return [
            part.reshape(len(batch), size)
            for part, size in zip(parts, (n, m, m, n, n, n, m), strict=True)
        ]

    def gradients(
        self,
        leaves: Sequence[Any],
        point: Sequence[Vector],
        seed: Any,
        wanted: Sequence[bool],
        apart: bool = False,
    ) -> list[Vector | None]:
        """For each wanted leaf. A shared one's are summed, or kept `apart` on a batch axis."""
        parts = self.parts(leaves, point, [seed])
        found: list[Vector | None] = [None] * len(leaves)
        for name, argument in zip(_data.ARGUMENTS, self.arguments, strict=True):
            for k, slot in enumerate(argument if isinstance(argument, list) else [argument]):
                if not (isinstance(slot, Slot) and wanted[slot.leaf]):
                    continue
                values, places = leaves[slot.leaf], slot.places(leaves)
                summed = not apart and values.ndim <= (
                    2 if name in _batch.MATRICES and places is None else 1
                )
                if name in _batch.MATRICES:
                    own = (
                        [part[k : k + 1] for part in parts] if isinstance(argument, list) else parts
                    )
                    gradient = _gradients.of_values(name, own, values, places, summed)
                else:
                    gradient = parts[_batch.VECTORS.index(name)]
                    gradient = gradient.sum(axis=0) if summed else gradient
                found[slot.leaf] = gradient if apart else gradient.reshape(values.shape)
        return found
