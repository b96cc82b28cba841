"""Conflicts and repairs in the terms of a modelling tool's own constraints and variables."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _data, _diagnosis
from ._types import Problem, Repair, Vector

Side: TypeAlias = Literal["lower", "upper"]
Penalty: TypeAlias = Literal["absolute", "squares"]
#: A weight for some of a model's constraints or variables. Pairs serve those that have no hash.
Weights: TypeAlias = "Mapping[Any, float] | Iterable[tuple[Any, float]] | None"


@dataclass(frozen=True, eq=False)
class Conflict:
    """Constraints and variables' bounds that cannot all hold. It is false if there are none.

    Each entry is the model's own object, and "lower" or "upper". `irreducible` says that without
    any one of them, the rest were seen to hold.
    """

    constraints: list[tuple[Any, Side]]
    bounds: list[tuple[Any, Side]]
    irreducible: bool

    def __bool__(self) -> bool:
        return bool(self.constraints or self.bounds)

    def __str__(self) -> str:
        lines = [f"{side} side of {_name(member)}" for member, side in self.constraints]
        lines += [f"{side} bound of {_name(member)}" for member, side in self.bounds]
        return "\n".join(lines) or "no conflict"


@dataclass(frozen=True, eq=False)
class Moves:
    """The least moves that make a model feasible. The model itself is left as it was.

    Each entry is the model's own object, and how far its upper side rises, or its lower side falls
    if negative. `change` is their weighted total, and `values` pairs each variable with its value
    after the moves. With a `status` other than "optimal", there may be none of these.
    """

    status: str
    change: float
    constraints: list[tuple[Any, Any]]
    bounds: list[tuple[Any, Any]]
    values: list[tuple[Any, Any]] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        lines = [f"{_name(member)} moves by {move}" for member, move in self.constraints]
        lines += [f"the bound of {_name(member)} moves by {move}" for member, move in self.bounds]
        return "\n".join([f"{self.status} after a change of {self.change:.9g}", *lines])


def _name(member: Any) -> str:
    name = getattr(member, "name", None)
    return name if isinstance(name, str) else str(member)


def conflict(
    problem: Problem, constraints: Sequence[Any], variables: Sequence[Any], settings: dict[str, Any]
) -> Conflict:
    """The objective plays no part. It raises RuntimeError if the search reaches no verdict."""
    sides: tuple[Side, Side] = "lower", "upper"
    for k in np.flatnonzero(_data.crossed(problem.l, problem.u, settings)).tolist():
        return Conflict([(constraints[k], side) for side in sides], [], True)
    for k in np.flatnonzero(_data.crossed(problem.lb, problem.ub, settings)).tolist():
        return Conflict([], [(variables[k], side) for side in sides], True)
    data = problem.A, problem.l, problem.u, problem.lb, problem.ub
    found = _diagnosis.explain(None, np.zeros(problem.q.size), *data, **settings)
    if found.status not in ("optimal", "primal_infeasible"):
        raise RuntimeError(f"logqp reached no verdict: {found.status}")
    return Conflict(
        [(constraints[i], side) for i, side in found.rows],
        [(variables[j], side) for j, side in found.columns],
        found.irreducible,
    )


def pairs(weights: Weights) -> list[tuple[Any, float]]:
    return list(weights.items() if isinstance(weights, Mapping) else weights or ())


def weighed(keys: Sequence[Any], given: Iterable[tuple[Any, float]]) -> Vector:
    """A weight for each of `keys`, which is 1 unless it is `given`."""
    places, weights = {key: k for k, key in enumerate(keys)}, np.ones(len(keys))
    for key, weight in given:
        if key not in places:
            raise ValueError("a weight is given for something that is not in the model")
        weights[places[key]] = weight
    return weights


def distances(old: Sequence[Vector], new: Sequence[Vector]) -> Vector:
    """How far each upper bound has risen, less how far each lower one has fallen."""
    moves = np.zeros(old[0].size)
    for before, after in zip(old, new, strict=True):
        moves += np.subtract(after, before, out=np.zeros(before.size), where=after != before)
    return moves


def repair(problem: Problem, weights: Vector, penalty: Penalty, settings: dict[str, Any]) -> Repair:
    """`weights` runs over the rows, and then the columns."""
    rows, columns = np.split(weights, [problem.l.size])
    return _diagnosis.repair(
        problem, row_weights=rows, column_weights=columns, penalty=penalty, **settings
    )


def moves(
    problem: Problem, found: Repair, constraints: Sequence[Any], variables: Sequence[Any]
) -> Moves:
    rows = distances((problem.l, problem.u), (found.l, found.u))
    columns = distances((problem.lb, problem.ub), (found.lb, found.ub))
    values = zip(variables, found.x.tolist(), strict=True) if found.status == "optimal" else ()
    return Moves(
        found.status,
        found.change,
        [(constraints[i], float(rows[i])) for i in np.flatnonzero(rows).tolist()],
        [(variables[j], float(columns[j])) for j in np.flatnonzero(columns).tolist()],
        list(values),
    )
