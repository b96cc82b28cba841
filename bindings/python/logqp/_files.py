"""Problem files."""

from __future__ import annotations

import warnings
from os import PathLike

from . import _data, _logqp
from ._solver import Solver
from ._types import Problem


def read(path: str | PathLike[str], *, relax_integers: bool = False) -> Problem:
    """Reads an MPS, QPS or CPLEX LP file, compressed or not.

    A malformed file raises ValueError with the line and the cause. What readers disagree on is
    reported through `warnings`.
    """
    native = _logqp.read(path, relax_integers)
    for warning in native.pop("warnings"):
        warnings.warn(f"{path}: {warning}", stacklevel=2)
    return _data.problem(native)


def write(problem: Problem | Solver, path: str | PathLike[str]) -> None:
    """Saves a problem with every digit: as LP if the name ends in .lp, and otherwise as QPS.

    A further .gz, .bz2 or .xz compresses it. To save what you would pass to `solve`, pass that to
    `Solver` and give the solver here.
    """
    problem = problem.problem() if isinstance(problem, Solver) else problem
    if not isinstance(problem, Problem):
        raise TypeError(f"write takes a Problem or a Solver first, not {type(problem).__name__}")
    names = [list(problem.row_names), list(problem.column_names)]
    _logqp.write(path, _data.whole((problem,), 0.0, None), problem.name, names)
