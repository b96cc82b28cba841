"""Times a batch against a loop, and forward plus backward beside cvxpylayers and qpax.

Each layer solves a batch in which q varies, in doubles, and differentiates |x|² for q. Compilation
is left out. The error is the largest in x, against logqp at 1e-11.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import jax
import numpy as np
import qpax
import torch
from cvxpy.atoms.quad_form import quad_form
from cvxpylayers.torch import CvxpyLayer
from problems import INF, Qp, qp, sp
from timing import best_time

import logqp
import logqp.torch

jax.config.update("jax_enable_x64", True)


def polytope(n: int, m: int) -> Qp:
    """A positive definite cost over random half-spaces."""
    rng = np.random.default_rng(n)
    F, A = rng.normal(size=(n, n)), rng.normal(size=(m, n))
    P = sp.csc_matrix(F @ F.T / n + np.eye(n))
    return qp(P, 3 * rng.normal(size=n), A, -INF, rng.uniform(1, 2, m))


def smoothing(n: int) -> Qp:
    """The nearest rising, bounded signal to a noisy one."""
    signal = np.linspace(-1.2, 1.2, n) + 0.3 * np.random.default_rng(n).normal(size=n)
    return qp(sp.eye(n), -signal, sp.eye(n - 1, n, k=1) - sp.eye(n - 1, n), 0, INF, -1, 1)


def through_torch(layer: Callable[[Any], Any], costs: Any) -> Callable[[], Any]:
    def step() -> Any:
        x = layer(torch.tensor(costs, requires_grad=True))
        (x**2).sum().backward()
        return x.detach().numpy()

    return step


def steps(p: Qp, costs: Any) -> dict[str, Callable[[], Any]]:
    n = p.q.size
    rows, h = (
        sp.vstack([p.A, -p.A, sp.eye(n), -sp.eye(n)], format="csr"),
        np.r_[p.u, -p.l, p.ub, -p.lb],
    )
    G, h = rows[np.flatnonzero(np.isfinite(h))], h[np.isfinite(h)]
    x, q = cp.Variable(n), cp.Parameter(n)
    model = cp.Problem(cp.Minimize(quad_form(x, p.P, assume_PSD=True) / 2 + q @ x), [G @ x <= h])
    layer, P, G = CvxpyLayer(model, [q], [x]), p.P.toarray(), G.toarray()

    def loss(costs: Any) -> tuple[Any, Any]:
        x = jax.vmap(lambda q: qpax.solve_qp_primal(P, q, np.zeros((0, n)), np.zeros(0), G, h))(
            costs
        )
        return (x**2).sum(), x

    gradient = jax.jit(jax.grad(loss, has_aux=True))
    return {
        "logqp": through_torch(
            lambda q: logqp.torch.solve(p.P, q, p.A, p.l, p.u, p.lb, p.ub), costs
        ),
        "cvxpylayers": through_torch(lambda q: layer(q)[0], costs),
        "qpax": lambda: np.asarray(jax.block_until_ready(gradient(costs))[1]),
    }


def main() -> None:
    rng, p = np.random.default_rng(0), polytope(8, 12)
    P, A, costs = p.P.toarray(), p.A.toarray(), 3 * rng.normal(size=(2000, 8))
    loop = best_time(lambda: [logqp.solve(P, q, A, u=p.u) for q in costs])
    batch = best_time(lambda: logqp.solve_batch(P, costs, A, u=p.u))
    print(f"2000 tiny: loop {1e3 * loop:.1f} ms, batch {1e3 * batch:.1f} ms, {loop / batch:.1f}x")
    for name, p, count in [
        ("tiny", polytope(8, 12), 256),
        ("dense", polytope(100, 150), 32),
        ("sparse", smoothing(1000), 8),
    ]:
        costs = p.q + 0.3 * rng.normal(size=(count, p.q.size))
        exact = logqp.solve_batch(
            p.P, costs, p.A, p.l, p.u, p.lb, p.ub, eps_abs=1e-11, eps_rel=1e-11
        )
        for who, step in steps(p, costs).items():
            error = np.abs(step() - exact.x).max()
            print(
                f"{name}, {count} of {p.q.size} variables:",
                f"{who} {1e3 * best_time(step, 1):.2f} ms, error {error:.0e}",
            )


if __name__ == "__main__":
    main()
