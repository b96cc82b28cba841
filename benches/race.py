"""Races logqp against the fastest peer on generated problems, and prints the README's table.

A problem's lead is the fastest peer's time over logqp's, capped at 10. A miss has the lead 0.
"""

import argparse
import math
import sys
from statistics import geometric_mean

import numpy as np
from entrants import measure
from families import CLASSES, generator
from problems import Qp

SECONDS = 60.0
# The peers that can be the fastest in each class.
USUAL = ["piqp", "clarabel", "osqp", "daqp"]
FIELD = {"large": ["piqp", "clarabel"], "fill": ["pdlp", "scs"]}


def times(p: Qp, peers: list[str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for name in ["auto", *peers]:
        # A peer far behind the best so far cannot change the result.
        result = measure(name, p, min(SECONDS, 3 + 10 * min(found.values(), default=math.inf)))
        found["logqp" if name == "auto" else name] = result[1] if result else math.inf
    return found


def lead(found: dict[str, float]) -> float:
    best = min(seconds for name, seconds in found.items() if name != "logqp")
    return min(10.0, best / found["logqp"]) if found["logqp"] < math.inf else 0.0


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__)
    cli.add_argument("classes", nargs="*", default=list(CLASSES), help=" ".join(CLASSES))
    cli.add_argument("--only", default="", help="problems whose name contains this")
    cli.add_argument("--seed", type=int, default=0)
    args = cli.parse_args()
    if unknown := set(args.classes) - set(CLASSES):
        cli.error(f"no such class: {', '.join(sorted(unknown))}")
    table = ["| class | solved | mean lead | least lead |", "|---|---|---|---|"]
    for kind in args.classes:
        peers, leads = FIELD.get(kind, USUAL), []
        for name in filter(lambda name: args.only in name, CLASSES[kind]):
            found = times(CLASSES[kind][name](generator(name, args.seed)), peers)
            leads.append(lead(found))
            cells = ", ".join(f"{who} {1e3 * seconds:.3f}" for who, seconds in found.items())
            print(f"{name:20}{leads[-1]:6.2f}   ms: {cells}", file=sys.stderr)
        if leads:
            solved = f"{np.count_nonzero(leads)} of {len(leads)}"
            mean = geometric_mean(max(lead, 0.01) for lead in leads)
            table.append(f"| {kind} | {solved} | {mean:.2f} | {min(leads):.2f} |")
    print("\n".join(table))


if __name__ == "__main__":
    main()
