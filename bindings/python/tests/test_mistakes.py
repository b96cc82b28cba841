"""Calls that could give a wrong number without a word."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp

import logqp

HERE = Path(__file__).parent
PLAN = HERE.parents[2] / "examples/overbooked.lp"


def misaligned(array):
    room = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    room[...] = array
    return room


class OddExecutor(ThreadPoolExecutor):
    """Delivers every array at an odd address, as a network may."""

    def submit(self, function, *arguments):
        buffers = []
        head = pickle.dumps(arguments, 5, buffer_callback=buffers.append)
        moved = [misaligned(np.frombuffer(buffer.raw(), np.uint8)) for buffer in buffers]
        return super().submit(function, *pickle.loads(head, buffers=moved))


@pytest.mark.parametrize("varying", ["P", "q", "A", "l", "u", "lb", "ub"])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist])
def test_a_batch_survives_an_odd_address(random_qp, varying, form):
    data = random_qp(0)
    data[varying] = np.stack([data[varying]] * 3)
    expected = logqp.solve_batch(**data)
    with OddExecutor(1) as executor:
        found = logqp.solve_batch(**{k: form(v) for k, v in data.items()}, executor=executor)
    assert list(found.status) == ["optimal"] * 3
    assert np.array_equal(found.x, expected.x)


def test_lists_and_none_on_dask():
    from distributed import Client, LocalCluster

    l = np.linspace(1, 2, 200)[:, None]
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        found = logqp.solve_batch(
            [[2, 0], [0, 2]], [0, 0], [[1, 1]], l, None, [0, None], executor=client.get_executor()
        )
    assert np.allclose(found.x, l / 2)


def test_a_sense_for_each_member():
    q = [[1.0], [2.0]]
    assert np.allclose(logqp.solve_batch(None, q, lb=0, ub=1, maximize=[False, False]).x, 0)
    assert np.allclose(logqp.solve_batch(None, q, lb=0, ub=1, maximize=[True, True]).x, 1)
    with pytest.raises(ValueError, match="one sense"):
        logqp.solve_batch(None, q, lb=0, ub=1, maximize=[True, False])
    with pytest.raises(TypeError, match="True or False"):
        logqp.solve(None, [1], lb=0, ub=1, maximize="False")


@pytest.mark.parametrize("call", [logqp.solve, logqp.Solver, logqp.solve_batch, logqp.repair])
def test_mistaken_calls_are_refused(call):
    with pytest.raises(ValueError, match="lb and ub"):
        call(np.eye(2), [1, 1], l=0, u=1)
    with pytest.raises(TypeError, match=r"logqp\.read"):
        call("m.lp")
    hidden = np.ma.masked_array([[1.0, 0], [0, 9]], [[0, 0], [0, 1]])
    for data in ((hidden, [1, 1]), (np.eye(2), hidden[1]), (list(hidden), [1, 1])):
        with pytest.raises(ValueError, match="masked"):
            call(*data)


def test_a_problem_keeps_its_sense():
    problem = logqp.read(PLAN)
    with pytest.raises(TypeError, match="maximize"):
        logqp.solve(problem, maximize=False)
    assert logqp.explain(logqp.Solver(problem, maximize=True)).irreducible
    with pytest.raises(ValueError, match="lb and ub"):
        logqp.Solver(np.eye(1), [1]).update(l=0)


def test_none_is_no_bound():
    assert np.allclose(logqp.solve(np.eye(2), [1, 1], lb=[0, None], ub=[None, 5]).x, [0, -1])


def test_a_tie_gives_a_vertex():
    assert sorted(logqp.solve(None, [1, 1], [[1, 1]], 1, 1, 0, vertex=True).x) == [0, 1]


@pytest.mark.parametrize("entry", [0.0, 0.5])
def test_a_triangle_stays_one(entry):
    P = sp.csc_array(([2.0, entry, 2.0], ([0, 0, 1], [0, 1, 1])))
    change, step = sp.csc_array(([1.0], ([0], [1])), shape=(2, 2)), 1e-7
    solver = logqp.Solver(P, [-1, -2])
    expected = (logqp.solve(P + step * change, [-1, -2]).x - solver.solve().x) / step
    for one in (solver, pickle.loads(pickle.dumps(solver))):
        one.solve()
        assert np.allclose(one.jvp(P=change).x, expected, atol=1e-5)
        assert np.allclose(one.vjp(x=[1, 0]).P.data[1], expected[0], atol=1e-5)


def test_pickles_of_the_second_release_open():
    solver, batch, found, repair = pickle.loads((HERE / "second_release.pickle").read_bytes())
    assert np.allclose(solver.solve().x, [1, 1])
    assert list(batch.status) == ["optimal"] * 2
    assert found.irreducible
    assert repair.change == pytest.approx(10 / 3)


def test_cvxpy_takes_warm_start_as_a_setting():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize((x - 1) ** 2))
    assert problem.solve(solver=logqp.cvxpy.LOGQP(warm_start=True)) == pytest.approx(0, abs=1e-8)


def test_qpsolvers_answers_where_others_do():
    logqp.qpsolvers.register()
    P, h = np.eye(2), np.array([-np.inf, 1])
    assert qpsolvers.solve_qp(P, np.ones(2), P, h, solver="logqp") is None
    R = sp.csc_matrix([[1.0, 0], [0, 1], [1, 1]])
    x = qpsolvers.solve_ls(R, np.array([1.0, 2, 3]), solver="logqp", initvals=np.zeros(2))
    assert np.allclose(x, [1, 2])
