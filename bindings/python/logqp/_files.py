"""Problem files."""

from __future__ import annotations

import warnings
from os import PathLike

from . import _data, _logqp
from ._solver import Solver
from ._types import Problem, Result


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
    _logqp.write(path, _named("write", problem))


def write_basis(problem: Problem | Solver, result: Result, path: str | PathLike[str]) -> None:
    """Saves the basis of a result in MPS's basis format, under the names that `write` uses."""
    if result.column_basis is None or result.row_basis is None:
        raise ValueError("the result has no basis; that needs an optimum and vertex=True")
    _logqp.write_basis(path, _named("write_basis", problem), result.column_basis, result.row_basis)


def read_basis(problem: Problem | Solver, path: str | PathLike[str]) -> tuple[list[str], list[str]]:
    """Reads such a file, and returns the two arguments of `Solver.set_basis`."""
    return _logqp.read_basis(path, _named("read_basis", problem))


def _named(caller: str, given: Problem | Solver) -> tuple[_data.Whole, str, list[list[str]]]:
    problem = given.problem() if isinstance(given, Solver) else given
    if not isinstance(problem, Problem):
        raise TypeError(f"{caller} takes a Problem or a Solver first, not {type(problem).__name__}")
    names = [list(problem.row_names), list(problem.column_names)]
    return _data.whole((problem,), 0.0, None), problem.name, names
