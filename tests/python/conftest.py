"""What the tests of the installed package share. `scripts/test-python` runs them."""

import os
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

import extendc

# One program serves most tests, as each compilation takes a while.
SHARED = r"""
same(x) { return x; }
kind(x) { return typeof(x); }
shape(x) { return size(x); }
literal(x) { return join(split(toLiteral(x), "\n"), " "); }
total(x) { return sum(x); }
// Subtracts.
// The order matters.
minus(a, b) { return a - b; }
decay(lambda) { return -lambda; }
answer() { return 42; }
doubled([m, n] x) { [m, n] y := 2 * #x; return y; }
table(m, n) { [m, n] y := 10 * row() + column(); return y; }
column_only([n, 1] x) { return n; }
say(x) { return print_endline(x) -> x; }
fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
forever(n) { return forever(n + 1); }
"""


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    for name in ("EXTEND_THREADS", "EXTEND_TUNING", "PYTHONUNBUFFERED"):
        os.environ.pop(name, None)
    os.environ["EXTEND_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    extendc.set_threads(None)


@pytest.fixture(scope="session")
def model(own_cache):
    return extendc.compile(SHARED)


@pytest.fixture
def command():
    """Runs the installed `extendc`."""

    def run(*arguments, **options):
        path = Path(sysconfig.get_path("scripts"), "extendc")
        return subprocess.run([path, *arguments], capture_output=True, text=True, timeout=300, check=False, **options)

    return run


@pytest.fixture
def script():
    """Runs Python that has `model` in a new process, and gives what it prints."""

    def run(code, **options):
        start = f"import extendc, numpy as np\nmodel = extendc.compile({SHARED!r})\n"
        arguments = [sys.executable, "-c", start + textwrap.dedent(code)]
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def census(tmp_path, monkeypatch):
    """Gives the work of the last call of a model that is first called in this test."""
    path = tmp_path / "census"
    monkeypatch.setenv("EXTEND_TUNING", f"census={path}")
    return lambda: int(path.read_text().splitlines()[-1].split()[0].removeprefix("work="))
