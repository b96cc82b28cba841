"""Compares logqp with PIQP and Clarabel on a folder of QPS files.

Every solver is asked for 1e-8, absolute and relative. An answer counts if it claims to be optimal
and its residuals and gap, recomputed here, are within 1e-6 relative. A time is the least wall time
of the whole Python call.
"""

import argparse
import csv
import math
import sys
from pathlib import Path
from statistics import geometric_mean

from entrants import PEERS, measure
from problems import qp

import logqp

SHIFT = 0.01

# For each solver, the iterations and the seconds on each problem that it solved.
Results = dict[str, dict[str, tuple[int, float]]]


def collect(files: list[Path], args: argparse.Namespace) -> Results:
    results: Results = {name: {} for name in args.solvers.split(",")}
    for count, file in enumerate(files, 1):
        print(f"[{count}/{len(files)}] {file.name}", file=sys.stderr)
        read = logqp.read(file)
        sign = -1 if read.maximize else 1
        p = qp(sign * read.P, sign * read.q, read.A, read.l, read.u, read.lb, read.ub)
        for name, solved in results.items():
            if result := measure(name, p, args.seconds, args.threads, args.repeat):
                solved[file.name.split(".")[0]] = result
    return results


def report(results: Results, total: int, limit: float) -> None:
    first = next(iter(results.values()))
    print("| solver | solved | iterations | shifted mean, ms | time over the first's |")
    print("|---|---|---|---|---|")
    for name, solved in results.items():
        times = [seconds for _, seconds in solved.values()] + [limit] * (total - len(solved))
        shifted = geometric_mean(seconds + SHIFT for seconds in times) - SHIFT
        iterations = geometric_mean([max(count, 1) for count, _ in solved.values()] or [math.nan])
        ratios = [solved[key][1] / first[key][1] for key in solved if key in first]
        ratio = geometric_mean(ratios or [math.nan])
        cells = f"{len(solved)} of {total} | {iterations:.1f} | {1e3 * shifted:.1f} | {ratio:.2f}"
        print(f"| {name} | {cells} |")


def plot(results: Results, total: int, path: Path) -> None:
    """A performance profile: the share of problems solved within a factor of the fastest."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, solved in results.items():
        fastest = {key: min(r[key][1] for r in results.values() if key in r) for key in solved}
        factors = sorted(seconds / fastest[key] for key, (_, seconds) in solved.items())
        shares = [count / total for count in range(len(factors) + 1)]
        label = name if name in PEERS else f"logqp ({name})"
        axes.step([1, *factors, 1e3], [*shares, shares[-1]], where="post", label=label)
    axes.set(xscale="log", xlim=(1, 100), ylim=(0, 1.02))
    axes.set(xlabel="time over the fastest solver's", ylabel="share of problems solved")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("folder", type=Path)
    cli.add_argument(
        "--solvers",
        default="auto,piqp,clarabel",
        help="peers, and logqp's backends such as auto or sparse (default: %(default)s)",
    )
    cli.add_argument("--threads", type=int, default=0, help="logqp's threads; 0 means one a core")
    cli.add_argument(
        "--repeat", type=int, default=300, help="take the best of up to this many runs"
    )
    cli.add_argument("--seconds", type=float, default=100, help="the limit for each problem")
    cli.add_argument("--csv", type=Path, help="write a row for each solve")
    cli.add_argument("--plot", type=Path, help="draw the performance profile")
    args = cli.parse_args()
    files = [f for f in args.folder.glob("*") if {".qps", ".mps"} & set(map(str.lower, f.suffixes))]
    if not files:
        cli.error(f"{args.folder} holds no QPS or MPS file")
    results = collect(sorted(files), args)
    report(results, len(files), args.seconds)
    if args.csv:
        with args.csv.open("w", newline="") as out:
            table = csv.writer(out)
            table.writerow(["solver", "problem", "iterations", "seconds"])
            for name, solved in results.items():
                table.writerows([name, key, *result] for key, result in solved.items())
    if args.plot:
        plot(results, len(files), args.plot)


if __name__ == "__main__":
    main()
