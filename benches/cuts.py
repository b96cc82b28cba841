"""Times cutting-plane loops: a solver that grows, against solving each round from cold."""

import time
from typing import Any

import numpy as np
import scipy.sparse as sp

import logqp


def loop(n: int, per_row: int, per_round: int, curvature: float) -> None:
    """Each round adds the most violated of 20n random rows."""
    rng = np.random.default_rng(0)
    first = rng.integers(0, n - min(n, 4 * per_row) + 1, (20 * n, 1))
    near = first + rng.integers(0, min(n, 4 * per_row), (20 * n, per_row))
    places = np.repeat(np.arange(20 * n), per_row), near.ravel()
    pool: Any = sp.csr_array((rng.normal(size=near.size), places), shape=(20 * n, n))
    P: Any = curvature * sp.eye(n, format="csc")
    solver = logqp.Solver(P, rng.normal(size=n), lb=-1, ub=1, warm_start=True, vertex=not curvature)
    result, totals, rounds = solver.solve(), np.zeros(4), 0
    while (excess := pool @ result.x - 1).max() > 1e-6:
        worst = np.argsort(-excess)[:per_round]
        cuts, began = pool[worst[excess[worst] > 1e-6]], time.perf_counter()
        solver.add_rows(cuts, u=1)
        result = solver.solve()
        grown, problem, began = time.perf_counter() - began, solver.problem(), time.perf_counter()
        cold = logqp.solve(problem)
        totals += grown, time.perf_counter() - began, result.iterations, cold.iterations
        assert result.status == cold.status == "optimal"
        assert abs(result.objective - cold.objective) <= 1e-6 * (1 + abs(cold.objective))
        rounds += 1
    kind, gain = "QP" if curvature else "LP", totals[1] / totals[0]
    print(f"| {kind}, {n} | {rounds} | {totals[2]:.0f} | {totals[3]:.0f} | {gain:.1f} |")


if __name__ == "__main__":
    print("| variables | rounds | factorizations | from cold | time from cold over growing |")
    print("|---" * 5 + "|")
    for sizes in ((100, 50, 5), (3000, 5, 300)):
        for curvature in (1.0, 0.0):
            loop(*sizes, curvature)
