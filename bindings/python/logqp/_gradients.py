"""The gradients of P and A, from their factors, in the form in which the matrix was given."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from . import _data
from ._types import Vector

#: The row and the column of each stored entry.
Places = tuple[Any, Any]


def _lean(values: Vector, places: Places) -> Any:
    """1 for an upper triangle, -1 for a lower one and 0 for a whole P. Where every value off the
    diagonal is zero, the pattern tells."""
    rows, columns = places
    sides = rows < columns, rows > columns
    axes = tuple(range(-sides[0].ndim, 0))
    above, below = (np.any((values != 0) & side, axis=axes, keepdims=True) for side in sides)
    by_pattern = int(sides[0].any()) - int(sides[1].any())
    return np.where(above | below, above.astype(int) - below, by_pattern)


def weighted(array: Vector, values: Vector, places: Places | None) -> Vector:
    """Multiplies each entry of `array` by the number of entries of the symmetric P that the given
    one in its place stands for."""
    grid = np.arange(values.shape[-1])
    rows, columns = (grid[:, None], grid[None, :]) if places is None else places
    lean = _lean(values, (rows, columns))
    if not lean.any():
        return array
    return np.asarray(array * (1.0 + lean * np.sign(columns.astype(np.int64) - rows)))


def of_values(
    name: str, parts: list[Vector], values: Vector, places: Places | None, summed: bool
) -> Vector:
    """For a dense matrix, or one with `values` at `places`. `parts` and the result have a batch
    axis, unless the result is `summed` over it."""
    q, l, u, _, _, x, y = parts
    left, right = ([q / 2, x / 2], [x, q]) if name == "P" else ([y, -(l + u)], [q, x])
    gradient: Vector
    if places is not None:
        formula = "bk,bk->k" if summed else "bk,bk->bk"
        first, second = (
            np.einsum(formula, a[:, places[0]], b[:, places[1]])
            for a, b in zip(left, right, strict=True)
        )
        gradient = first + second
    elif summed:
        gradient = np.concatenate(left).T @ np.concatenate(right)
        gradient = (gradient + gradient.T) / 2 if name == "P" else gradient
    else:
        gradient = left[0][:, :, None] * right[0][:, None, :]
        gradient += left[1][:, :, None] * right[1][:, None, :]
    if name == "P":
        return weighted(gradient, values, places)
    return gradient


def of_matrix(name: str, parts: list[Vector], given: Any) -> Any:
    """For one problem, whose `parts` have no batch axis."""
    if given is None:
        return None
    parts = [part[None] for part in parts]
    if not _data.is_sparse(given):
        dense = _data.matrix(name, given, parts[0].size)
        return of_values(name, parts, dense, None, True).reshape(np.shape(given))
    entries = sp.coo_array(given) if given.format == "coo" else given.tocoo()
    values = of_values(name, parts, entries.data, (entries.row, entries.col), True)
    if given.format not in ("csc", "csr", "coo"):
        return type(entries)((values, (entries.row, entries.col)), shape=entries.shape).asformat(
            given.format
        )
    gradient = given.copy()
    gradient.data = values
    return gradient


def change_of_p(change: Any, given: Any) -> Any:
    """The symmetric matrix that `change` stands for, when it is read in the form of the given P."""
    change = _data.matrix("P", change, 0)
    if change.shape[0] != change.shape[1]:
        raise ValueError(f"P's change must be square, but its shape is {change.shape}")
    entries = sp.coo_array(_data.matrix("P", given, 0) if given is not None else change.shape)
    lean = _lean(entries.data, (entries.row, entries.col)).item()
    if lean == 0 and not np.any(entries.data[entries.row != entries.col]):
        # A diagonal P takes the form of its change.
        entries = sp.coo_array(change)
        lean = _lean(entries.data, (entries.row, entries.col)).item()
    if lean == 0:
        return (change + change.T) / 2
    return sp.triu(change) if lean > 0 else sp.tril(change)
