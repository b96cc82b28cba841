"""Times whole Python calls of logqp, PIQP and DAQP on generated problems, and then re-solves.

Each solver gets its data in the form that it prefers, made before the clock starts, and is asked
for 1e-8. An answer counts if it is feasible within 1e-6 and has logqp's objective within 1e-6.
"""

import argparse
from collections.abc import Callable
from itertools import cycle
from statistics import geometric_mean
from typing import Any

import daqp
import numpy as np
import piqp
import scipy.sparse as sp
from families import CLASSES
from timing import best_time

import logqp


def set_up_piqp(p: logqp.Problem, dense: bool) -> Callable[[], Any]:
    form: Any = (lambda M: M.toarray(order="F")) if dense else sp.csc_matrix
    equal, other = np.flatnonzero(p.l == p.u), np.flatnonzero(p.l < p.u)
    data = (
        form(p.P),
        p.q,
        form(p.A[equal, :]),
        p.l[equal],
        form(p.A[other, :]),
        p.l[other],
        p.u[other],
        p.lb,
        p.ub,
    )

    def set_up() -> Any:
        solver = piqp.DenseSolver() if dense else piqp.SparseSolver()
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-8
        solver.setup(*data)
        return solver

    return set_up


def calls(p: logqp.Problem, dense: bool) -> dict[str, Callable[[], Any]]:
    """For each solver, a call that returns x."""
    P, A = (p.P.toarray(), p.A.toarray()) if dense else (p.P, p.A)
    set_up = set_up_piqp(p, dense)

    def with_piqp() -> Any:
        solver = set_up()
        solver.solve()
        return np.array(solver.result.x)

    found = {"logqp": lambda: logqp.solve(P, p.q, A, p.l, p.u, p.lb, p.ub).x, "piqp": with_piqp}
    if dense:
        lower, upper = np.r_[p.lb, p.l].clip(-1e30), np.r_[p.ub, p.u].clip(None, 1e30)
        sense = np.where(lower == upper, 5, 0).astype(np.intc)
        found["daqp"] = lambda: daqp.solve(P, p.q, A, upper, lower, sense, primal_tol=1e-8)[0]
    return found


def is_right(p: logqp.Problem, x: Any, best: float) -> bool:
    violation = np.r_[p.l - p.A @ x, p.A @ x - p.u, p.lb - x, x - p.ub].max()
    return bool(violation < 1e-6 and abs(x @ (p.P @ x / 2 + p.q) - best) < 1e-6 * (1 + abs(best)))


def re_solve(name: str, p: logqp.Problem) -> None:
    costs = cycle(p.q * (1 + 0.01 * np.random.default_rng(0).normal(size=(50, p.q.size))))
    ours, theirs = logqp.Solver(p, warm_start=True), set_up_piqp(p, True)()

    def with_logqp() -> None:
        for _ in range(50):
            ours.update(q=next(costs))
            ours.solve()

    def with_piqp() -> None:
        for _ in range(50):
            theirs.update(c=next(costs))
            theirs.solve()

    own, peer = (best_time(call) / 50 for call in (with_logqp, with_piqp))
    print(f"re-solve {name}: logqp {1e6 * own:.1f} us, piqp {1e6 * peer:.1f} us, {peer / own:.2f}x")


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("classes", nargs="*", default=list(CLASSES), help=" ".join(CLASSES))
    for kind in cli.parse_args().classes:
        leads = []
        for name, make in CLASSES[kind].items():
            p = make()
            best, entrants = logqp.solve(p).objective, calls(p, kind in ("tiny", "dense"))
            times = {
                who: best_time(call) if is_right(p, call(), best) else np.inf
                for who, call in entrants.items()
            }
            print(
                f"{name}:", ", ".join(f"{who} {1e3 * time:.3f} ms" for who, time in times.items())
            )
            own = times.pop("logqp")
            leads.append(min(times.values()) / own)
            if kind == "tiny":
                re_solve(name, p)
        print(
            f"== {kind}: lead over the fastest {geometric_mean(leads):.2f}, worst {min(leads):.2f}"
        )


if __name__ == "__main__":
    main()
