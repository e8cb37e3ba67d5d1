"""Streams, files, globals and C functions."""

import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import extendc

C_SOURCE = """
#include <stdio.h>
#include <unistd.h>
#include "extend.h"
value_p extend_shout(value_p x) { printf("C %g\\n", x->numericVal); return new_val(); }
value_p extend_corner(value_p x) { return getValSR(x->subrange, 1, 1); }
static int count;
value_p extend_next(void) { int seen = count; usleep(200); count = seen + 1; return new_number(count); }
"""


@pytest.fixture(scope="module")
def effects():
    return extendc.compile("""
    global noisy := print_endline("once") -> 7;
    global log := open("log.txt", "w");
    seven() { return noisy; }
    note(text) { return write(log, text) -> empty; }
    draw() { return random(); }
    complain(text) { return write(STDERR, text) -> empty; }
    emit(text) { return write(STDOUT, text) -> empty; }
    ask() { return readline(STDIN); }
    chatter(n) { return print(n) -> chatter(n + 1); }
    half(n) { return print("begun") -> fail("ended"); }
    saved(x) { return writeCSV("t.csv", x) -> readCSV("t.csv"); }
    """)


def test_output_goes_to_sys(effects, capsys):
    print("a", end="")
    effects.emit("b")
    print("c")
    effects.complain("d")
    with pytest.raises(extendc.RunError):
        effects.half(0)
    assert capsys.readouterr() == ("abc\nbegun\n", "d")


def test_bytes_that_are_no_text_keep_their_place(effects, capsysbinary):
    print("a", end="")
    effects.emit(b"\x89PNG")
    print("b")
    assert capsysbinary.readouterr().out == b"a\x89PNGb\n"


def test_input_comes_from_sys(effects, monkeypatch):
    for _ in range(2):
        monkeypatch.setattr(sys, "stdin", io.StringIO("one\ntwo\n" + "é" * 10_000))
        assert [effects.ask(), input(), effects.ask(), effects.ask()] == ["one", "two", "é" * 10_000, None]


def test_an_exception_from_a_stream_ends_the_call(effects, monkeypatch):
    closed, fresh = io.StringIO(), io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stdout", closed)
    with pytest.raises(ValueError, match="closed file"):
        effects.chatter(0)
    monkeypatch.setattr(sys, "stdout", fresh)
    effects.emit("well")
    assert fresh.getvalue() == "well"


def test_globals_files_and_the_random_series_last_from_call_to_call(effects, capsys):
    assert [effects.seven(), effects.seven()] == [7, 7]
    assert capsys.readouterr().out == "once\n"
    for text, contents in [("a", "a"), ("b", "ab")]:
        effects.note(text)
        assert Path("log.txt").read_text() == contents
    assert effects.draw() != effects.draw()


def test_the_whole_library_is_there(effects):
    assert effects.saved([["a", "b"], [1, 2]]).tolist() == [["a", "b"], [1, 2]]


def test_python_extend_and_c_print_in_order(script):
    Path("c.c").write_text(C_SOURCE)
    output = script("""
    c = extendc.compile('extern "c.c" { shout(x); } all() { return print(2) -> shout(3) -> print(4) -> shout(5); }')
    print(1)
    c.all()
    print(6)
    """)
    assert output.splitlines() == ["1", "2", "C 3", "4", "C 5", "6"]


@pytest.mark.parametrize(
    ("name", "steps"),
    [("c.c", "true"), ("c.o", "$C -c c.c"), ("c.a", "$C -c c.c && ar rcs c.a c.o"), ("c.so", "$C -shared c.c -o c.so")],
)
def test_c_functions_come_in_any_form(command, name, steps):
    Path("c.c").write_text(C_SOURCE)
    include = command("--include-dir").stdout.strip()
    subprocess.run(f"C='cc -fPIC -I{include}'; {steps}", shell=True, check=True)
    model = extendc.compile(f'extern "{name}" {{ pure corner(x); }} f(x) {{ return corner(x) + 1; }}')
    assert (model.f([[1, 2], [3, 4]]), model.corner(x=[[1, 2], [3, "a"]])) == (5, "a")


def test_c_functions_with_effects_run_one_at_a_time():
    Path("c.c").write_text(C_SOURCE)
    model = extendc.compile('extern "c.c" { next(); }')
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: model.next(), range(100))) == list(range(1, 101))


def test_a_change_in_c_is_seen_and_a_missing_function_is_an_error():
    for number in (1, 2):
        Path("n.c").write_text(f'#include "extend.h"\nvalue_p extend_n(void) {{ return new_number({number}); }}')
        assert extendc.compile('extern "n.c" { n(); }').n() == number
    with pytest.raises(extendc.CompileError, match="does not define the symbol `extend_m`"):
        extendc.compile('extern "n.c" { m(); }')
