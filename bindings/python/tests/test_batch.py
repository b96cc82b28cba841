import _thread
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import logqp


def sweep(random_qp, count, **sizes):
    data = random_qp(0, **sizes)
    return data | {"q": 8 * np.random.default_rng(1).normal(size=(count, data["q"].size))}


def assert_same(one, other):
    for name in ("status", "objective", "x", "y", "z", "iterations"):
        assert np.array_equal(getattr(one, name), getattr(other, name)), name


@pytest.mark.parametrize("varying", ["q", "P", "A l u lb ub", "P q A l u lb ub"])
@pytest.mark.parametrize("form", [np.stack, lambda items: [sp.csr_array(M) for M in items]])
def test_members_match_single_solves(random_qp, varying, form):
    members = [
        random_qp(9) | {name: random_qp(k)[name] for name in varying.split()} for k in range(5)
    ]
    stacks = {
        name: (form if name in "PA" else np.stack)([member[name] for member in members])
        for name in varying.split()
    }
    batch = logqp.solve_batch(**members[0] | stacks, constant=2.0)
    assert list(batch.status) == ["optimal"] * 5
    for k, member in enumerate(members):
        alone = logqp.solve(**member, constant=2.0)
        assert batch.objective[k] == pytest.approx(alone.objective, abs=1e-6)
        assert np.hstack([batch.x[k], batch.y[k]]) == pytest.approx(
            np.hstack([alone.x, alone.y]), abs=1e-5
        )


@pytest.mark.parametrize("backend", ["auto", "dense", "sparse"])
def test_results_do_not_depend_on_threads_or_chunks(random_qp, backend):
    data = sweep(random_qp, 200, n=12, m=9) | {"backend": backend}
    loose = np.random.default_rng(2).random((200, 9)) < 0.2
    data |= {"l": np.where(loose, -np.inf, data["l"]), "u": np.where(loose, np.inf, data["u"])}
    one = logqp.solve_batch(**data, threads=1)
    assert_same(one, logqp.solve_batch(**data, threads=3))
    with ThreadPoolExecutor(2) as executor:
        assert_same(one, logqp.solve_batch(**data, executor=executor))


def test_a_bad_member_fails_alone():
    P = [np.eye(2), -np.eye(2), np.eye(3), np.eye(2), np.eye(2), "text"]
    q = [[1, 1], [1, 1], [1, 1], [np.nan, 1], [1, 1], [1, 1]]
    batch = logqp.solve_batch(P, q, [[1, 1]], [[0], [0], [0], [0], [9], [0]], ub=1)
    assert list(batch.status) == [
        "optimal",
        "non_convex",
        "error",
        "error",
        "primal_infeasible",
        "error",
    ]
    assert "eigenvalue" in batch.message[1] and "q[0]" in batch.message[3]
    assert np.isnan(batch.x[2]).all() and batch.x[0] == pytest.approx([0, 0], abs=1e-7)
    with pytest.raises(ValueError, match="batch axes differ"):
        logqp.solve_batch(P, q[:2])
    with pytest.raises(ValueError, match="eps_abs"):
        logqp.solve_batch(P, q, eps_abs=-1)
    assert logqp.solve_batch(np.eye(2), np.zeros((0, 2))).x.shape == (0, 2)


def test_unrelated_problems_with_a_bar(random_qp, capsys):
    problems = [logqp.Solver(**random_qp(n, n=n)).problem() for n in (5, 8, 6)]
    with ProcessPoolExecutor(2) as executor:
        batch = logqp.solve_batch(problems, executor=executor, progress=True)
    assert "3/3" in capsys.readouterr().err
    assert [x.size for x in batch.x] == [5, 8, 6]
    assert batch.objective == pytest.approx([logqp.solve(p).objective for p in problems])


def test_ctrl_c_stops_a_batch(random_qp):
    data = sweep(random_qp, 20_000, n=200, m=300)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        logqp.solve_batch(**data)


def test_dask_loses_nothing_with_a_killed_worker(random_qp):
    from distributed import Client, LocalCluster

    data = sweep(random_qp, 1280, n=60, m=80) | {"backend": "dense"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        expected = logqp.solve_batch(**data)
        assert_same(expected, logqp.solve_batch(**data, executor=client.get_executor()))
        victim, tasks, killed = min(client.run(os.getpid).values()), cluster.scheduler.tasks, []
        while tasks:
            time.sleep(0.01)

        def kill_midway():
            for _ in range(20_000):
                states = [task.state for task in list(tasks.values())]
                if "memory" in states and ("processing" in states or "queued" in states):
                    os.kill(victim, signal.SIGKILL)
                    return killed.append(victim)
                time.sleep(0.001)

        killer = threading.Thread(target=kill_midway)
        killer.start()
        result = logqp.solve_batch(**data, executor=client.get_executor())
        killer.join()
    assert killed
    assert_same(expected, result)
