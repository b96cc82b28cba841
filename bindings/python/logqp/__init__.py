"""A sparse log-domain interior-point solver for convex quadratic programs.

minimize 1/2 x'Px + q'x   subject to   l <= Ax <= u,   lb <= x <= ub
"""

from importlib import import_module
from typing import Any

from ._batch import solve_batch
from ._conflicts import Conflict, Moves
from ._diagnosis import explain, repair
from ._files import read, read_basis, write, write_basis
from ._linprog import linprog
from ._logqp import VERSION
from ._settings import Settings
from ._solver import Solver, solve
from ._types import (
    BatchResult,
    Explanation,
    Gradients,
    Problem,
    Progress,
    Ranging,
    Repair,
    Result,
    Tangent,
)

__all__ = [
    "BatchResult",
    "Conflict",
    "Explanation",
    "Gradients",
    "Moves",
    "Problem",
    "Progress",
    "Ranging",
    "Repair",
    "Result",
    "Settings",
    "Solver",
    "Tangent",
    "explain",
    "linprog",
    "read",
    "read_basis",
    "repair",
    "solve",
    "solve_batch",
    "write",
    "write_basis",
]
__version__ = VERSION
_ADAPTERS = ("cvxpy", "cvxpylayers", "jax", "linopy", "pulp", "pyomo", "qpsolvers", "torch")


def __getattr__(name: str) -> Any:
    """Imports the module for another package on first use, so that the package stays optional."""
    if name not in _ADAPTERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return import_module(f".{name}", __name__)
    except ImportError as error:
        raise AttributeError(f"logqp.{name} needs `pip install logqp[{name}]`: {error}") from error
