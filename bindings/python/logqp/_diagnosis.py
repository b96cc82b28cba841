"""Why a problem has no solution, and what would give it one."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from . import _data, _logqp
from ._settings import Settings, Unpack, lists_settings
from ._solver import Solver
from ._types import Explanation, MatrixLike, Problem, Repair


@lists_settings
def explain(
    P: MatrixLike | Problem | Solver | None,
    q: ArrayLike | None = None,
    A: MatrixLike | None = None,
    l: ArrayLike | None = None,
    u: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    constant: float = 0.0,
    maximize: bool | None = None,
    verbose: bool = False,
    **settings: Unpack[Settings],
) -> Explanation:
    """Finds sides of rows and columns that cannot hold together, and none of which can be spared.

    It takes the arguments of `solve`, or a `Solver` for its data. At the time limit it returns the
    smallest conflict so far.
    """
    given = P.problem() if isinstance(P, Solver) else P
    data = _data.whole((given, q, A, l, u, lb, ub), constant, maximize)
    found = Explanation(**_logqp.explain(data, settings))
    if verbose:
        print(f"logqp: {found.status}, rows {found.rows}, columns {found.columns}")
    return found


@lists_settings
def repair(
    P: MatrixLike | Problem | Solver | None,
    q: ArrayLike | None = None,
    A: MatrixLike | None = None,
    l: ArrayLike | None = None,
    u: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    *,
    constant: float = 0.0,
    maximize: bool | None = None,
    row_weights: ArrayLike | None = None,
    column_weights: ArrayLike | None = None,
    penalty: Literal["absolute", "squares"] = "absolute",
    verbose: bool = False,
    **settings: Unpack[Settings],
) -> Repair:
    """Moves bounds by the least total that makes the problem feasible, and then solves it.

    The total is the weighted sum of the changes' magnitudes, or of their squares. Weights are 1 by
    default, and an infinite one keeps a row's or a column's bounds where they are.
    """
    if penalty not in ("absolute", "squares"):
        raise ValueError(f"penalty must be 'absolute' or 'squares', not {penalty!r}")
    given = P.problem() if isinstance(P, Solver) else P
    data = _data.whole((given, q, A, l, u, lb, ub), constant, maximize)
    result, moved = _logqp.repair(
        data, (row_weights, column_weights), penalty == "squares", settings
    )
    fields = vars(result) | moved
    if result.status == "primal_infeasible":
        fields["message"] = "the hard rows and bounds alone are infeasible"
    if verbose:
        total = "sum of squared changes" if penalty == "squares" else "total change"
        print(f"logqp: {result.status} after a {total} of {moved['change']:.10g}")
    return Repair(**fields)
