"""Solving once, solving again, and differentiating."""

from __future__ import annotations

import copy
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _data, _gradients, _logqp
from ._progress import Callback, watched
from ._settings import Settings, Unpack, lists_settings
from ._types import Gradients, MatrixLike, Prices, Problem, Result, Tangent

#: Stands for a matrix whose size has changed since the user gave it.
_RESIZED = object()


@lists_settings
def solve(
    P: MatrixLike | Problem | None,
    q: ArrayLike | None = None,
    A: MatrixLike | None = None,
    l: ArrayLike | None = None,
    u: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    constant: float = 0.0,
    maximize: bool | None = None,
    row_prices: Prices | None = None,
    bound_prices: Prices | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Minimizes 1/2 x'Px + q'x + constant subject to l <= Ax <= u and lb <= x <= ub.

    P is full, one triangle, or None; a `Problem` may stand for all the data. A bound or an
    entry of one that is None is infinite, and a single number holds for every entry. `Settings`
    lists the settings.

    `row_prices` and `bound_prices` make constraints soft. Each is a tuple (linear, quadratic), and
    a violation v costs linear * v + quadratic * v**2 / 2. An infinite price keeps one hard.

    `verbose` prints a line for each iteration. `callback` gets a `Progress` after each, and stops
    the solve by returning true.

    Bad data or settings raise ValueError or TypeError. Every other outcome is a status.
    """
    priced = None if row_prices is None and bound_prices is None else (row_prices, bound_prices)
    data = _data.whole((P, q, A, l, u, lb, ub), constant, maximize, priced)
    if verbose or callback is not None:
        logs = [sys.stdout] if verbose else []
        return watched(lambda each: _logqp.solve(data, settings, each), logs, callback)
    return _logqp.solve(data, settings, None)


class Solver:
    """A problem that is set up once and solved many times. It takes the arguments of `solve`.

    With `warm_start=True`, each solve starts from the last one, if that was optimal or was stopped.
    `copy.copy` gives a solver of its own with the same start. A pickled solver keeps its data and
    settings, but not that start or its callback.
    """

    @lists_settings
    def __init__(
        self,
        P: MatrixLike | Problem | None,
        q: ArrayLike | None = None,
        A: MatrixLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        *,
        constant: float = 0.0,
        maximize: bool | None = None,
        row_prices: Prices | None = None,
        bound_prices: Prices | None = None,
        verbose: bool = False,
        callback: Callback | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        priced = None if row_prices is None and bound_prices is None else (row_prices, bound_prices)
        data = _data.whole((P, q, A, l, u, lb, ub), constant, maximize, priced)
        self._native = _logqp.Solver(data, settings)
        self._settings: dict[str, Any] = dict(settings)
        self._verbose, self._callback = verbose, callback
        # The gradients of P and A take the form of these.
        self._P, self._A = data[0][0], data[0][2]

    def update(
        self,
        *,
        P: MatrixLike | None = None,
        q: ArrayLike | None = None,
        A: MatrixLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        constant: float | None = None,
        Px: ArrayLike | None = None,
        Ax: ArrayLike | None = None,
        row_prices: Prices | None = None,
        bound_prices: Prices | None = None,
    ) -> None:
        """Replaces the given data; the sizes stay. A refused update changes nothing.

        `Px` and `Ax` replace values alone, in the order of the `data` of the matrix last given.
        """
        if self._A is None and A is None:
            _data.check_rows(l, u)
        given_P, given_A = P, A
        if Px is not None or Ax is not None:
            if (Px is not None and P is not None) or (Ax is not None and A is not None):
                raise TypeError("give either a matrix or its values, not both")
            P = P if Px is None else _data.with_values("P", self._forms()[0], Px)
            A = A if Ax is None else _data.with_values("A", self._forms()[1], Ax)
        priced = None if row_prices is None and bound_prices is None else (row_prices, bound_prices)
        self._native.update((P, q, A, l, u, lb, ub), constant, priced)
        self._P = self._P if given_P is None else given_P
        self._A = self._A if given_A is None else given_A

    def add_rows(
        self, A: MatrixLike, l: ArrayLike | None = None, u: ArrayLike | None = None
    ) -> None:
        """Appends the rows l <= Ax <= u.

        As with the next three methods, the warm start carries over, and a refused change changes
        nothing. After any of them, the gradients of P and A have the forms that `problem()` gives.
        """
        if A is None:
            raise TypeError("A is required")
        self._native.add_rows(A, l, u)
        self._P = self._A = _RESIZED

    def add_columns(
        self,
        q: ArrayLike,
        A: MatrixLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        *,
        P: MatrixLike | None = None,
    ) -> None:
        """Appends variables, with their costs, their columns of A and their bounds.

        P holds their columns of the whole P, or just its square block among the new variables.
        """
        count = _data.vector("q", q).size
        A, P = (_data.columns(name, given, count) for name, given in (("A", A), ("P", P)))
        self._native.add_columns((q, A, lb, ub, P))
        self._P = self._A = _RESIZED

    def remove_rows(self, rows: ArrayLike) -> None:
        """Removes the rows with these indices, or those that a mask marks."""
        self._native.remove_rows(_data.indices("rows", rows, self._native.shape()[0]))
        self._P = self._A = _RESIZED

    def remove_columns(self, columns: ArrayLike) -> None:
        """The same for variables, which go as if they were zero."""
        self._native.remove_columns(_data.indices("columns", columns, self._native.shape()[1]))
        self._P = self._A = _RESIZED

    def _forms(self) -> tuple[Any, Any]:
        """P and A in the forms that their gradients take."""
        if self._P is _RESIZED or self._A is _RESIZED:
            problem = self.problem()
            self._P = problem.P if self._P is _RESIZED else self._P
            self._A = problem.A if self._A is _RESIZED else self._A
        return self._P, self._A

    @lists_settings
    def update_settings(self, *, verbose: bool | None = None, **settings: Unpack[Settings]) -> None:
        """Changes the given settings."""
        self._native.configure(settings)
        self._settings |= {name: value for name, value in settings.items() if value is not None}
        self._verbose = self._verbose if verbose is None else verbose

    def warm_start(self, x: ArrayLike | Result, y: ArrayLike = 0.0, z: ArrayLike = 0.0) -> None:
        """Starts the next solve from this point, or from a result's basis or point.

        A poor start costs iterations, never the answer.
        """
        if not isinstance(x, Result):
            self._native.warm_start(x, y, z)
        elif np.any(y) or np.any(z):
            raise TypeError("give either a Result or x, y and z, not both")
        elif x.column_basis is not None and x.row_basis is not None and self._wants_basis():
            self.set_basis(x.column_basis, x.row_basis)
        else:
            self._native.warm_start(x.x, x.y, x.z)

    def _wants_basis(self) -> bool:
        return bool(self._settings.get("vertex") or self._settings.get("ranging"))

    def set_basis(self, column_basis: Sequence[str], row_basis: Sequence[str]) -> None:
        """Starts the next solve from this basis, with simplex steps. It needs `vertex=True`."""
        self._native.set_basis(column_basis, row_basis)

    def solve(self, *, verbose: bool | None = None, callback: Callback | None = None) -> Result:
        """Solves the problem as it stands. The arguments hold for this solve only."""
        verbose = self._verbose if verbose is None else verbose
        callback = self._callback if callback is None else callback
        if verbose or callback is not None:
            return watched(self._native.solve, [sys.stdout] if verbose else [], callback)
        return self._native.solve(None)

    def vjp(
        self,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        smoothing: float | None = None,
    ) -> Gradients:
        """A loss's gradients for the data, from those for the last solve's x, y and z.

        With `smoothing`, it differentiates the central point at that mu. Without an optimum it
        raises ValueError.
        """
        x, y, z = (0.0 if seed is None else seed for seed in (x, y, z))
        parts = self._native.vjp(x, y, z, smoothing or 0.0)
        P, A = (
            _gradients.of_matrix(k, parts, form)
            for k, form in zip("PA", self._forms(), strict=True)
        )
        return Gradients(P=P, q=parts[0], A=A, l=parts[1], u=parts[2], lb=parts[3], ub=parts[4])

    def jvp(
        self,
        *,
        P: MatrixLike | None = None,
        q: ArrayLike | None = None,
        A: MatrixLike | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        smoothing: float | None = None,
    ) -> Tangent:
        """The rates at which x, y and z change when the data change at the given rates.

        P's change is read as P was given: as a triangle, or whole. See `vjp` for the rest.
        """
        if self._A is None:
            _data.check_rows(
                *(rate if np.count_nonzero(np.asarray(rate)) else None for rate in (l, u))
            )
        if P is not None:
            P = _gradients.change_of_p(P, self._forms()[0])
        x, y, z = self._native.jvp((P, q, A, l, u, lb, ub), smoothing or 0.0)
        return Tangent(x=x, y=y, z=z)

    def problem(self) -> Problem:
        """A copy of the problem, with all updates."""
        return _data.problem(self._native.problem())

    def __copy__(self) -> Solver:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _native=self._native.copy(), _settings=dict(self._settings))
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Solver:
        other = self.__copy__()
        other._P, other._A = copy.deepcopy(self._forms(), memo)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._settings | ({"verbose": True} if self._verbose else {})
        return _restore, (self.problem(), settings, self._forms())


def _restore(
    problem: Problem, settings: dict[str, Any], forms: tuple[Any, Any] | None = None
) -> Solver:
    """Older pickles have no `forms`, and keep those of `problem`."""
    solver = Solver(problem, **settings)
    if forms is not None:
        solver._P, solver._A = forms
    return solver
