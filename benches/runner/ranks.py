"""Time programs on one and two ranks of one thread each, count their messages, and model jobs of up to 1,000 ranks.

Times are those of the whole launcher. MPICC and MPIEXEC name the implementation.
"""

import argparse
import math
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from . import tools
from .command import absolute, positive
from .workloads import BENCHES, Failure

# Each takes one core several seconds.
PROGRAMS = {
    "montecarlo": ("workloads", ["9000000", "250"]),
    "blackscholes": ("workloads", ["450000000"]),
    "mandelbrot": ("workloads", ["5000", "500"]),
    "annuities": ("jobs", ["8000000"]),
    "lorenz": ("jobs", ["200000", "4000"]),
}

# Messages are counted on this many ranks, which need not have a core each.
COUNTED_RANKS = 8

# What the model assumes: rank 0's seconds for each message, the seconds that a sleeping courier may take to notice one,
# the bytes a second of a link, and how many ranks each passes an answer on to.
MESSAGE_SECONDS, HOP_SECONDS, BANDWIDTH, BRANCHES = 5e-6, 2e-3, 1.25e9, 4

# The jobs that are modelled: seconds on one rank, rounds, and the cells that each round exchanges.
MODELLED = {
    "A minute, in one sum": (60, 1, 0),
    "An hour, in one sum": (3600, 1, 0),
    "An hour, in 1,000 rounds of a solver": (3600, 1000, 0),
    "The same, exchanging a million cells a round": (3600, 1000, 1_000_000),
}
MODELLED_RANKS = [10, 100, 1000]


@dataclass(frozen=True)
class Traffic:
    """What rank 0 sends and receives in one round, for each rank of the job."""

    messages: float
    size: float


def launch(ranks: int, command: list[str], *, profile: bool = False) -> tuple[float, str, str]:
    """Return the seconds, the output and the standard error of a job."""
    settings = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "EXTEND_THREADS": "1",
        "EXTEND_PROFILE": str(int(profile)),
    }
    words = [*shlex.split(os.environ.get("MPIEXEC", "mpiexec")), "-n", str(ranks), *command]
    start = time.perf_counter()
    try:
        done = subprocess.run(words, env=os.environ | settings, input="", capture_output=True, text=True, check=False)
    except OSError as error:
        raise Failure(f"cannot run {words[0]}: {error.strerror}") from None
    if done.returncode:
        raise Failure(f"{shlex.join(words)} failed:\n{done.stderr.rstrip()}")
    return time.perf_counter() - start, done.stdout, done.stderr


def race(command: list[str], runs: int) -> tuple[float, float]:
    """Return the median seconds on one rank and on two, which take turns."""
    results = [[launch(ranks, command) for ranks in (1, 2)] for _ in range(runs)]
    if len({output for pair in results for _, output, _ in pair}) > 1:
        raise Failure(f"{shlex.join(command)} does not print the same on two ranks as on one")
    one, two = (statistics.median(pair[side][0] for pair in results) for side in (0, 1))
    return one, two


def count(command: list[str]) -> Traffic:
    profile = launch(COUNTED_RANKS, command, profile=True)[2].replace(",", "")
    found = re.search(r"messages: sent (\d+) \((\d+) bytes\) received (\d+) \((\d+) bytes\)", profile)
    if not found:
        raise Failure(f"the profile of {shlex.join(command)} has no count of messages")
    sent, sent_bytes, received, received_bytes = map(int, found.groups())
    others = COUNTED_RANKS - 1
    return Traffic((sent + received) / others, (sent_bytes + received_bytes) / others)


def speed_up(traffic: Traffic, seconds: float, rounds: int, cells: int, ranks: int) -> float:
    """Nothing is taken to overlap, and every message to find its courier asleep."""
    rival = min(seconds / rounds / 256, 0.25)
    board = ranks * (traffic.messages * MESSAGE_SECONDS + traffic.size / BANDWIDTH)
    depth = math.ceil(math.log(ranks, BRANCHES))
    delays = (traffic.messages / 2 + depth) * HOP_SECONDS
    exchange = 8 * cells * (1 + BRANCHES * depth) / BANDWIDTH
    return seconds / (seconds / ranks * (1 + 1 / 64) + rounds * (rival + board + delays + exchange))


def print_model(traffic: Traffic) -> None:
    print(f"\nA model, with {traffic.messages:.0f} messages and {traffic.size:,.0f} bytes for each rank and round:\n")
    print("| Work on one rank |", *(f"{ranks:,} ranks |" for ranks in MODELLED_RANKS))
    print("|---|" + "---:|" * len(MODELLED_RANKS))
    for title, job in MODELLED.items():
        print(f"| {title} |", *(f"{speed_up(traffic, *job, ranks):.3g} |" for ranks in MODELLED_RANKS))


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/ranks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(PROGRAMS)} (default: all)")
    parser.add_argument("--runs", type=positive, default=3, help="timed runs at each size of job (default: 3)")
    parser.add_argument("--only", choices=["times", "model"], help="leave out the other")
    parser.add_argument("--extendc", type=absolute, help="the compiler (default: a release build)")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PROGRAMS):
        parser.error(f"there is no program called {min(unknown)}")
    try:
        extendc, counts = options.extendc or tools.build_extendc(), []
        with tempfile.TemporaryDirectory() as scratch:
            for name in options.names or PROGRAMS:
                folder, arguments = PROGRAMS[name]
                command = [str(Path(scratch) / name), *arguments]
                tools.run(extendc, "build", "--mpi", BENCHES / folder / f"{name}.xtnd", "-o", command[0])
                figures = []
                if options.only != "model":
                    one, two = race(command, options.runs)
                    figures.append(f"{one:.2f} s on one rank, {two:.2f} s on two, {one / two:.2f} times as fast")
                if options.only != "times":
                    counts.append(count(command))
                    figures.append(f"{counts[-1].messages:.0f} messages and {counts[-1].size:,.0f} bytes a rank")
                print(f"{name} {' '.join(arguments)}: {'; '.join(figures)}", flush=True)
        if counts:
            print_model(Traffic(max(it.messages for it in counts), max(it.size for it in counts)))
    except Failure as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 1
    return 0
