"""Runs one program once, and reads its answer, time and memory."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .tools import compile_c
from .workloads import ROOT, Failure

THREAD_VARIABLES = ("EXTEND_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@dataclass(frozen=True)
class Entrant:
    who: str
    command: tuple[str | Path, ...]
    threads: int
    times_itself: bool = False
    """It prints its seconds after its answer, and so leaves out starting Python and compiling."""


@dataclass(frozen=True)
class Sample:
    answer: str
    seconds: float
    megabytes: float


class Stopwatch:
    def __init__(self, scratch: Path, limit: int) -> None:
        self.command = [str(compile_c(Path(__file__).with_name("stopwatch.c"), scratch / "stopwatch")), str(limit)]

    def measure(self, entrant: Entrant) -> Sample:
        threads = dict.fromkeys(THREAD_VARIABLES, str(entrant.threads))
        done = subprocess.run(
            [*self.command, *entrant.command],
            cwd=ROOT,
            env={**os.environ, **threads, "PYTHONDONTWRITEBYTECODE": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode:
            raise Failure(f"{entrant.who} failed: {done.stderr.strip() or f'status {done.returncode}'}")
        *words, seconds, kilobytes = done.stdout.split()
        if entrant.times_itself and words:
            seconds = words.pop()
        try:
            return Sample(" ".join(words), float(seconds), int(kilobytes) / 1024)
        except ValueError:
            raise Failure(f"{entrant.who} did not print its seconds after its answer") from None
