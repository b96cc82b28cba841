"""What the adapters to modelling tools share."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np
import scipy.sparse as sp

from . import _data, _logqp
from ._progress import watched
from ._types import Problem, Result, Vector

LIMITS = ("iteration_limit", "time_limit")


class Rows:
    """Collects a matrix and its bounds, a row at a time. A bound of None is infinite."""

    def __init__(self) -> None:
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []
        self._bounds: list[tuple[float | None, float | None]] = []

    def add(
        self,
        columns: Sequence[int],
        values: Sequence[float],
        lower: float | None,
        upper: float | None,
    ) -> None:
        self._columns += columns
        self._values += values
        self._starts.append(len(self._columns))
        self._bounds.append((lower, upper))

    def finish(self, columns: int) -> tuple[sp.csc_array[np.float64], Vector, Vector]:
        arrays = np.array(self._values, float), np.array(self._columns, int), np.array(self._starts)
        matrix = sp.csr_array(arrays, shape=(len(self._bounds), columns))
        return sp.csc_array(matrix), *intervals(self._bounds)


def intervals(pairs: Sequence[tuple[Any, Any]]) -> tuple[Vector, Vector]:
    """The lower and the upper bounds among `pairs`. None is infinite."""
    lower = [-np.inf if bound is None else bound for bound, _ in pairs]
    upper = [np.inf if bound is None else bound for _, bound in pairs]
    return np.array(lower, float), np.array(upper, float)


def bounds_conflict(problem: Problem, settings: dict[str, Any]) -> Result | None:
    """The verdict on bounds that leave no value. logqp refuses those, but the tools expect this."""
    pairs = (problem.l, problem.u), (problem.lb, problem.ub)
    if not any(_data.leaves_no_value(*pair, settings) for pair in pairs):
        return None
    n, m, unknown = problem.q.size, problem.l.size, float("nan")
    return Result(
        status="primal_infeasible",
        objective=-np.inf if problem.maximize else np.inf,
        x=np.zeros(n),
        y=np.zeros(m),
        z=np.zeros(n),
        iterations=0,
        time=0.0,
        primal_residual=unknown,
        dual_residual=unknown,
        gap=unknown,
        backend="",
        message="a lower bound is above its upper bound",
        method="presolve",
        bound=-np.inf if problem.maximize else np.inf,
    )


def solve(problem: Problem, settings: dict[str, Any], logs: Sequence[TextIO] = ()) -> Result:
    """Solves once, and writes the iterations to each of the `logs`."""
    data = _data.whole((problem, *[None] * 6), 0.0, None)
    settings = dict(settings)
    callback = settings.pop("callback", None)
    return bounds_conflict(problem, settings) or watched(
        lambda each: _logqp.solve(data, settings, each), logs, callback
    )


def preferring_vertex(problem: Problem, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with a basic solution for a linear program unless they decide."""
    if problem.P.count_nonzero() or settings.get("method") not in (None, "accelerated"):
        return settings
    return settings if settings.get("vertex") is not None else settings | {"vertex": True}


def solve_at_vertex(
    problem: Problem, settings: dict[str, Any], logs: Sequence[TextIO] = ()
) -> Result:
    """If no vertex is found, another optimum will do, and its message says so."""
    settings = preferring_vertex(problem, settings)
    result = solve(problem, settings, logs)
    if settings.get("vertex") and result.status == "optimal" and result.column_basis is None:
        return dataclasses.replace(result, message="no vertex was found")
    return result


def marginals(problem: Problem, result: Result) -> tuple[Vector, Vector]:
    """The objective's rates of change with the bounds of the rows, and of the columns."""
    sign = 1.0 if problem.maximize else -1.0
    return sign * result.y + 0.0, sign * result.z + 0.0


def holds(problem: Problem, result: Result, settings: dict[str, Any]) -> bool:
    """Whether the point of an unfinished solve is feasible within the tolerances."""
    if result.status in ("primal_infeasible", "dual_infeasible", "non_convex", "cutoff"):
        return False
    absolute, relative = _data.tolerances(settings)
    activity = np.r_[problem.A @ result.x, result.x]
    lower, upper = np.r_[problem.l, problem.lb], np.r_[problem.u, problem.ub]
    violation = np.maximum(lower - activity, activity - upper)
    return result.status == "optimal" or bool(
        np.all(violation <= absolute + relative * abs(activity))
    )


def version() -> tuple[int, ...]:
    return tuple(int(part) for part in _logqp.VERSION.split("."))
