import logging
import os
import pickle
import re
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import logqp

EXAMPLE = Path(__file__).parents[3] / "examples" / "portfolio.qps"
P, Q, A = [[4, 1], [1, 2]], [1, 1], [[1, 1]]
DATA = {"P": P, "q": Q, "A": A, "l": [1], "u": [1], "lb": 0, "ub": [0.7, 0.7]}
SPARSE = [
    getattr(sp, f"{form}_{kind}")
    for form in ("csc", "csr", "coo", "lil", "dok", "dia", "bsr")
    for kind in ("array", "matrix")
]


def check(result):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1.88, abs=1e-7)
    assert result.x == pytest.approx([0.3, 0.7], abs=1e-6)
    assert result.y == pytest.approx([-2.9], abs=1e-5)
    assert result.z == pytest.approx([0, 0.2], abs=1e-5)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, np.ndarray.tolist, *SPARSE])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8, np.uint64, np.longdouble])
def test_every_matrix_form_and_dtype(form, dtype):
    matrices = {"P": form(np.array(P, dtype)), "A": form(np.array(A, dtype))}
    check(logqp.solve(**DATA | matrices | {"q": np.ones(4, dtype)[::2]}))


def test_a_triangle_stands_for_the_whole():
    check(logqp.solve(**DATA | {"P": np.triu(P)}))
    check(logqp.solve(**DATA | {"P": sp.tril(P)}))


def test_defaults_and_sense():
    assert logqp.solve([[2.0]], [-4.0]).x == pytest.approx([2])
    result = logqp.solve(None, [1, 2], lb=0, ub=1, maximize=True, constant=4)
    assert result.objective == pytest.approx(7)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"q": [1, np.nan]}, ValueError, r"q\[1\]"),
        ({"q": [1j, 1]}, TypeError, "q must be"),
        ({"P": [[4, 1], [2, 2]]}, ValueError, "not symmetric"),
        ({"A": [[1, 1, 1]]}, ValueError, "columns of A"),
        ({"A": None}, ValueError, "length of l"),
        ({"lb": [0, 1]}, ValueError, "column 1"),
        ({"eps_abs": -1}, ValueError, "eps_abs"),
        ({"tolerance": 1}, ValueError, "no such setting"),
    ],
)
def test_bad_input_names_its_place(change, error, words):
    with pytest.raises(error, match=words):
        logqp.solve(**DATA | change)


def test_statuses():
    assert logqp.solve(**DATA | {"ub": 0.4}).status == "primal_infeasible"
    assert logqp.solve(None, [-1], lb=0).status == "dual_infeasible"
    assert logqp.solve([[2, 4], [4, 2]], Q).status == "non_convex"
    assert logqp.solve(**DATA, max_iter=1, active_set=False).status == "iteration_limit"


def test_update_and_warm_start():
    solver = logqp.Solver(**DATA | {"q": [5, 0], "ub": 2})
    assert solver.solve().x == pytest.approx([0, 1], abs=1e-6)
    solver.update(q=Q, ub=0.7)
    with pytest.raises(ValueError, match="column 0"):
        solver.update(q=[9, 9], lb=[1, 0])
    cold = solver.solve()
    check(cold)
    solver.warm_start(cold.x, cold.y, cold.z)
    assert solver.solve().iterations < cold.iterations
    check(pickle.loads(pickle.dumps(solver)).solve())


def test_read_and_process_pool():
    problem = logqp.read(EXAMPLE)
    assert (problem.P != problem.P.T).nnz == 0
    assert len(problem.column_names) == problem.q.size
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = list(pool.map(logqp.solve, [problem, problem]))
    assert results[0].status == "optimal"
    assert np.array_equal(results[1].x, logqp.solve(problem).x)


def test_read_errors_and_warnings(tmp_path):
    with pytest.raises(FileNotFoundError):
        logqp.read(tmp_path / "absent.qps")
    path = tmp_path / "a.qps"
    path.write_text("ROWS\n N obj\nCOLUMNS\n x obj 1,5\nENDATA\n")
    with pytest.raises(ValueError, match="line 4"):
        logqp.read(path)
    path.write_text("ROWS\n N obj\nCOLUMNS\n x obj 1\nBOUNDS\n UP b x -1\nENDATA\n")
    with pytest.warns(UserWarning, match="line 6"):
        assert logqp.read(path).lb[0] == -np.inf


def test_another_thread_runs_and_ctrl_c_stops_the_solve():
    # The short step takes many thousands of factorizations on this, unless it is stopped.
    n = 200_000
    solver = logqp.Solver(sp.identity(n), np.ones(n), lb=0, method="shortstep", time_limit=120)
    seen = []

    def interrupt():
        while not seen:
            time.sleep(0.01)
            try:
                solver.update(constant=0.0)
            except RuntimeError as error:  # only reachable while the solve has released the lock
                seen.append(str(error))
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    signal.signal(signal.SIGINT, previous)
    assert "in use" in seen[0]


def test_ctrl_c_acts_between_the_products_of_one_solve(caplog):
    # Along a chain, the first solve takes a thousand products, and more solves would follow it.
    n = 1_000_000
    chain = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n))

    def press_after_set_up(record):
        if record.getMessage().startswith("set_up"):
            signal.raise_signal(signal.SIGINT)
        return True

    caplog.set_level(logging.DEBUG, "logqp")
    caplog.handler.addFilter(press_after_set_up)
    with pytest.raises(KeyboardInterrupt):
        logqp.solve(chain, np.ones(n), lb=-1e9, backend="iterative")
    caplog.handler.removeFilter(press_after_set_up)
    assert re.search(r"log_domain: Final\(Interrupted\) after [01] fact", caplog.text)
