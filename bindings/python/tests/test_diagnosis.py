from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import logqp

PLAN = Path(__file__).parents[3] / "examples/overbooked.lp"


def test_explain_names_the_conflict():
    problem = logqp.read(PLAN)
    found = logqp.explain(problem)
    assert found.irreducible and found.status == "primal_infeasible"
    assert [(problem.row_names[i], side) for i, side in found.rows] == [
        ("oven", "upper"),
        ("order", "lower"),
    ]
    assert [(problem.column_names[j], side) for j, side in found.columns] == [("cake", "lower")]
    assert problem.A.T @ found.y + found.z == pytest.approx(0, abs=1e-9)
    feasible = logqp.explain(np.eye(2), [1, 1], lb=0)
    assert (feasible.rows, feasible.columns, feasible.status) == ([], [], "optimal")


@pytest.mark.parametrize("seed", range(20))
def test_repair_matches_highs_on_the_elastic_problem(seed):
    rng = np.random.default_rng(seed)
    A, u, weights = rng.normal(size=(30, 6)), rng.normal(size=30) - 0.5, rng.uniform(1, 3, 30)
    repaired = logqp.repair(
        np.eye(6), np.ones(6), A, u=u, lb=-1, row_weights=weights, column_weights=np.inf
    )
    least = linprog(
        np.r_[np.zeros(6), weights],
        np.c_[A, -np.eye(30)],
        u,
        bounds=[(-1, None)] * 6 + [(0, None)] * 30,
    )
    assert repaired.status == "optimal" and (repaired.lb == -1).all()
    assert (
        weights @ (repaired.u - u)
        == pytest.approx(repaired.change)
        == pytest.approx(least.fun, rel=1e-6)
    )
    assert (A @ repaired.x <= repaired.u + 1e-7).all()


def test_repair_squares_and_hard_parts():
    data = None, [0.0], [[1.0]], [3.0], None, None, [0.0]
    spread = logqp.repair(*data, penalty="squares", row_weights=2)
    assert [*spread.l, *spread.ub, spread.change] == pytest.approx([2, 2, 6])
    hard = logqp.repair(*data, row_weights=np.inf, column_weights=np.inf)
    assert hard.status == "primal_infeasible" and "hard" in hard.message
    with pytest.raises(ValueError, match="row_weights"):
        logqp.repair(*data, row_weights=-1)
