"""Time `extendc build` on programs of many shapes, each at 100, 1,000 and 10,000 formulas, and run what it builds.

A time is in seconds of processor time, linking included, so it does not depend on how many cores share the work.
With `--wall` it is the time that passes.
"""

import argparse
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from . import tools
from .command import absolute, positive
from .workloads import Failure


def each(count: int, item: Callable[[int], str], between: str = "\n") -> str:
    """Items 1 to `count - 1`, which leaves 0 for a first one that is different."""
    return between.join(map(item, range(1, count)))


def program(statements: str, result: str, definitions: str = "") -> str:
    """In which `one` is 1, but not so that the compiler can tell."""
    return f"{definitions}\nmain(args) {{ one := numCols(args);\n{statements}\nreturn print_endline({result}); }}\n"


def cells(n: int) -> str:
    return program("v0 := one;" + each(n, lambda i: f"v{i} := v{i - 1} * 0.5 + {i};"), f"v{n - 1}")


def globals_(n: int) -> str:
    return program("", f"g{n - 1}", "global g0 := 1;" + each(n, lambda i: f"global g{i} := g{i - 1} * 0.5 + {i};"))


def patchwork(n: int) -> str:
    formulas = each(n, lambda i: f"x[{i}, 0] = x[{i - 1}, 0] * 0.5 + {i};")
    return program(f"[{n}, 1] x; x[0, 0] = one; {formulas}", "sum(x)")


def ranges(n: int) -> str:
    formulas = each(n, lambda i: f"[999 + one, 1] v{i} := #v{i - 1} * 0.5 + #v{i // 2} / 4 + {i};")
    return program(f"[999 + one, 1] v0 := row(); {formulas}", f"sum(v{n - 1})")


def model(n: int) -> str:
    """Hardly two of these formulas are alike, so their kernels cannot share code."""
    choose = random.Random(1)

    def term(i: int, depth: int) -> str:
        if depth == 0:
            near, far = choose.randrange(max(0, i - 5), i), choose.randrange(i)
            return choose.choice([f"#v{i - 1}", f"#v{near}", f"#v{far}", str(choose.randrange(2, 99) / 10)])
        forms = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "nmax({}, {})", "({} > 3 ? {} : 1)"]
        return choose.choice(forms).format(term(i, depth - 1), term(i, choose.randrange(depth)))

    formulas = each(n, lambda i: f"[999 + one, 1] v{i} := #v{i - 1} + {term(i, 2)};")
    return program(f"[999 + one, 1] v0 := row(); {formulas}", f"count(v{n - 1})")


def recurrence(n: int) -> str:
    formulas = each(n, lambda i: f"[99 + one, 1] v{i} := #v{i - 1} * 0.5 + {i};")
    return program(f"[99 + one, 1] v0 := row() ? v{n - 1}[[-1], ] : 1; {formulas}", f"sum(v{n - 1})")


def calls(n: int) -> str:
    functions = each(n, lambda i: f"f{i}(x) {{ return x > 1 ? f{i - 1}(x - 1) : f{i - 1}(x + 1) * 0.5 + {i}; }}")
    return program("", f"f{n - 1}(one)", "f0(x) { return x; }" + functions)


def functions(n: int) -> str:
    functions = each(n, lambda i: f"f{i}(n) {{ [n, 1] v := row() * {i} + 0.5; return sum(v) + f{i - 1}(n); }}")
    return program("", f"f{n - 1}(999 + one)", "f0(n) { return n; }" + functions)


def recursions(n: int) -> str:
    functions = each(n, lambda i: f"f{i}(k) {{ return k < 1 ? {i} : f{i}(k - 1) + f{i}(k - 2); }}")
    return program("", "sum({" + each(n, lambda i: f"f{i}(one)", ", ") + "})", functions)


def terms(n: int) -> str:
    return program("", each(n - 2, lambda i: f"one * {i}", " + "))


def cases(n: int) -> str:
    return program("", "switch (one) { " + each(n, lambda i: f"case {i}: one + {i};") + " }")


def tests(n: int) -> str:
    return program("", "switch (one) { case " + each(n, lambda i: f"one + {i}", ", ") + ": 1; default: 2; }")


def literal(n: int) -> str:
    return program("", "sum({" + each(n + 1, lambda i: each(11, lambda j: str(i * 2.5 - j), ", "), ";\n") + "})")


SHAPES: dict[str, tuple[Callable[[int], str], str]] = {
    "cells": (cells, "Single cells, each reading the one before"),
    "globals": (globals_, "The same, as globals"),
    "patchwork": (patchwork, "One range, with a formula for each cell"),
    "ranges": (ranges, "Ranges, each reading two earlier ones"),
    "model": (model, "Ranges with random formulas, each reading about three earlier ones"),
    "recurrence": (recurrence, "Ranges that make up one recurrence"),
    "calls": (calls, "Functions, each calling the one before in two places"),
    "functions": (functions, "Functions, each summing a range of its own"),
    "recursions": (recursions, "Functions, each calling itself twice"),
    "terms": (terms, "Terms of one formula"),
    "cases": (cases, "Cases of one `switch`"),
    "tests": (tests, "Tests of one `case`"),
    "literal": (literal, "Rows of ten numbers in one literal"),
}


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(extendc: Path, source: str, scratch: Path, clock: Callable[[], float]) -> float:
    (scratch / "program.xtnd").write_text(source)
    start = clock()
    tools.run(extendc, "build", scratch / "program.xtnd", "-o", scratch / "program")
    seconds = clock() - start
    tools.run(scratch / "program")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(prog="benches/compiling", description=__doc__)
    parser.add_argument("shapes", nargs="*", help=f"some of {', '.join(SHAPES)} (default: all)")
    parser.add_argument("--sizes", type=positive, nargs="+", default=[100, 1000, 10_000], help="numbers of formulas")
    parser.add_argument("--extendc", type=absolute, help="the compiler to time (default: a release build)")
    parser.add_argument("--wall", action="store_true", help="measure the time that passes, not processor time")
    options = parser.parse_args()
    clock = time.perf_counter if options.wall else processor_seconds
    if unknown := set(options.shapes) - set(SHAPES):
        parser.error(f"there is no shape called {min(unknown)}")
    try:
        extendc = options.extendc or tools.build_extendc()
        print("| Program |", *(f"{size:,} |" for size in options.sizes))
        print("|---|" + "---:|" * len(options.sizes))
        with tempfile.TemporaryDirectory() as scratch:
            for write, title in (SHAPES[name] for name in options.shapes or SHAPES):
                times = [measure(extendc, write(size), Path(scratch), clock) for size in options.sizes]
                print(f"| {title} |", *(f"{seconds:.2f} |" for seconds in times), flush=True)
    except Failure as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 1
    return 0
