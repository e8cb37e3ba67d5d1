"""Race readCSV against Polars and mmult against NumPy, turn about, and check the answers.

Each side times itself, so that starting Python does not count. Peak memory is the whole process's.
"""

import argparse
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

from . import tools
from .command import absolute, positive
from .measure import Entrant, Stopwatch
from .workloads import BENCHES, ROOT, Failure

FOLDER = BENCHES / "library"


def write_table(path: Path, rows: int, decimals: int | None) -> Path:
    """A header and five columns: two of integers, and three of decimals, of which one has blanks."""
    import numpy
    import polars

    random = numpy.random.default_rng(1)
    columns = {
        "id": numpy.arange(rows),
        "quantity": random.integers(1, 1000, rows),
        "price": random.lognormal(4, 1, rows),
        "change": random.normal(0, 10, rows),
        "rate": numpy.where(random.random(rows) < 0.05, numpy.nan, random.random(rows)),
    }
    polars.DataFrame(columns, nan_to_null=True).write_csv(path, float_precision=decimals)
    return path


def race(
    job: str, argument: str | Path, peer: str, options: argparse.Namespace, stopwatch: Stopwatch, scratch: Path
) -> str:
    """Return the figures as cells of a Markdown table."""
    tools.run(options.extendc, "build", FOLDER / f"{job}.xtnd", "-o", scratch / job)
    entrants = [
        Entrant("Extend", (scratch / job, argument), options.threads, times_itself=True),
        Entrant(peer, (sys.executable, FOLDER / "jobs.py", job, argument), options.threads, times_itself=True),
    ]
    turns = [[stopwatch.measure(entrant) for entrant in entrants] for _ in range(options.runs)]
    for ours, theirs in turns:
        if not math.isclose(float(ours.answer), float(theirs.answer), rel_tol=1e-12):
            raise Failure(f"{job} gives {ours.answer}, but {peer} gives {theirs.answer}")
    seconds = [statistics.median(sample.seconds for sample in side) for side in zip(*turns, strict=True)]
    megabytes = [max(sample.megabytes for sample in side) for side in zip(*turns, strict=True)]
    extend, other = (f"{time:.3f} s, {peak:.0f} MB" for time, peak in zip(seconds, megabytes, strict=True))
    return f"{extend} | {peer}: {other} | {seconds[0] / seconds[1]:.2f}"


def benchmark(options: argparse.Namespace) -> None:
    tools.enter_environment(options.venv)
    options.extendc = options.extendc or tools.build_extendc()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        stopwatch = Stopwatch(scratch, 120)
        print("| Job | Extend | Peer | Ratio of times |\n|---|---|---|---|")
        for kind, decimals in [("two decimals", 2), ("all digits", None)]:
            table = write_table(scratch / "table.csv", options.rows, decimals)
            title = f"`readCSV` and `sum`, {options.rows:,} × 5, {kind}, {table.stat().st_size / 2**20:.0f} MB"
            print(f"| {title} | {race('read_csv', table, 'Polars', options, stopwatch, scratch)} |", flush=True)
        figures = race("mmult", str(options.size), "NumPy", options, stopwatch, scratch)
        print(f"| `mmult`, {options.size:,} × {options.size:,} | {figures} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--rows", type=positive, default=10_000_000, help="of the CSV file; default: 10 million")
    add("--size", type=positive, default=2000, help="of the matrices; default: 2000")
    add("--runs", type=positive, default=5, help="default: 5")
    add("--threads", type=positive, default=len(os.sched_getaffinity(0)), help="default: every core")
    add("--extendc", type=absolute, help="default: a release build")
    add("--venv", type=absolute, default=(ROOT / "target/benches/venv").resolve(), help="default: target/benches/venv")
    try:
        benchmark(parser.parse_args())
    except (Failure, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
