import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import logqp


def test_a_grown_problem_has_the_answer_and_gradients_of_a_fresh_one(random_qp):
    whole = random_qp(1)
    P, q, A, l, u, lb, ub = whole.values()
    solver = logqp.Solver(P[:5, :5], q[:5], lb=lb[:5], ub=ub[:5], warm_start=True)
    solver.solve()
    solver.add_rows(A[0, :5], l[0], u[0])
    solver.add_rows(sp.csr_array(A[1:, :5]), l[1:], u[1:])
    solver.add_columns(q[5], A[:, 5], lb[5], ub[5], P=P[:6, 5])
    solver.add_columns(q[6:], A[:, 6:], lb[6:], ub[6:], P=P[:, 6:])
    solver.add_columns([1, 1], lb=0, P=np.eye(2))
    solver.add_rows(np.ones((2, 9)))
    solver.remove_columns([-1, 7])
    solver.remove_rows(np.arange(9) >= 7)
    solver.remove_rows([])
    fresh = logqp.Solver(**whole)
    assert solver.solve().x == pytest.approx(fresh.solve().x, abs=1e-6)
    assert solver.vjp(q).P.toarray() == pytest.approx(fresh.vjp(q).P, abs=1e-5)
    assert pickle.loads(pickle.dumps(solver)).solve().x == pytest.approx(fresh.solve().x, abs=1e-6)


def test_refusals_change_nothing(random_qp):
    solver = logqp.Solver(**random_qp(0))
    before = solver.solve().objective
    for call, cause in [
        (lambda: solver.add_rows(np.ones((1, 6))), "columns of A"),
        (lambda: solver.add_rows(np.ones(7), 2, 1), "cross"),
        (lambda: solver.add_columns([1], np.ones(6)), "rows of A"),
        (lambda: solver.remove_rows([7]), "rows"),
        (lambda: solver.remove_rows([True]), "rows"),
        (lambda: solver.remove_columns([0.5]), "integers"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()
    assert solver.solve().objective == pytest.approx(before)
