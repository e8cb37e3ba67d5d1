"""Builds one workload and its peers, runs them turn about, and checks every answer."""

import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

from .measure import Entrant, Sample, Stopwatch
from .tools import compile_c
from .workloads import Failure, Workload

# A peer that takes longer than this many seconds is run once: it is too far behind for noise to matter.
PATIENCE = 5


@dataclass(frozen=True)
class Rules:
    extendc: Path
    peers: list[str]
    size: str
    threads: int
    runs: int


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The median of `runs`."""
    runs: list[float]
    peak_megabytes: float

    @staticmethod
    def of(samples: list[Sample]) -> "Timing":
        runs = [sample.seconds for sample in samples]
        return Timing(statistics.median(runs), runs, max(sample.megabytes for sample in samples))


@dataclass(frozen=True)
class Result:
    name: str
    arguments: list[str]
    answer: str
    compile_seconds: float
    allowed_megabytes: float
    extend: Timing
    fewer_threads: dict[int, Timing]
    tenth: Timing | None
    peers: dict[str, Timing]

    def ratio(self, peer: str) -> float:
        """Extend's time over the peer's, so below 1 is ahead."""
        return self.extend.seconds / self.peers[peer].seconds


def agrees(answer: str, expected: str) -> bool:
    """Peers add in other orders and print six decimals, so they agree only so far."""
    try:
        return abs(float(answer) - float(expected)) <= 2e-6 + 1e-6 * abs(float(expected))
    except ValueError:
        return False


def check(samples: dict[Entrant, list[Sample]], expected: str) -> None:
    for entrant, taken in samples.items():
        for sample in taken:
            if not agrees(sample.answer, expected):
                raise Failure(f"{entrant.who} answers {sample.answer!r}, but C answers {expected!r}")
    ours = {sample.answer for entrant, taken in samples.items() if entrant.who == "Extend" for sample in taken}
    if len(ours) > 1:
        raise Failure(f"Extend's answer changes from run to run: {', '.join(sorted(ours))}")


def race(workload: Workload, rules: Rules, stopwatch: Stopwatch, scratch: Path) -> Result:
    if rules.size not in workload.sizes:
        raise Failure(f"{workload.folder / 'tenths.txt'} gives no size for it")
    ours, c = scratch / "extend", compile_c(workload.peer("C"), scratch / "c")
    build = Entrant("extendc", (rules.extendc, "build", workload.program, "-o", ours), rules.threads)
    compile_seconds = stopwatch.measure(build).seconds

    def extend(threads: int, size: str) -> Entrant:
        return Entrant("Extend", (ours, *workload.sizes[size]), threads)

    def peer(who: str, size: str) -> Entrant:
        command = (c,) if who == "C" else (sys.executable, workload.peer(who))
        return Entrant(who, (*command, *workload.sizes[size]), rules.threads, times_itself=who != "C")

    def take_turns(entrants: list[Entrant], size: str) -> dict[Entrant, list[Sample]]:
        # C is the judge, whether or not it is in the race. This run also warms the machine up.
        expected = stopwatch.measure(peer("C", size)).answer
        samples: dict[Entrant, list[Sample]] = {entrant: [] for entrant in entrants}
        for _ in range(rules.runs):
            for entrant, taken in samples.items():
                if not (taken and entrant.times_itself and taken[0].seconds > PATIENCE):
                    taken.append(stopwatch.measure(entrant))
            check(samples, expected)
        return samples

    main = extend(rules.threads, rules.size)
    fewer = [extend(1 << power, rules.size) for power in range((rules.threads - 1).bit_length())]
    peers = [peer(who, rules.size) for who in rules.peers if workload.peer(who).exists()]
    samples = take_turns([main, *fewer, *peers], rules.size)
    tenth = None
    if rules.size == "full" and "tenth" in workload.sizes:
        smaller = extend(rules.threads, "tenth")
        tenth = Timing.of(take_turns([smaller], "tenth")[smaller])
    return Result(
        name=workload.name,
        arguments=workload.sizes[rules.size],
        answer=samples[main][0].answer,
        compile_seconds=compile_seconds,
        allowed_megabytes=workload.allowed_megabytes,
        extend=Timing.of(samples[main]),
        fewer_threads={entrant.threads: Timing.of(samples[entrant]) for entrant in fewer},
        tenth=tenth,
        peers={entrant.who: Timing.of(samples[entrant]) for entrant in peers},
    )
