"""What a controller, an SQP code or a branch-and-bound code asks of a solver."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import logqp


def test_p_need_only_be_convex_on_the_equalities():
    P, q = np.diag([2, -1]), [-3, 0]
    assert logqp.solve(P, q, [[1, -1]], 0, 0).x == pytest.approx([3, 3])
    refused = logqp.solve(P, q)
    assert refused.status == "non_convex" and refused.shift >= 1
    assert logqp.solve(P + 1.01 * refused.shift * np.eye(2), q).status == "optimal"


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, sp.coo_array])
def test_values_go_in_the_order_given(form, random_qp):
    data = random_qp(0)
    P, A = form(np.triu(data["P"])), form(data["A"])
    solver = logqp.Solver(**data | {"P": P, "A": A})
    P, A = 2 * P, A.copy()
    A.data *= np.linspace(1, 1.01, A.nnz)
    solver.update(Px=P.data, Ax=A.data)
    assert solver.solve().x == pytest.approx(logqp.solve(**data | {"P": P, "A": A}).x)
    with pytest.raises(ValueError, match="Ax"):
        solver.update(Ax=[1])


def test_a_result_is_a_start_and_a_copy_is_a_solver_of_its_own(random_qp):
    solver = logqp.Solver(**random_qp(1), active_set=False, warm_start=True)
    first = solver.solve()
    other = copy.copy(solver)
    solver.update(q=np.zeros(7))
    again = other.solve()
    assert again.x == pytest.approx(first.x) and again.iterations < first.iterations
    fresh = logqp.Solver(**random_qp(1), active_set=False)
    fresh.warm_start(pickle.loads(pickle.dumps(first)))
    assert "warm_start" in fresh.solve().rungs


def test_soft_rows():
    # x^2 / 2 + v + v^2 with v = 4 - x is least at x = 3.
    solver = logqp.Solver([[1]], [0], [[1]], l=4, row_prices=(1, 2))
    result = solver.solve()
    assert (*result.x, *result.row_violation, result.objective) == pytest.approx([3, -1, 6.5])
    assert solver.jvp(l=[1]).x == pytest.approx([2 / 3])
    assert pickle.loads(pickle.dumps(solver)).solve().x == pytest.approx([3])
    solver.update(row_prices=(10, 0))
    assert solver.solve().x == pytest.approx([4])


def test_bound_cutoff_and_crossed_bounds(random_qp):
    best = logqp.solve(**random_qp(2)).objective
    assert logqp.solve(**random_qp(2), max_iter=2, active_set=False).bound <= best
    stopped = logqp.solve(**random_qp(2), cutoff=best - 1)
    assert stopped.status == "cutoff" and best - 1 <= stopped.bound <= best + 1e-9
    solver = logqp.Solver([[1]], [0], lb=0, ub=1)
    with pytest.raises(ValueError, match="column 0 cross"):
        solver.update(lb=2)
    solver.update_settings(allow_crossed_bounds=True)
    solver.update(lb=2)
    assert solver.solve().status == "primal_infeasible"


def test_basis_ranging_and_files(tmp_path):
    data = {"P": None, "q": [5, 4], "A": [[6, 4], [1, 2], [-1, 1]], "u": [24, 6, 1], "lb": 0}
    result = logqp.solve(**data, maximize=True, ranging=True)
    assert (result.column_basis, result.row_basis) == (["basic"] * 2, ["upper", "upper", "basic"])
    assert list(result.row_activity) == [24, 6, -1.5]
    assert result.ranging.q == pytest.approx(np.array([[2, 6], [10 / 3, 10]]))
    solver = logqp.Solver(**data, maximize=True, vertex=True)
    logqp.write_basis(solver, result, tmp_path / "a.bas")
    solver.set_basis(*logqp.read_basis(solver, tmp_path / "a.bas"))
    again = solver.solve()
    assert (again.rungs, again.pivots, list(again.x)) == (("simplex",), 0, [3, 1.5])
    with pytest.raises(ValueError, match="basic"):
        solver.set_basis(["lower"] * 2, ["upper"] * 3)


def test_pivots_count_without_a_basis():
    solver = logqp.Solver(None, [1, 2], [[1, 1]], l=1, lb=[0, -np.inf], vertex=True)
    solver.set_basis(["lower", "zero"], ["basic"])
    result = solver.solve()
    assert (result.status, result.column_basis) == ("dual_infeasible", None)
    assert result.pivots > 0
