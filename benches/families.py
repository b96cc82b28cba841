"""Problems as users bring them, made from a seed. The tiny and dense classes hold NumPy arrays."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from problems import INF, Qp, qp, sp


def cat(*parts: tuple[int, Any]) -> Any:
    """Joins (length, value or array) pairs."""
    return np.concatenate([np.broadcast_to(np.asarray(v, float), k) for k, v in parts])


def generator(name: str, seed: int) -> Generator:
    """Each problem has a stream of its own, so that it stays the same whichever others are run."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def sparse_normal(m: int, n: int, per_row: int, rng: Generator) -> Any:
    rows = np.repeat(np.arange(m), per_row)
    return sp.csc_matrix(
        (rng.normal(size=len(rows)), (rows, rng.integers(0, n, len(rows)))), (m, n)
    )


def plant(nx: int, nu: int, rng: Generator) -> tuple[Any, Any]:
    A = np.eye(nx) + 0.1 * rng.normal(size=(nx, nx)) / np.sqrt(nx)
    return A / max(1, abs(np.linalg.eigvals(A)).max()), 0.3 * rng.normal(size=(nx, nu))


def safety_filter(n: int, m: int, rng: Generator) -> Qp:
    A = rng.normal(size=(m, n))
    return qp(np.eye(n), -2 * rng.normal(size=n), A, u=rng.uniform(0.1, 1, m), lb=-2, ub=2)


