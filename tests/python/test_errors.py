"""Errors have the command's messages, and leave a model as good as new."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import extendc


@pytest.mark.parametrize("source", ["main(args) { return 1 +; }", "main(args) { return nope(x); }", 'import "no";'])
def test_a_compile_error_has_the_commands_message(command, source):
    Path("wrong.xtnd").write_text(source)
    with pytest.raises(extendc.CompileError) as raised:
        extendc.load("wrong.xtnd")
    assert isinstance(raised.value, extendc.Error)
    assert str(raised.value) == command("wrong.xtnd").stderr.rstrip()


def test_a_missing_file_is_a_compile_error():
    with pytest.raises(extendc.CompileError, match="cannot read `absent.xtnd`: No such file"):
        extendc.load(Path("absent.xtnd"))


def test_a_runtime_error_has_the_commands_message(command):
    Path("ring.xtnd").write_text("f(n) { [n, 1] x := x[(row() + 1) % n]; return x[0]; }\nmain(args) { return f(3); }")
    with pytest.raises(extendc.RunError) as raised:
        extendc.load("ring.xtnd").main(None)
    assert isinstance(raised.value, extendc.Error)
    assert str(raised.value) == command("ring.xtnd").stderr.rstrip()


def test_a_wrong_shape_names_the_argument_and_pickles(model):
    with pytest.raises(extendc.RunError, match="argument `x` of `column_only` is 2 × 3") as raised:
        model.column_only(np.ones((2, 3)))
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (type(copy), str(copy)) == (extendc.RunError, str(raised.value))


def test_a_warning_is_pythons():
    with pytest.warns(extendc.CompileWarning, match=r"(?s)warning: .*<source>:1:") as caught:
        model = extendc.compile('f(x) { return "a" * x; }')
    assert caught[0].filename == __file__
    assert model.f(1) is None


def test_calls_after_errors_do_the_same_work_as_before(census):
    extendc.set_threads(1)
    model = extendc.compile('roots([n, 1] x) { [n, 1] y := #x < 0 ? fail("negative") : sqrt(#x); return sum(y); }')
    good, bad = np.ones(100_000), np.append(np.ones(99_999), -1)
    model.roots(good)
    assert model.roots(good) == 100_000
    before = census()
    for _ in range(20):
        with pytest.raises(extendc.RunError, match="negative"):
            model.roots(bad)
    assert model.roots(good) == 100_000
    assert census() == before


def test_a_range_that_could_never_fit_is_an_error(model):
    with pytest.raises(extendc.RunError, match="out of memory"):
        model.table(2e9, 2e9)
    with pytest.raises(extendc.RunError, match="out of memory"):
        model.same(np.broadcast_to(1.0, (10**9, 10**9)))
    assert model.table(1, 2).tolist() == [0, 1]


def test_a_wrong_number_of_threads_is_refused(model, monkeypatch):
    for count, error in [(0, ValueError), (-1, ValueError), (1025, ValueError), (1.5, TypeError)]:
        with pytest.raises(error):
            extendc.set_threads(count)
    monkeypatch.setenv("EXTEND_THREADS", "many")
    with pytest.raises(extendc.RunError, match="EXTEND_THREADS must be a whole number"):
        extendc.compile("one() { return 1; }").one()
