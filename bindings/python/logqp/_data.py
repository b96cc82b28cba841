"""Turns what users pass into what the native module takes, and back."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ._types import Problem, Vector

ARGUMENTS = ("P", "q", "A", "l", "u", "lb", "ub")
#: Those seven, the constant, and whether to maximize.
Whole: TypeAlias = tuple[tuple[Any, ...], float, bool]


def is_sparse(value: Any) -> bool:
    return bool(sp.issparse(value))


def real(name: str, value: Any) -> Vector:
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its dtype is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must be an array of real numbers: {error}") from None


def vector(name: str, value: Any, size: int | None = None) -> Vector:
    """A row, a column or a flat array; a single number fills `size` entries."""
    array = real(name, value.toarray() if is_sparse(value) else value)
    if array.ndim == 0 and size is not None:
        return np.full(size, array)
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but its shape is {array.shape}")
    return np.require(array.reshape(-1), requirements=("C", "A"))


def matrix(name: str, value: Any, columns: int) -> Any:
    """An array of doubles with two axes, or such a CSC matrix."""
    if is_sparse(value):
        # Converting first keeps a small integer type from overflowing when duplicates are added.
        given = value.tocoo()
        given = given.reshape(1, -1) if given.ndim == 1 else given
        return sp.csc_array((real(name, given.data), (given.row, given.col)), shape=given.shape)
    dense = real(name, value)
    if dense.ndim > 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {dense.shape}")
    dense = np.zeros((0, columns)) if dense.shape == (0,) else np.atleast_2d(dense)
    return np.require(dense, requirements=("C", "A"))


def whole(arguments: tuple[Any, ...], constant: float, maximize: bool) -> Whole:
    """A whole problem, given as `solve` takes it."""
    given = arguments[0]
    if isinstance(given, Problem):
        if constant or maximize or any(value is not None for value in arguments[1:]):
            raise TypeError("give either a Problem or its data, not both")
        return tuple(getattr(given, name) for name in ARGUMENTS), given.constant, given.maximize
    if arguments[1] is None:
        raise TypeError("q is required")
    return arguments, constant or 0.0, maximize


def problem(native: dict[str, Any]) -> Problem:
    n, m = native["q"].size, native["l"].size
    upper = sp.csc_array(native["P"], shape=(n, n))
    P = sp.csc_array(upper + sp.triu(upper, 1).T)
    vectors = {name: value for name, value in native.items() if name not in ("P", "A")}
    return Problem(P=P, A=sp.csc_array(native["A"], shape=(m, n)), **vectors)


def text(value: Any) -> str:
    """A setting's value, as the library reads it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return ",".join(map(text, value)) if np.ndim(value) == 1 else str(value)
