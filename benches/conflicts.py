"""Checks `explain` and `repair` with HiGHS on infeasible problems, beside HiGHS's own IIS.

A conflict is confirmed if HiGHS finds it infeasible, and feasible without each of its members.
"""

import argparse
import multiprocessing
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

import logqp

STATUS = highspy.HighsModelStatus


def load(cost: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> Any:
    highs, A = highspy.Highs(), sp.csr_array(A)
    highs.setOptionValue("output_flag", False)
    none = np.zeros(0, np.int32)
    highs.addCols(len(cost), cost, lb, ub, 0, none, none, np.zeros(0))
    highs.addRows(len(l), l, u, A.nnz, A.indptr, A.indices, A.data)
    return highs


def confirm(p: logqp.Problem, found: logqp.Explanation) -> str:
    n = p.q.size
    members = [(n + i, side) for i, side in found.rows] + found.columns
    at, upper = (
        np.array([e for e, _ in members]),
        np.array([side == "upper" for _, side in members]),
    )
    A = sp.csr_array(sp.vstack([sp.eye(n), p.A]))[at]
    A = A[:, np.unique(A.indices)]
    l, u = (
        np.where(upper, -np.inf, np.r_[p.lb, p.l][at]),
        np.where(upper, np.r_[p.ub, p.u][at], np.inf),
    )
    free = np.full(A.shape[1], np.inf)
    highs = load(np.zeros(free.size), A, l, u, -free, free)

    def status() -> Any:
        for solver, presolve in [("simplex", "on"), ("ipm", "on"), ("simplex", "off")]:
            highs.setOptionValue("solver", solver)
            highs.setOptionValue("presolve", presolve)
            highs.run()
            if highs.getModelStatus() in (STATUS.kOptimal, STATUS.kInfeasible):
                break
            highs.clearSolver()
        return highs.getModelStatus()

    if (whole := status()) != STATUS.kInfeasible:
        return f"no: {whole.name}"
    for k in range(len(at) if found.irreducible else 0):
        highs.changeRowBounds(k, -np.inf, np.inf)
        if (part := status()) != STATUS.kOptimal:
            return f"no: {part.name} without one"
        highs.changeRowBounds(k, l[k], u[k])
    return "irreducible" if found.irreducible else "infeasible"


def least_change(p: logqp.Problem) -> float:
    n, k = p.q.size, p.q.size + p.l.size
    A = sp.hstack([sp.vstack([sp.eye(n), p.A]), sp.eye(k), -sp.eye(k)])
    lb = np.r_[np.full(n, -np.inf), np.zeros(2 * k)]
    highs = load(
        np.isfinite(lb) * 1.0, A, np.r_[p.lb, p.l], np.r_[p.ub, p.u], lb, np.full(lb.size, np.inf)
    )
    # At its default of 1e-7, HiGHS's own optimum is off by up to 3e-5 on such problems.
    for kind in ("primal", "dual"):
        highs.setOptionValue(f"{kind}_feasibility_tolerance", 1e-10)
    highs.run()
    return float(highs.getObjectiveValue()) if highs.getModelStatus() == STATUS.kOptimal else np.nan


def highs_conflict(p: logqp.Problem) -> str:
    highs, began = load(0 * p.q, p.A, p.l, p.u, p.lb, p.ub), time.perf_counter()
    highs.setOptionValue(
        "iis_strategy",
        int(highspy.IisStrategy.kIisStrategyFromLp)
        + int(highspy.IisStrategy.kIisStrategyIrreducible),
    )
    highs.run()
    iis = highs.getIis()[1]
    bounds = sum(
        bound != int(highspy.IisBoundStatus.kIisBoundStatusFree) for bound in iis.col_bound_
    )
    return f"{len(iis.row_index_) + bounds} | {time.perf_counter() - began:.2f}"


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("files", type=Path, nargs="+", help="those with an optimum are skipped")
    cli.add_argument("--seconds", type=float, default=60, help="the limit for each search")
    cli.add_argument("--no-iis", action="store_true", help="leave out HiGHS's own search")
    args = cli.parse_args()
    print("| problem | members | s | confirmed | HiGHS's members | s | repair | change | off by |")
    print("|---" * 9 + "|")
    for file in args.files:
        p, began = logqp.read(file), time.perf_counter()
        found = logqp.explain(p, time_limit=args.seconds)
        if found.status == "optimal":
            continue
        size, seconds, theirs = (
            len(found.rows) + len(found.columns),
            time.perf_counter() - began,
            "- | -",
        )
        if not args.no_iis:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                job = pool.apply_async(highs_conflict, (p,))
                job.wait(args.seconds)
                theirs = job.get() if job.ready() else f"- | over {args.seconds:g}"
        repair, least = logqp.repair(p, time_limit=args.seconds), least_change(p)
        error = abs(repair.change - least) / max(least, 1e-300)
        cells = f"{size} | {seconds:.2f} | {confirm(p, found) if size else found.status} | {theirs}"
        print(
            f"| {file.name.split('.')[0]} | {cells} | {repair.status} |",
            f"{repair.change:.6g} | {error:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
