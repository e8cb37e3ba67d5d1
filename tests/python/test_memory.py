"""Calls give back what they take, and running out of memory or stack is only an error."""

import textwrap

import pytest

MEASURING = """
import resource
def megabytes(field):
    return int(open("/proc/self/status").read().split(field + ":")[1].split()[0]) / 1024
def allow(more):
    resource.setrlimit(resource.RLIMIT_AS, (int(megabytes("VmSize") + more) << 20, resource.RLIM_INFINITY))
"""


@pytest.fixture
def measure(script):
    return lambda code: script(MEASURING + textwrap.dedent(code))


def test_100_000_calls_do_not_grow_the_memory(measure):
    growth = measure("""
    x = np.arange(8.0)
    def calls(count):
        for _ in range(count // 4):
            model.doubled(x), model.same([["a", 1], [None, "b"]]), model.minus(a=1, b=2)
            try:
                model.column_only([[1, 2]])
            except extendc.Error:
                pass
    calls(20_000)
    before = megabytes("VmRSS")
    calls(100_000)
    print(megabytes("VmRSS") - before)
    """)
    assert float(growth) < 1


def test_a_large_result_is_not_copied_and_is_freed(measure):
    peak, left = measure("""
    model.table(1000, 1000)
    before = megabytes("VmRSS")
    open("/proc/self/clear_refs", "w").write("5")
    for _ in range(3):
        model.table(4096, 4096)
    print(megabytes("VmHWM") - before, megabytes("VmRSS") - before)
    """).split()
    assert 100 < float(peak) < 160
    assert float(left) < 16


def test_models_that_are_gone_leave_nothing(measure):
    growth, threads = measure("""
    import os
    def models(count):
        for _ in range(count):
            extendc.compile("f(n) { [n, 1] y := row(); return sum(y); }").f(1e6)
        return megabytes("VmRSS"), len(os.listdir("/proc/self/task"))
    print(*np.subtract(*reversed([models(10), models(100)])))
    """).split()
    assert float(growth) < 4
    assert float(threads) <= 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("f(n) { return 1 + f(n + 1); }", "recursion is too deep"),
        ("f(n) { [1e5, 1e4] x := row(); return x; }", "out of memory"),
        ('f(n) { [1e6, 1] x := repeat("a", 5000) + toString(row()); return x; }', "out of memory"),
        ('f(n) { [1e7, 1] x := repeat("a", 500) + toString(row()); return x; }', "out of memory"),
    ],
)
def test_python_survives_running_out(measure, source, message):
    output = measure(f"""
    greedy = extendc.compile({source + " g(n) { return n == 0 ? 0 : 1 + g(n - 1); }"!r})
    greedy.g(1)
    allow(150)
    for _ in range(2):
        try:
            greedy.f(1)
        except extendc.RunError as error:
            print(str(error).splitlines()[0])
    print(greedy.g(1e5))
    """)
    *errors, last = output.splitlines()
    assert len(errors) == 2
    assert all(message in error for error in errors)
    assert last == "100000.0"


def test_a_deep_recursion_works_on_any_thread_and_gives_its_stack_back(measure):
    result, left = measure("""
    import threading
    deep = extendc.compile('f(n) { return n == 0 ? "" : left(f(n - 1) + "a", 2); }')
    before = megabytes("VmRSS")
    threading.stack_size(128 << 10)
    thread = threading.Thread(target=lambda: print(deep.f(3e6)))
    thread.start()
    thread.join()
    print(megabytes("VmRSS") - before)
    """).split()
    assert result == "aa"
    assert float(left) < 48
