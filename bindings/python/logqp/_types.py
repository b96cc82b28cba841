"""Problems and results: plain data, which pickles."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = "ArrayLike | sp.sparray | sp.spmatrix"
#: A violation v costs linear * v + quadratic * v**2 / 2. An infinite price makes a constraint hard.
Prices: TypeAlias = tuple[ArrayLike, ArrayLike]


@dataclass(eq=False, kw_only=True)
class Problem:
    """A problem as `read` returns it, with both triangles of P. `solve` and `Solver` take it."""

    P: sp.csc_array[np.float64]
    q: Vector
    A: sp.csc_array[np.float64]
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector
    constant: float = 0.0
    maximize: bool = False
    name: str = ""
    row_names: list[str] = field(default_factory=list, repr=False)
    column_names: list[str] = field(default_factory=list, repr=False)
    row_prices: Prices | None = field(default=None, repr=False)
    bound_prices: Prices | None = field(default=None, repr=False)

    def with_slacks(self) -> Problem:
        """The same problem with slack variables in place of its prices, and without names."""
        from . import _data, _logqp

        return _data.problem(_logqp.with_slacks(_data.whole((self,), 0.0, None)))


@dataclass(frozen=True, eq=False)
class Ranging:
    """For each cost and bound, the least and the largest value at which the basis stays optimal.

    Each array has those two in a row. Bounds that are equal move together.
    """

    q: Vector
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve, named as in the JSON solution.

    `status` is "optimal", "primal_infeasible" (y and z are a Farkas certificate),
    "dual_infeasible" (x is a ray), "non_convex", or another word for no verdict, with the best
    point seen. The multipliers satisfy Px + q + A'y + z = 0, and are positive at an upper bound.
    `iterations` counts factorizations. With "non_convex", `message` says by how much. `method`
    names what produced the result, such as "log_domain" or "active_set", and `rungs` all that was
    tried. `polished` says that x is exact on its active set, and not only to the tolerance.

    The optimum is no better than `bound`, whatever the status. `shift`, added to the diagonal of a
    non-convex P, makes it convex. The violations are those of soft constraints, and are negative
    below a lower bound. With `vertex`, each entry of the basis is "basic", "lower", "upper" or
    "zero". What a solve does not have is None.
    """

    status: str
    objective: float
    x: Vector
    y: Vector
    z: Vector
    iterations: int
    time: float
    primal_residual: float
    dual_residual: float
    gap: float
    backend: str
    message: str = ""
    method: str = ""
    polished: bool = False
    rungs: tuple[str, ...] = ()
    bound: float = float("nan")
    shift: float | None = None
    row_activity: Vector | None = None
    row_violation: Vector | None = None
    bound_violation: Vector | None = None
    column_basis: list[str] | None = field(default=None, repr=False)
    row_basis: list[str] | None = field(default=None, repr=False)
    ranging: Ranging | None = field(default=None, repr=False)
    pivots: int = 0


@dataclass(frozen=True)
class Progress:
    """The state of a solve after an iteration, as a callback gets it."""

    iterations: int
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    mu: float
    direction_norm: float
    time: float
    products: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class BatchResult:
    """The members' results, with the batch axis first. Where sizes differ, x, y and z are lists.

    A refused member has the status "error", its cause in `message`, and NaN for numbers.
    """

    status: NDArray[np.object_]
    objective: Vector
    x: Any
    y: Any
    z: Any
    iterations: NDArray[np.int64]
    message: list[str]
    method: NDArray[np.object_] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Gradients:
    """A loss's gradients. P's and A's have the form and pattern of the matrix that was given.

    Of an equality's two bounds, the one that its multiplier presses on has the whole gradient.
    """

    P: Any
    q: Vector
    A: Any
    l: Vector
    u: Vector
    lb: Vector
    ub: Vector

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


@dataclass(frozen=True, eq=False, kw_only=True)
class Tangent:
    """The rates at which a solution changes. It unpacks as x, y, z."""

    x: Vector
    y: Vector
    z: Vector

    def __getitem__(self, key: str | int) -> Any:
        return vars(self)[key] if isinstance(key, str) else (self.x, self.y, self.z)[key]


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """The cause of `status`. The lists are empty for a problem with an optimum.

    The sides in `rows` and `columns` cannot all hold, which the Farkas certificate (y, z) proves.
    `irreducible` says that without any one of them, the rest were seen to hold. For an unbounded
    or non-convex problem, `direction` has a few (column, rate) pairs that show it.
    """

    status: str
    rows: list[tuple[int, Literal["lower", "upper"]]]
    columns: list[tuple[int, Literal["lower", "upper"]]]
    irreducible: bool
    y: Vector
    z: Vector
    direction: list[tuple[int, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Repair(Result):
    """The moved bounds, their weighted total `change`, and the result with them.

    The status "primal_infeasible" says that the hard part alone cannot hold.
    """

    l: Vector
    u: Vector
    lb: Vector
    ub: Vector
    change: float
