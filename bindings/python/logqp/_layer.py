"""What the layers for PyTorch, JAX and cvxpylayers share: a batch as a function of NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _batch, _data, _gradients, _logqp
from ._types import BatchResult, Vector

#: The name of each status that a layer gives as a number. 0 is "optimal".
STATUSES = (
    "optimal",
    "primal_infeasible",
    "dual_infeasible",
    "non_convex",
    "iteration_limit",
    "time_limit",
    "interrupted",
    "stalled",
    "numerical_error",
    "mu_reached",
    "outside_assumptions",
    "unsolved",
    "error",
)


@dataclass(frozen=True)
class Slot:
    """Stands for an argument whose values are a leaf. For a sparse matrix of `shape`, the next
    leaf has their rows and columns, in pairs."""

    leaf: int
    shape: tuple[int, ...] | None = None

    def places(self, leaves: Sequence[Any]) -> _gradients.Places | None:
        return None if self.shape is None else tuple(leaves[self.leaf + 1].reshape(-1, 2).T)

    def rank(self, name: str) -> int:
        """The axes of one member's values."""
        return 2 if name in _batch.MATRICES and self.shape is None else 1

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
        raise TypeError(_data.missing_costs(arguments[0]))
    leaves: list[Any] = []

    def slot(value: Any, size: int | None) -> Any:
        found = split(value, size)
        if found is None:
            # The caller may change it before the gradient is asked for.
            return deepcopy(value)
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
    #: Whether a member without an optimum gives NaN, and no error.
    with_status: bool = False

    def _filled(self, leaves: Sequence[Any]) -> list[Any]:
        def fill(value: Any) -> Any:
            if isinstance(value, list):
                return [fill(item) for item in value]
            return value.fill(leaves) if isinstance(value, Slot) else value

        return list(map(fill, self.arguments))

    def slots(self) -> Iterator[tuple[str, int | None, Slot]]:
        """Each slot with its argument's name, and its member if that argument is a list."""
        for name, argument in zip(_data.ARGUMENTS, self.arguments, strict=True):
            items = enumerate(argument) if isinstance(argument, list) else [(None, argument)]
            yield from ((name, k, slot) for k, slot in items if isinstance(slot, Slot))

    def _batch(self, leaves: Sequence[Any]) -> tuple[_batch.Related, dict[str, Any]]:
        settings = {
            name: value
            for name, value in self.options.items()
            if name not in ("executor", "progress", "constant")
        }
        maximize = settings.pop("maximize", False)
        return _batch.Related.of(self._filled(leaves), maximize), settings

    def solve(self, leaves: Sequence[Any]) -> tuple[BatchResult, bool]:
        """The optima, and whether there is a batch axis."""
        batch, settings = self._batch(leaves)
        result = _batch.run(
            batch, settings, self.options.get("executor"), self.options.get("progress", False)
        )
        for k in np.flatnonzero(result.status != "optimal"):
            if not self.with_status:
                cause = result.message[k] or result.status[k]
                raise ValueError(f"member {k} has no optimum: {cause}")
            result.x[k] = np.nan
        return result, bool(batch.varying)

    def split(self, leaves: Sequence[Any], point: Vector) -> list[Vector]:
        """The members' x, y and z, from `point`, which has them side by side."""
        q = self.arguments[1]
        n = (1, *shape(leaves[q.leaf] if isinstance(q, Slot) else q))[-1]
        return np.split(np.atleast_2d(point), [n, point.shape[-1] - n], axis=1)

    def parts(
        self, leaves: Sequence[Any], point: Sequence[Vector], seeds: Sequence[Any]
    ) -> list[Vector]:
        """Each member's gradients for q, l, u, lb and ub, and the factors of the matrices'."""
        batch, settings = self._batch(leaves)
        optima, seeds = _copies(point), _copies([*seeds, (), ()][:3])
        parts = _logqp.vjp_related(
            batch.native(), len(batch), optima, seeds, self.smoothing, settings
        )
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
        for name, k, slot in self.slots():
            if not wanted[slot.leaf]:
                continue
            values, places = leaves[slot.leaf], slot.places(leaves)
            summed = not apart and values.ndim <= slot.rank(name)
            if name in _batch.MATRICES:
                own = parts if k is None else [part[k : k + 1] for part in parts]
                gradient = _gradients.of_values(name, own, values, places, summed)
            else:
                gradient = parts[_batch.VECTORS.index(name)]
                gradient = gradient.sum(axis=0) if summed else gradient
            found[slot.leaf] = gradient if apart else gradient.reshape(values.shape)
        return found

    def tangent(
        self, leaves: Sequence[Any], point: Sequence[Vector], rates: Sequence[Any]
    ) -> Vector:
        """The rate of each member's x, given each leaf's rate or None."""
        batch, settings = self._batch(leaves)
        members: list[dict[str, Any]] = [dict.fromkeys(_data.ARGUMENTS) for _ in range(len(batch))]
        for name, only, slot in self.slots():
            values, rate, places = leaves[slot.leaf], rates[slot.leaf], slot.places(leaves)
            if rate is None:
                continue
            if name == "P":
                rate = _gradients.weighted(rate, values, places)
            for k in range(len(batch)) if only is None else [only]:
                own = rate[k] if rate.ndim > slot.rank(name) else rate
                if places is not None and slot.shape is not None:
                    own = sp.csc_array((own, places), shape=(slot.shape[0], slot.shape[1]))
                members[k][name] = (own + own.T) / 2 if name == "P" else own
        changes = [tuple(member.values()) for member in members]
        x = _logqp.jvp_related(batch.native(), _copies(point), changes, self.smoothing, settings)
        return x.reshape(len(batch), batch.columns)


def status_codes(result: BatchResult) -> Any:
    return np.array([STATUSES.index(status) for status in result.status], np.int32)


def _copies(arrays: Sequence[Any]) -> list[Vector]:
    """The native module reads them while other threads run."""
    return [np.array(array, dtype=np.float64, order="C") for array in arrays]
