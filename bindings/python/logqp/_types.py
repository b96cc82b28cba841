"""Problems and results: plain data, which pickles."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Vector: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = "ArrayLike | sp.sparray | sp.spmatrix"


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve, named as in the JSON solution.

    `status` is "optimal", "primal_infeasible" (y and z are a Farkas certificate),
    "dual_infeasible" (x is a ray), "non_convex", or another word for no verdict, with the best
    point seen. The multipliers satisfy Px + q + A'y + z = 0, and are positive at an upper bound.
    `iterations` counts factorizations. With "non_convex", `message` says by how much.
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