def inverse_kinematics(n: int, rng: Generator) -> Qp:
    J = rng.normal(size=(3 * n // 4, n)) * (rng.random((3 * n // 4, n)) < 0.5)
    return qp(
        J.T @ J + 1e-4 * np.eye(n),
        -J.T @ rng.normal(size=len(J)) * 0.1,
        rng.normal(size=(n // 4, n)),
        u=rng.uniform(0.05, 0.5, n // 4),
        lb=-0.1,
        ub=0.1,
    )


def whole_body(joints: int, contacts: int, rng: Generator) -> Qp:
    """Accelerations, torques and contact forces, under the dynamics and friction pyramids."""
    v, f = joints + 6, 3 * contacts
    M, J, T = rng.normal(size=(v, v)), rng.normal(size=(f, v)), rng.normal(size=(joints, v))
    J[:, :3] = np.tile(np.eye(3), (contacts, 1))
    P = sp.block_diag(
        [T.T @ T + 1e-3 * np.eye(v), 1e-5 * np.eye(joints), 1e-4 * np.eye(f)]
    ).toarray()
    motion = np.c_[M @ M.T / v + 0.1 * np.eye(v), -np.eye(v)[:, 6:], -J.T]
    pyramid = np.kron(np.eye(contacts), [[1, 0, -0.6], [-1, 0, -0.6], [0, 1, -0.6], [0, -1, -0.6]])
    A = np.r_[
        motion,
        np.c_[J, np.zeros((f, joints + f))],
        np.c_[np.zeros((4 * contacts, v + joints)), pyramid],
    ]
    b = np.r_[-10 * np.eye(v)[2], np.zeros(f)]
    limit = cat((v, INF), (joints, 30), (f, INF))
    return qp(
        P,
        cat((v, -5 * T.T @ rng.normal(size=joints)), (joints + f, 0)),
        A,
        np.r_[b, np.full(4 * contacts, -INF)],
        np.r_[b, np.zeros(4 * contacts)],
        -limit,
        limit,
    )


def condensed_mpc(nx: int, nu: int, steps: int, rng: Generator) -> Qp:
    (A, B), x = plant(nx, nu, rng), rng.uniform(-1, 1, nx)
    G: Any = np.zeros((steps, nx, steps * nu))
    free: Any = np.zeros((steps, nx))
    for t in range(steps):
        G[t], x = A @ G[t - 1], A @ x
        G[t, :, t * nu : (t + 1) * nu], free[t] = B, x
    G, free = G.reshape(steps * nx, -1), free.ravel()
    room = 1.02 * abs(free).max()
    return qp(
        G.T @ G + 0.1 * np.eye(steps * nu), G.T @ free, G, -room - free, room - free, -0.15, 0.15
    )


def covariance_portfolio(n: int, rng: Generator) -> Qp:
    days = 750
    returns = 0.01 * (
        rng.normal(size=(days, 8)) @ rng.normal(0.2, 0.4, (8, n)) + rng.normal(size=(days, n))
    )
    sectors = np.eye(10)[:, rng.integers(0, 10, n)]
    return qp(
        np.cov(returns.T) * 252,
        -rng.normal(0.005, 0.005, n),
        np.r_[np.ones((1, n)), sectors],
        cat((1, 1), (10, -INF)),
        cat((1, 1), (10, 0.25)),
        0,
        max(0.02, 3 / n),
    )


def kernel_svm(n: int, rng: Generator) -> Qp:
    y = rng.choice([-1.0, 1.0], n)
    X = rng.normal(size=(n, 10)) + 0.4 * y[:, None]
    square = (X * X).sum(1)
    K = np.exp(-(square[:, None] + square - 2 * X @ X.T) / 10)
    return qp(K * np.outer(y, y), -np.ones(n), y[None], 0, 0, 0, 10)


def nonnegative_least_squares(n: int, rng: Generator) -> Qp:
    X = rng.random((2 * n, n))
    return qp(
        X.T @ X, -X.T @ (X @ np.maximum(rng.normal(size=n), 0) + rng.normal(size=2 * n)), lb=0
    )


def dense_rows(n: int, equalities: int, inequalities: int, rng: Generator) -> Qp:
    M, A, x = (
        rng.normal(size=(n, n)),
        rng.normal(size=(equalities + inequalities, n)),
        rng.normal(size=n),
    )
    u = A @ x + cat((equalities, 0), (inequalities, rng.random(inequalities)))
    return qp(
        M @ M.T / n + 1e-2 * np.eye(n),
        rng.normal(size=n),
        A,
        cat((equalities, u[:equalities]), (inequalities, -INF)),
        u,
    )


def sparse_mpc(nx: int, nu: int, steps: int, rng: Generator) -> Qp:
    (A, B), x = plant(nx, nu, rng), rng.uniform(-1, 1, nx)
    motion = sp.hstack(
        [sp.kron(sp.eye(steps, k=-1), A) - sp.eye(steps * nx), sp.kron(sp.eye(steps), B)]
    )
    b, limit = (
        cat((nx, -A @ x), ((steps - 1) * nx, 0)),
        cat((steps * nx, 1.5 * np.sqrt(nx)), (steps * nu, 0.1)),
    )
    return qp(
        sp.diags(cat((steps * nx, 1), (steps * nu, 0.1))), 0 * limit, motion, b, b, -limit, limit
    )


def factor_portfolio(n: int, k: int, rng: Generator) -> Qp:
    F = sparse_normal(n, k, min(k, 10), rng)
    A = sp.bmat([[F.T, -sp.eye(k)], [np.ones((1, n)), None]])
    b = cat((k, 0), (1, 1))
    return qp(
        sp.diags(cat((n, rng.random(n) * np.sqrt(k)), (k, 1))),
        cat((n, -rng.normal(size=n)), (k, 0)),
        A,
        b,
        b,
        cat((n, 0), (k, -INF)),
    )


def lasso_of(X: Any, b: Any) -> Qp:
    (m, n), weight = X.shape, abs(X.T @ b).max() / 5
    return qp(
        sp.diags(cat((2 * n, 0), (m, 1))),
        cat((2 * n, weight), (m, 0)),
        sp.hstack([X, -X, -sp.eye(m)]),
        b,
        b,
        cat((2 * n, 0), (m, -INF)),
    )


def huber_of(X: Any, b: Any) -> Qp:
    m, n = X.shape
    return qp(
        sp.diags(cat((n, 0), (m, 1), (2 * m, 0))),
        cat((n + m, 0), (2 * m, 1)),
        sp.hstack([X, -sp.eye(m), -sp.eye(m), sp.eye(m)]),
        b,
        b,
        cat((n + m, -INF), (2 * m, 0)),
    )


def regression(fit: Callable[[Any, Any], Qp], m: int, n: int, per_row: int, rng: Generator) -> Qp:
    X = sparse_normal(m, n, per_row, rng)
    return fit(X, X @ (rng.normal(size=n) * (rng.random(n) < 0.5)) + rng.standard_t(2, m))


def linear_svm(m: int, n: int, per_row: int, rng: Generator) -> Qp:
    X = sparse_normal(m, n, per_row, rng)
    y = np.sign(X @ rng.normal(size=n) + rng.normal(size=m))
    return qp(
        sp.diags(cat((n, 1), (m, 0))),
        cat((n, 0), (m, 1)),
        sp.hstack([sp.diags(y) @ X, sp.eye(m)]),
        1,
        INF,
        cat((n, -INF), (m, 0)),
    )


def trend_filter(n: int, rng: Generator) -> Qp:
    y, k = np.cumsum(rng.normal(size=n)), n - 2
    D = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], (k, n))
    return qp(
        sp.diags(cat((n, 1), (k, 0))),
        cat((n, -y), (k, 50)),
        sp.bmat([[D, sp.eye(k)], [-D, sp.eye(k)]]),
        0,
    )


def obstacle(side: int, dimensions: int, rng: Generator) -> Qp:
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    L: Any = line
    for _ in range(dimensions - 1):
        L = sp.kronsum(L, line)
    grid = np.indices((side,) * dimensions).reshape(dimensions, -1) / side
    return qp(
        L,
        np.full(L.shape[0], 5 / side**2),
        lb=np.sin(rng.uniform(6, 12, (dimensions, 1)) * grid).prod(0) / 3 - 0.1,
    )


def transport(n: int, rng: Generator) -> Qp:
    a, b = rng.dirichlet(np.full(n, 5), 2)
    cost = ((rng.random((n, 1, 2)) - rng.random((1, n, 2))) ** 2).sum(2)
    A = sp.vstack([sp.kron(sp.eye(n), np.ones((1, n))), sp.kron(np.ones((1, n)), sp.eye(n))])
    return qp(sp.eye(n * n), cost.ravel(), A, np.r_[a, b], np.r_[a, b], 0)


def dispatch(side: int, hours: int, rng: Generator) -> Qp:
    """Power flow on a thinned grid, hour by hour, with ramp limits, line limits and shed load."""
    buses, at = side * side, np.arange(side * side).reshape(side, side)
    keep = rng.random((side - 1, side)) < 0.4
    keep[:, 0] = True
    ends = np.r_[np.c_[at[:, :-1].ravel(), at[:, 1:].ravel()], np.c_[at[:-1][keep], at[1:][keep]]]
    lines, units = len(ends), buses // 4
    C = sp.csc_matrix(
        (np.tile([1.0, -1.0], lines), (np.repeat(np.arange(lines), 2), ends.ravel())),
        (lines, buses),
    )
    flow, where = (
        sp.diags(10 ** rng.uniform(2, 4, lines)) @ C,
        sp.eye(buses, format="csc")[:, rng.choice(buses, units, False)],
    )
    each, shed = partial(sp.kron, sp.eye(hours)), sp.eye(buses)
    ramp = sp.kron(sp.diags([-1.0, 1.0], [0, 1], (hours - 1, hours)), sp.eye(units))
    A = sp.bmat(
        [[each(where), each(shed), each(-C.T @ flow)], [None, None, each(flow)], [ramp, None, None]]
    )
    load = np.outer(
        1 + 0.3 * np.sin(np.arange(hours) * np.pi / 12), rng.uniform(5, 45, buses)
    ).ravel()
    limit, angle = (
        cat((hours * lines, 120), (ramp.shape[0], 15)),
        np.tile(cat((1, 0), (buses - 1, INF)), hours),
    )
    g, b = hours * units, hours * buses

    def hourly(low: float, high: float) -> Any:
        return np.tile(rng.uniform(low, high, units), hours)

    return qp(
        sp.diags(cat((g, hourly(0.002, 0.1)), (2 * b, 0))),
        cat((g, hourly(10, 60)), (b, 5000), (b, 0)),
        A,
        np.r_[load, -limit],
        np.r_[load, limit],
        cat((g + b, 0), (b, -angle)),
        cat((g, hourly(80, 300)), (b, load), (b, angle)),
    )


def random_graph(n: int, degree: int, rng: Generator) -> Any:
    """The incidence matrix of a ring with random chords, which has no small separator."""
    ring = np.arange(n)
    ends = np.r_[np.c_[ring, np.roll(ring, 1)], rng.integers(0, n, (n * (degree - 2) // 2, 2))]
    ends = ends[ends[:, 0] != ends[:, 1]]
    return sp.csc_matrix(
        (np.tile([1.0, -1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel())),
        (len(ends), n),
    )


def label_spreading(n: int, degree: int, rng: Generator) -> Qp:
    C = random_graph(n, degree, rng)
    trust = 0.1 + 10 * (rng.random(n) < 0.1)
    return qp(C.T @ C + sp.diags(trust), -trust * rng.normal(0.2, 4, n), lb=0, ub=1)


def congested_flow(n: int, degree: int, rng: Generator) -> Qp:
    C = random_graph(n, degree, rng)
    arcs = C.shape[0]
    capacity = rng.uniform(1, 5, arcs)
    supply = C.T @ (capacity * rng.uniform(0.05, 0.95, arcs))
    return qp(
        sp.diags(rng.uniform(0.1, 2, arcs)),
        rng.uniform(0, 10, arcs),
        C.T,
        supply,
        supply,
        0,
        capacity,
    )


def nonnegative_fit(X: Any, b: Any) -> Qp:
    m, n = X.shape
    return qp(
        sp.diags(cat((n, 0), (m, 1))),
        np.zeros(n + m),
        sp.hstack([X, -sp.eye(m)]),
        b,
        b,
        cat((n, 0), (m, -INF)),
    )


def packing(m: int, n: int, per_column: int, rng: Generator) -> Qp:
    """Shares of n requests, each drawing on a few of m budgets, with a smoothing term."""
    A = abs(sparse_normal(n, m, per_column, rng)).T
    return qp(0.1 * sp.eye(n), -rng.random(n), A, u=0.2 * (A @ np.ones(n)) + 0.1, lb=0, ub=1)


CLASSES: dict[str, dict[str, Callable[[Generator], Qp]]] = {
    "tiny": {
        "safety-3": partial(safety_filter, 3, 6),
        "safety-12": partial(safety_filter, 12, 30),
        "ik-7": partial(inverse_kinematics, 7),
        "ik-36": partial(inverse_kinematics, 36),
        "whole-body-12": partial(whole_body, 12, 4),
        "whole-body-30": partial(whole_body, 30, 8),
        "condensed-mpc-20": partial(condensed_mpc, 4, 1, 20),
        "condensed-mpc-80": partial(condensed_mpc, 12, 4, 20),
        "covariance-50": partial(covariance_portfolio, 50),
    },
    "dense": {
        "covariance-500": partial(covariance_portfolio, 500),
        "covariance-2000": partial(covariance_portfolio, 2000),
        "kernel-svm-300": partial(kernel_svm, 300),
        "kernel-svm-1500": partial(kernel_svm, 1500),
        "nnls-200": partial(nonnegative_least_squares, 200),
        "nnls-1000": partial(nonnegative_least_squares, 1000),
        "rows-150": partial(dense_rows, 150, 50, 150),
        "rows-800": partial(dense_rows, 800, 200, 800),
        "tall-50": partial(dense_rows, 50, 0, 10_000),
    },
    "sparse": {
        "mpc-12x30": partial(sparse_mpc, 12, 4, 30),
        "mpc-60x50": partial(sparse_mpc, 60, 20, 50),
        "factor-2000": partial(factor_portfolio, 2000, 40),
        "lasso-5000": partial(regression, lasso_of, 5000, 100, 15),
        "huber-5000": partial(regression, huber_of, 5000, 100, 15),
        "svm-5000": partial(linear_svm, 5000, 100, 15),
        "trend-5000": partial(trend_filter, 5000),
        "obstacle-100x100": partial(obstacle, 100, 2),
        "transport-100": partial(transport, 100),
        "dispatch-100x24": partial(dispatch, 10, 24),
    },
    "large": {
        "factor-200000": partial(factor_portfolio, 200_000, 200),
        "huber-100000": partial(regression, huber_of, 100_000, 1000, 10),
        "svm-100000": partial(linear_svm, 100_000, 1000, 10),
        "trend-200000": partial(trend_filter, 200_000),
        "obstacle-40x40x40": partial(obstacle, 40, 3),
        "transport-700": partial(transport, 700),
        "dispatch-900x48": partial(dispatch, 30, 48),
        "mpc-30x2000": partial(sparse_mpc, 30, 10, 2000),
    },
    "fill": {
        "labels-100000": partial(label_spreading, 100_000, 10),
        "flow-50000": partial(congested_flow, 50_000, 8),
        "lasso-30000x30000": partial(regression, lasso_of, 30_000, 30_000, 10),
        "nonnegative-60000x20000": partial(regression, nonnegative_fit, 60_000, 20_000, 8),
        "svm-30000x30000": partial(linear_svm, 30_000, 30_000, 10),
        "packing-20000": partial(packing, 20_000, 100_000, 4),
    },
}
