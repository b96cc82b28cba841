"""Times cutting-plane loops: a solver that grows, against solving each round from cold."""

import contextlib
import io
import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

import logqp

REPEATS = 5


def random_cuts(n: int, per_row: int, per_round: int, curvature: float) -> None:
    """Each round adds the most violated of 20n random rows."""
    rng = np.random.default_rng(0)
    first = rng.integers(0, n - min(n, 4 * per_row) + 1, (20 * n, 1))
    near = first + rng.integers(0, min(n, 4 * per_row), (20 * n, per_row))
    places = np.repeat(np.arange(20 * n), per_row), near.ravel()
    pool: Any = sp.csr_array((rng.normal(size=near.size), places), shape=(20 * n, n))
    P: Any = curvature * sp.eye(n, format="csc")
    solver = logqp.Solver(P, rng.normal(size=n), lb=-1, ub=1, warm_start=True, vertex=not curvature)
    while (excess := pool @ solver.solve().x - 1).max() > 1e-6:
        worst = np.argsort(-excess)[:per_round]
        solver.add_rows(pool[worst[excess[worst] > 1e-6]], u=1)


def example() -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        runpy.run_path(str(Path(__file__).parents[1] / "examples" / "cutting_planes.py"))


def timed(call: Callable[[], logqp.Result]) -> tuple[logqp.Result, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def rounds_of(loop: Callable[[], None]) -> list[list[float]]:
    """For each solve after the first: its time and factorizations, and those of a cold solve."""
    rounds, solve = [], logqp.Solver.solve

    def both(solver: logqp.Solver) -> logqp.Result:
        warm, warm_time = timed(partial(solve, solver))
        vertex = warm.column_basis is not None
        cold, cold_time = timed(partial(logqp.solve, solver.problem(), vertex=vertex))
        assert warm.status == cold.status == "optimal"
        assert abs(warm.objective - cold.objective) <= 1e-6 * (1 + abs(cold.objective))
        rounds.append([warm_time, cold_time, warm.iterations, cold.iterations])
        return warm

    with mock.patch.object(logqp.Solver, "solve", both):
        loop()
    return rounds[1:]


if __name__ == "__main__":
    loops: dict[str, Callable[[], None]] = {"LP, the example": example}
    for sizes in ((100, 50, 5), (3000, 5, 300)):
        for kind, curvature in (("QP", 1.0), ("LP", 0.0)):
            loops[f"{kind}, {sizes[0]}"] = partial(random_cuts, *sizes, curvature)
    print("| variables | rounds | factorizations | from cold | time from cold over warm |")
    print("|---" * 5 + "|")
    for name, loop in loops.items():
        least = np.min([rounds_of(loop) for _ in range(REPEATS)], axis=0)
        warm, cold, *counts = least.sum(axis=0)
        print(f"| {name} | {len(least)} | {counts[0]:.0f} | {counts[1]:.0f} | {cold / warm:.1f} |")
