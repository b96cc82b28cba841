"""How time and memory grow when the race's problems of the class `fill` are ten times as large.

The two sizes take turns, since the machine's speed drifts. Each turn is a process of its own, whose
peak memory can then be read (on Linux). Its time is the lesser of two calls.
"""

import argparse
import math
import re
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from entrants import with_logqp
from families import CLASSES, generator
from problems import Qp

# A family's smaller arguments are its degrees, which stay as they are.
LEAST_SIZE = 1000


class Turn(NamedTuple):
    seconds: float
    peak_bytes: int
    iterations: int


def problem(name: str, factor: int, seed: int) -> Qp:
    family = CLASSES["fill"][name]
    assert isinstance(family, partial)
    sizes = [factor * a if isinstance(a, int) and a >= LEAST_SIZE else a for a in family.args]
    made: Qp = family.func(*sizes, generator(name, seed))
    return made


def memory(field: str) -> int:
    found = re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[0])


def turn(p: Qp) -> Turn:
    entry = with_logqp(p)
    assert entry is not None
    call, read = entry
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, seconds, peaks = memory("VmRSS"), math.inf, []
    for _ in range(2):
        began = time.perf_counter()
        result = call()
        seconds = min(seconds, time.perf_counter() - began)
        peaks.append(memory("VmHWM") - before)
    answer = read(result)
    if answer is None or not p.is_solved_by(answer):
        raise RuntimeError(f"not solved: the status is {result.status}")
    return Turn(seconds, peaks[0], result.iterations)


def in_a_new_process(p: Qp) -> Turn:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(turn, p).result()


def matrix_bytes(*matrices: Any) -> int:
    return sum(M.data.nbytes + M.indices.nbytes + M.indptr.nbytes for M in matrices)


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("--only", default="", help="problems whose name contains this")
    cli.add_argument("--seed", type=int, default=0)
    cli.add_argument("--rounds", type=int, default=3)
    args = cli.parse_args()
    print("| problem | iterations | peak over the bytes of P and A | growth of time | of memory |")
    print("|---|---|---|---|---|")
    for name in filter(lambda name: args.only in name, CLASSES["fill"]):
        pair = [problem(name, factor, args.seed) for factor in (1, 10)]
        rounds = [[in_a_new_process(p) for p in pair] for _ in range(args.rounds)]
        peaks = [max(turns[k].peak_bytes for turns in rounds) for k in (0, 1)]
        shares = [peak / matrix_bytes(p.P, p.A) for peak, p in zip(peaks, pair, strict=True)]
        cells = [
            name,
            " and ".join(str(each.iterations) for each in rounds[0]),
            " and ".join(f"{share:.1f}" for share in shares),
            f"{median(large.seconds / small.seconds for small, large in rounds):.1f}",
            f"{peaks[1] / peaks[0]:.1f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
