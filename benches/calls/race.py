"""Race calls of Extend against Numba in this one process, turn about, on the same arrays, and check the answers."""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
import with_numba

import extendc

SMALL_CALLS = 100_000


def seconds(function: Callable[..., object], arguments: tuple[object, ...], calls: int) -> float:
    # The other side's threads go on spinning for a moment after their work.
    time.sleep(0.1)
    start = time.perf_counter()
    for _ in range(calls):
        function(*arguments)
    return (time.perf_counter() - start) / calls


def resident_kilobytes() -> int:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="default: 7")
    parser.add_argument("--threads", type=int, default=len(os.sched_getaffinity(0)), help="default: every core")
    options = parser.parse_args()
    extendc.set_threads(options.threads)
    numba.set_num_threads(options.threads)
    model, random = extendc.load(Path(__file__).with_name("model.xtnd")), np.random.default_rng(0)

    races = [
        ("prices", (random.uniform([50, 50, 0.25, 0.1], [150, 150, 4, 0.5], (5_000_000, 4)), 0.03), 1),
        ("after", (random.random((2000, 2000)), 100), 1),
        ("warp", (random.random(12_000), random.random(12_000)), 1),
        ("add", (1.0, 2.0), SMALL_CALLS),
        ("doubled", (random.random(10),), SMALL_CALLS),
    ]
    print("| Function | Extend | Numba | Ratio of times |\n|---|---|---|---|")
    for name, arguments, calls in races:
        sides = [getattr(side, name) for side in (model, with_numba)]
        ours, theirs = (side(*arguments) for side in sides)
        if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-9):
            print(f"error: the answers of {name} differ", file=sys.stderr)
            return 1
        runs = [[seconds(side, arguments, calls) for side in sides] for _ in range(options.runs)]
        medians = [statistics.median(times) for times in zip(*runs, strict=True)]
        shown = [f"{it * 1e3:.0f} ms" if calls == 1 else f"{it * 1e6:.2f} µs" for it in medians]
        print(f"| {name} | {' | '.join(shown)} | {medians[0] / medians[1]:.2f} |", flush=True)

    before = resident_kilobytes()
    seconds(model.doubled, (random.random(10),), SMALL_CALLS)
    print(f"\n{SMALL_CALLS:,} more calls have grown the memory by {resident_kilobytes() - before} kB.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
