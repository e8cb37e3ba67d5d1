"""Turns results into Markdown and JSON."""

import json
import statistics
from collections.abc import Callable
from dataclasses import asdict, dataclass

from .race import Result, Rules

ABSENT = "–"
Column = tuple[str, Callable[[Result], str]]


@dataclass(frozen=True)
class Report:
    machine: dict[str, str]
    rules: Rules
    results: list[Result]
    failures: dict[str, str]

    def means(self) -> dict[str, float]:
        """The geometric mean of the ratios to each peer, over the workloads that have that peer."""
        ratios = {who: [it.ratio(who) for it in self.results if who in it.peers] for who in self.rules.peers}
        return {who: statistics.geometric_mean(values) for who, values in ratios.items() if values}

    def to_json(self) -> str:
        document = {
            "machine": self.machine,
            "size": self.rules.size,
            "threads": self.rules.threads,
            "geometric_means": self.means(),
            "workloads": [{**asdict(it), "ratios": {who: it.ratio(who) for who in it.peers}} for it in self.results],
            "failures": self.failures,
        }
        return json.dumps(document, indent=2) + "\n"

    def to_markdown(self) -> str:
        means = self.means()
        speed = [("Seconds", lambda it: f"{it.extend.seconds:.3f}"), ("Spread", spread), *map(ratio, means)]
        summary = ["Geometric mean", "", "", *(f"{mean:.2f}" for mean in means.values())]
        counts = [*self.results[0].fewer_threads, self.rules.threads][1:] if self.results else []
        costs: list[Column] = [
            ("Peak MB", lambda it: f"{it.extend.peak_megabytes:.0f}"),
            *([("C's MB", lambda it: f"{it.peers['C'].peak_megabytes:.0f}")] if "C" in means else []),
            *map(gain, counts),
            ("Compile s", lambda it: f"{it.compile_seconds:.2f}"),
            *([("Time growth", time_growth), ("Memory growth", memory_growth)] if self.rules.size == "full" else []),
        ]
        method = (
            f"Size: {self.rules.size}. Threads: {self.rules.threads}. Runs: {self.rules.runs}. Times are medians. "
            "A ratio is Extend's time over the peer's,\nso below 1 is ahead. Extend and C are timed as whole "
            "processes; Numba and NumPy without start-up or compilation.\nSpread is the slowest run less the fastest. "
            "Gain is over one thread. Growth is from a tenth of the work to all of it."
        )
        parts = [
            method,
            table(speed, self.results, [summary]),
            table(costs, self.results, []),
            "\n".join(f"- {name}: {value}" for name, value in self.machine.items()),
            "\n".join(f"- **{name} failed**: {why.splitlines()[0]}" for name, why in self.failures.items()),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"


def ratio(who: str) -> Column:
    return f"÷ {who}", lambda it: f"{it.ratio(who):.2f}" if who in it.peers else ABSENT


def gain(threads: int) -> Column:
    def cell(result: Result) -> str:
        return f"{result.fewer_threads[1].seconds / result.fewer_threads.get(threads, result.extend).seconds:.2f}"

    return f"Gain on {threads}", cell


def spread(result: Result) -> str:
    runs = result.extend.runs
    return f"{(max(runs) - min(runs)) / result.extend.seconds:.0%}" if len(runs) > 1 else ABSENT


def time_growth(result: Result) -> str:
    return f"{result.extend.seconds / result.tenth.seconds:.1f}" if result.tenth else ABSENT


def memory_growth(result: Result) -> str:
    return f"{result.extend.peak_megabytes / result.tenth.peak_megabytes:.1f}" if result.tenth else ABSENT


def table(columns: list[Column], results: list[Result], footer: list[list[str]]) -> str:
    """Padded, so that it reads well in a terminal too."""
    rows = [["Workload", *(title for title, _ in columns)]]
    rows += [[result.name, *(cell(result) for _, cell in columns)] for result in results] + footer
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    rows.insert(1, ["-" * first, *("-" * (width - 1) + ":" for width in widths)])
    return "\n".join(f"| {' | '.join([name.ljust(first), *map(str.rjust, cells, widths)])} |" for name, *cells in rows)
