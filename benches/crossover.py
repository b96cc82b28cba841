"""Times LPs with and without a crossover to a basis.

python benches/crossover.py FILE...
"""

import argparse
import statistics
from pathlib import Path

import logqp

# A problem is solved again until this many seconds are spent, and its least times count.
PATIENCE = 1.0
MOST_RUNS = 7


def measure(problem: logqp.Problem, threads: int, limit: float) -> tuple[float, float, bool]:
    """The seconds without a basis and with one, and whether one was found."""
    plain: list[float] = []
    basic: list[float] = []
    while len(plain) < MOST_RUNS and sum(plain + basic) < PATIENCE:
        plain.append(logqp.solve(problem, threads=threads, time_limit=limit).time)
        result = logqp.solve(problem, threads=threads, time_limit=limit, vertex=True)
        basic.append(result.time)
    return min(plain), min(basic), result.column_basis is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--threads", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=300.0)
    options = parser.parse_args()
    ratios, bases = [], 0
    for path in options.files:
        plain, basic, found = measure(logqp.read(path), options.threads, options.time_limit)
        ratios.append(basic / plain)
        bases += found
        outcome = "basis" if found else "no basis"
        print(f"{path.name:50} {plain:9.4f} s {ratios[-1]:6.2f} times  {outcome}", flush=True)
    mean = statistics.geometric_mean(ratios)
    print(f"{bases} of {len(ratios)} have a basis, at {mean:.2f} times on the geometric mean")


if __name__ == "__main__":
    main()
