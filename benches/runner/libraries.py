"""Race Extend's library against Polars, pandas and NumPy, turn about, and check the answers.

Each side times itself, so that starting Python does not count. Peak memory is the whole process's.
"""

import argparse
import csv
import math
import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path

from . import tables, tools
from .command import absolute, positive
from .measure import Entrant, Stopwatch
from .workloads import BENCHES, ROOT, Failure

FOLDER = BENCHES / "library"
JOBS = ["read_table", "read_csv", "mmult", "report", "clean"]
PRODUCTS = 2000


@dataclass(frozen=True)
class Race:
    title: str
    argument: str | Path
    peer: str
    writes_table: bool = False
    """Each side is also given a path to write a CSV file to, and the two files must agree."""


def races(job: str, options: argparse.Namespace, scratch: Path) -> Iterator[Race]:
    """Yield each race of a job, once its input has been written."""
    match job:
        case "read_table" | "read_csv":
            function = "readTable" if job == "read_table" else "readCSV"
            for kind, decimals in [("two decimals", 2), ("all digits", None)]:
                table = tables.write_table(scratch / "table.csv", options.rows, decimals)
                yield Race(f"`{function}` and `sum`, {options.rows:,} × 5, {kind}, {size(table)}", table, "Polars")
        case "mmult":
            yield Race(f"`mmult`, {options.size:,} × {options.size:,}", str(options.size), "NumPy")
        case "report":
            sales = tables.write_sales(scratch, options.sales, PRODUCTS)
            for peer in ["Polars", "pandas"]:
                yield Race(f"A report on {options.sales:,} sales, {size(sales)}", scratch, peer, writes_table=True)
        case "clean":
            tables.write_customers(scratch, options.customers)
            yield Race(f"Cleaning {options.customers:,} rows of text", scratch, "pandas", writes_table=True)


def size(path: Path) -> str:
    return f"{path.stat().st_size / 2**20:.0f} MB"


def agree(ours: str, theirs: str) -> bool:
    """Numbers may differ a little, since each side adds in its own order."""
    try:
        return ours == theirs or math.isclose(float(ours), float(theirs), rel_tol=1e-12)
    except ValueError:
        return False


def fields(path: Path) -> Iterator[str]:
    with path.open(newline="") as file:
        yield from chain.from_iterable(csv.reader(file))


def run(job: str, race: Race, options: argparse.Namespace, stopwatch: Stopwatch, scratch: Path) -> str:
    """Return the figures as cells of a Markdown table."""
    outputs = [scratch / "ours.csv", scratch / "theirs.csv"]
    our_arguments, their_arguments = (
        [race.argument, path] if race.writes_table else [race.argument] for path in outputs
    )
    peer_command = (sys.executable, FOLDER / "jobs.py", job, race.peer, *their_arguments)
    entrants = [
        Entrant("Extend", (scratch / job, *our_arguments), options.threads, times_itself=True),
        Entrant(race.peer, peer_command, options.threads, times_itself=True),
    ]
    turns = [[stopwatch.measure(entrant) for entrant in entrants] for _ in range(options.runs)]
    answers = [(ours.answer, theirs.answer) for ours, theirs in turns]
    written = zip_longest(fields(outputs[0]), fields(outputs[1]), fillvalue="nothing") if race.writes_table else []
    for ours, theirs in chain(answers, written):
        if not agree(ours, theirs):
            raise Failure(f"{job} gives {ours}, but {race.peer} gives {theirs}")
    seconds = [statistics.median(sample.seconds for sample in side) for side in zip(*turns, strict=True)]
    megabytes = [max(sample.megabytes for sample in side) for side in zip(*turns, strict=True)]
    extend, other = (f"{time:.3f} s, {peak:.0f} MB" for time, peak in zip(seconds, megabytes, strict=True))
    return f"{extend} | {race.peer}: {other} | {seconds[0] / seconds[1]:.2f}"


def benchmark(options: argparse.Namespace) -> None:
    if unknown := [job for job in options.jobs if job not in JOBS]:
        raise Failure(f"there is no job {', '.join(unknown)}; there are {', '.join(JOBS)}")
    tools.enter_environment(options.venv)
    options.extendc = options.extendc or tools.build_extendc()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        stopwatch = Stopwatch(scratch, 120)
        print("| Job | Extend | Peer | Ratio of times |\n|---|---|---|---|")
        for job in options.jobs or JOBS:
            tools.run(options.extendc, "build", FOLDER / f"{job}.xtnd", "-o", scratch / job)
            for race in races(job, options, scratch):
                print(f"| {race.title} | {run(job, race, options, stopwatch, scratch)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; default: all")
    add("--rows", type=positive, default=10_000_000, help="of the file to read; default: 10 million")
    add("--sales", type=positive, default=5_000_000, help="in the report; default: 5 million")
    add("--customers", type=positive, default=1_000_000, help="to be cleaned; default: 1 million")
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
