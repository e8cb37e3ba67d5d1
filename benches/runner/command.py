"""Race Extend programs against C with OpenMP, Numba and NumPy, turn about, and check every answer.

Writes results.json, results.md and results.png. The status is 1 if a program
fails, gives a wrong answer or takes more memory than sizes.txt allows.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from . import chart, tools
from .measure import Stopwatch
from .race import Rules, race
from .report import Report
from .workloads import BENCHES, PEERS, ROOT, Failure, Workload, select

EXAMPLES = """examples:
  benches/run                             every workload against every peer
  benches/run --quick heat matmul         a first look at two workloads
  benches/run --dir benches/variations    the variations, against C
  benches/run --size small --runs 1       only check the answers"""


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def peer_list(text: str) -> list[str]:
    wanted = set(text.lower().split(","))
    if not wanted <= set(map(str.lower, PEERS)):
        raise argparse.ArgumentTypeError(f"expected some of {','.join(PEERS).lower()}, not {text!r}")
    return [who for who in PEERS if who.lower() in wanted]


def absolute(text: str) -> Path:
    return Path(text).resolve()


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=EXAMPLES, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, target = parser.add_argument, ROOT / "target" / "benches"
    add("names", nargs="*", metavar="WORKLOAD", help="default: all")
    add("--dir", type=absolute, default=BENCHES / "workloads", help="the folder that holds sizes.txt")
    add("--peers", type=peer_list, default=list(PEERS), help="default: c,numba,numpy")
    add("--quick", action="store_true", help="one run, at a tenth of the work")
    add("--size", choices=["small", "tenth", "full"], help="default: full")
    add("--runs", type=positive, help="default: 5")
    add("--threads", type=positive, default=len(os.sched_getaffinity(0)), help="default: every core")
    add("--limit", type=positive, default=120, metavar="SECONDS", help="for one run; default: 120")
    add("--extendc", type=lambda name: absolute(shutil.which(name) or name), help="default: a release build")
    add("--venv", type=absolute, default=(target / "venv").resolve(), help="default: target/benches/venv")
    add("--out", type=absolute, default=target, help="the folder for the results; default: target/benches")
    return parser.parse_args()


def race_all(workloads: list[Workload], rules: Rules, limit: int) -> Report:
    report = Report(tools.describe_machine(rules.extendc), rules, [], {})
    with tempfile.TemporaryDirectory() as scratch:
        stopwatch = Stopwatch(Path(scratch), limit)
        for workload in workloads:
            print(f"{workload.name}: ", end="", file=sys.stderr, flush=True)
            try:
                result = race(workload, rules, stopwatch, Path(scratch))
                report.results.append(result)
                peak = result.extend.peak_megabytes
                if peak > result.allowed_megabytes:
                    raise Failure(f"took {peak:.0f} MB, where {result.allowed_megabytes:.0f} are allowed")
                ratios = (f"{result.ratio(who):.2f} of {who}" for who in result.peers)
                print(f"{result.extend.seconds:.3f} s", *ratios, sep=", ", file=sys.stderr)
            except Failure as failure:
                report.failures[workload.name] = str(failure)
                print(failure, file=sys.stderr)
    return report


def benchmark(options: argparse.Namespace) -> Report:
    workloads = select(options.dir, options.names)
    tools.enter_environment(options.venv)
    options.out.mkdir(parents=True, exist_ok=True)
    rules = Rules(
        extendc=options.extendc or tools.build_extendc(),
        peers=options.peers,
        size=options.size or ("tenth" if options.quick else "full"),
        threads=options.threads,
        runs=options.runs or (1 if options.quick else 5),
    )
    report = race_all(workloads, rules, options.limit)
    print(f"\n{report.to_markdown()}")
    (options.out / "results.json").write_text(report.to_json(), encoding="utf-8")
    (options.out / "results.md").write_text(report.to_markdown(), encoding="utf-8")
    (options.out / "results.png").unlink(missing_ok=True)
    if report.means():
        chart.draw(report, options.out / "results.png")
    print(f"results are in {options.out}", file=sys.stderr)
    return report


def main() -> int:
    try:
        return 1 if benchmark(parse_options()).failures else 0
    except (Failure, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
