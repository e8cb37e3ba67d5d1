"""Calls on several threads at once, and signals during a call."""

import io
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import extendc

ENDLESS = """
loop(n) { return loop(n + 1); }
tree(n) { return n < 2 ? n : tree(n - 1) + tree(n - 2); }
vector(n) { [n, n] x := sin(row() + column()); return sum(x); }
sweep(n) { [n, n] x := row() && column() ? nmax(x[[-1], ], x[, [-1]]) + sin(row()) : 0; return x[-1, -1]; }
cells(n) { [64, 1] x := loop(row()); return sum(x); }
tuples(n) { [n, 1] x := len(toString(tree(60) + row())); return {sum(x), 1}; }
"""


@pytest.fixture(scope="module")
def endless():
    return extendc.compile(ENDLESS)


@pytest.fixture
def alarm():
    """Has a handler run every few hundredths of a second."""

    def start(handler):
        signal.signal(signal.SIGALRM, lambda *_: handler())
        signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)

    yield start
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


def test_several_threads_call_several_models(model, endless):
    def work(seed):
        x = np.random.default_rng(seed).random((300, 200))
        with pytest.raises(extendc.RunError):
            model.column_only(x)
        return (
            np.array_equal(model.doubled(x), 2 * x) and endless.tree(20) == 6765 and model.same(str(seed)) == str(seed)
        )

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(work, range(200)))


def test_two_calls_of_one_model_are_in_progress_at_once(model, monkeypatch):
    both = threading.Barrier(2, timeout=120)

    class Meeting(io.StringIO):
        def write(self, text):
            both.wait()

    monkeypatch.setattr(sys, "stdout", Meeting())
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(model.say, [1, 2])) == [1, 2]


def test_python_runs_and_can_end_during_a_call(script):
    output = script("""
    import threading, time
    threading.Thread(target=model.forever, args=[0], daemon=True).start()
    time.sleep(0.2)
    print("done")
    """)
    assert output == "done\n"


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize(
    ("name", "size"), [("loop", 0), ("tree", 99), ("vector", 2e9), ("sweep", 1e7), ("cells", 0), ("tuples", 99)]
)
def test_ctrl_c_ends_a_call(endless, threads, name, size):
    extendc.set_threads(threads)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        getattr(endless, name)(size)
    assert endless.tree(25) == 75025
    assert endless.vector(300) == pytest.approx(np.sin(np.add.outer(range(300), range(300))).sum())


def test_a_handler_may_call_the_model_and_decides_whether_to_stop(endless, alarm):
    seen = []

    def handler():
        seen.append(endless.tree(10))
        if len(seen) == 3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        alarm(handler)
        endless.loop(0)
    assert seen[:3] == [55] * 3


def test_no_signal_is_taken_over(script):
    output = script("""
    def taken():
        return [line for line in open("/proc/self/status") if line.startswith(("SigCgt", "SigIgn"))]
    before = taken()
    model.say(model.total(model.table(1000, 1000)) > 0)
    print(taken() == before)
    """)
    assert output.split() == ["1", "True"]


def test_set_threads_holds_for_later_calls_and_changes_no_result(script):
    output = script("""
    import os
    x = np.random.default_rng(0).random(3_000_000)
    for count in (1, 5, 3, 1):
        extendc.set_threads(count)
        print(model.total(model.doubled(x)).hex(), len(os.listdir("/proc/self/task")))
    """)
    sums, counts = zip(*map(str.split, output.splitlines()), strict=True)
    assert len(set(sums)) == 1
    assert [int(count) - int(counts[0]) for count in counts] == [0, 4, 2, 0]
