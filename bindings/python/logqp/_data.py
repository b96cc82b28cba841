"""Turns what users pass into what the native module takes, and back."""

from __future__ import annotations

from os import PathLike
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _logqp
from ._types import Problem, Vector

ARGUMENTS = ("P", "q", "A", "l", "u", "lb", "ub")
#: Those seven, the constant, whether to maximize, and the prices of rows and bounds if any has one.
Whole: TypeAlias = tuple[tuple[Any, ...], float, bool, tuple[Any, Any] | None]
#: What None stands for among the entries of a bound.
NO_BOUND = {"l": -np.inf, "u": np.inf, "lb": -np.inf, "ub": np.inf}


def is_sparse(value: Any) -> bool:
    return bool(sp.issparse(value))


def _is_masked(value: Any) -> bool:
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) > 0:
        return any(map(_is_masked, value))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def real(name: str, value: Any) -> Vector:
    try:
        if _is_masked(value):
            raise ValueError("some are masked; say what they stand for with .filled(...)")
        array = np.asarray(value)
        if array.dtype.kind == "O" and name in NO_BOUND:
            entries = [NO_BOUND[name] if entry is None else entry for entry in array.flat]
            array = np.array(entries, dtype=object).reshape(array.shape)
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
    if isinstance(value, SimpleNamespace):
        kind: Any = sp.csr_array if getattr(value, "format", "csc") == "csr" else sp.csc_array
        value = kind((value.data, value.indices, value.indptr), shape=value.shape)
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


def columns(name: str, value: Any, count: int) -> Any:
    """A matrix of `count` columns, or None. A flat array stands for the only column."""
    if value is None or count != 1 or np.ndim(value) != 1:
        return value
    return vector(name, value)[:, None]


def indices(name: str, value: Any, size: int) -> list[int]:
    """Some of `size` places, by index or by a mask. A negative index counts from the end."""
    given = np.atleast_1d(sorted(value) if isinstance(value, set | frozenset) else value)
    if given.size and (given.dtype.kind not in "biu" or given.ndim > 1):
        raise TypeError(f"{name} must be a list of integers, or a mask")
    try:
        return [int(index) for index in np.arange(size)[given]] if given.size else []
    except IndexError as error:
        raise ValueError(f"{name}: {error}") from None


def tolerances(settings: dict[str, Any]) -> tuple[float, float]:
    absolute, relative = (settings.get(name) for name in ("eps_abs", "eps_rel"))
    return float(1e-8 if absolute is None else absolute), float(
        1e-8 if relative is None else relative
    )


def crossed(l: Vector, u: Vector, settings: dict[str, Any]) -> NDArray[np.bool_]:
    """Which bounds the solver would refuse: they cross by more than the tolerance."""
    l, u = np.broadcast_arrays(l, u)
    refused = np.asarray((l >= 1e20) | (u <= -1e20))
    refused[_logqp.crossed(l.copy(), u.copy(), *tolerances(settings))] = True
    return refused


def leaves_no_value(lower: Any, upper: Any, settings: dict[str, Any]) -> bool:
    """Whether some bounds cross, or are infinite on the wrong side."""
    l, u = (real(name, bound).ravel() for name, bound in (("lb", lower), ("ub", upper)))
    return l.size * u.size > 0 and bool(crossed(l, u, settings).any())


def sense(maximize: Any, members: int = 1) -> bool:
    """Whether to maximize. A batch may say so for each of its `members`, if all agree."""
    given = np.asarray(False if maximize is None else maximize)
    if given.dtype.kind not in "biuf" or given.size not in (1, members):
        raise TypeError(f"maximize must be True or False, not {maximize!r}")
    if given.any() != given.all() and given.size:
        raise ValueError("a batch has one sense; negate P and q of the members that differ")
    return bool(given.any())


def check_rows(l: Any, u: Any) -> None:
    """Refuses bounds on rows where there is no A."""
    for name, value in (("l", l), ("u", u)):
        if value is not None and np.any(real(name, value) != NO_BOUND[name]):
            raise ValueError(f"without A the length of {name} must be 0; to bound x, use lb and ub")


def prices(name: str, given: Any, size: int) -> tuple[Vector, Vector]:
    """The linear and the quadratic price of each row or column."""
    if not isinstance(given, tuple) or len(given) != 2:
        raise TypeError(f"{name} must be a tuple (linear, quadratic) of numbers or vectors")
    linear, quadratic = (vector(name, part, size) for part in given)
    if (linear.size, quadratic.size) != (size, size):
        raise ValueError(f"each part of {name} must have {size} entries")
    return linear, quadratic


def soft(row_prices: Any, bound_prices: Any) -> tuple[Any, Any] | None:
    return None if row_prices is None and bound_prices is None else (row_prices, bound_prices)


def with_values(name: str, form: Any, values: Any) -> Any:
    """A matrix in the `form` that the user gave, with other values in the same order."""
    kind = getattr(form, "format", "dense")
    if form is None or kind not in ("csc", "csr", "coo", "dense"):
        raise TypeError(f"{name}x needs a {name} that was given as an array, CSC, CSR or COO")
    data = vector(f"{name}x", values)
    size = np.size(form) if kind == "dense" else form.nnz
    if data.size != size:
        raise ValueError(f"{name}x has {data.size} values, but {name} was given with {size}")
    if kind == "dense":
        return data.reshape(np.shape(form))
    if kind == "coo":
        return sp.coo_array((data, (form.row, form.col)), shape=form.shape)
    return SimpleNamespace(
        format=kind, shape=form.shape, indptr=form.indptr, indices=form.indices, data=data
    )


def whole(
    arguments: tuple[Any, ...],
    constant: float,
    maximize: bool | None,
    priced: tuple[Any, Any] | None = None,
) -> Whole:
    """A whole problem, given as `solve` takes it."""
    given = arguments[0]
    if isinstance(given, Problem):
        if constant or priced or any(value is not None for value in arguments[1:]):
            raise TypeError("give either a Problem or its data, not both")
        if maximize is not None and sense(maximize) != sense(given.maximize):
            raise TypeError(
                f"the Problem has maximize={given.maximize}; "
                f"use dataclasses.replace(problem, maximize={maximize}) to change it"
            )
        data = tuple(getattr(given, name) for name in ARGUMENTS)
        return data, given.constant, given.maximize, soft(given.row_prices, given.bound_prices)
    if arguments[1] is None:
        raise TypeError(missing_costs(given))
    if arguments[2] is None:
        check_rows(arguments[3], arguments[4])
    return arguments, constant or 0.0, False if maximize is None else maximize, priced


def missing_costs(first: Any) -> str:
    """What to say of a call that has this first argument and no q."""
    if isinstance(first, str | PathLike):
        return f"to use a file, pass logqp.read({str(first)!r})"
    if hasattr(first, "problem"):
        return "for a Solver, call solver.solve(), or pass solver.problem()"
    return "q is required"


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
