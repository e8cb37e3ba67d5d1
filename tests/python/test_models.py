"""What a model says of itself, its cache, its types, and the cell magic."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell

import extendc


def test_functions_describe_themselves(model):
    assert (model.minus.__name__, str(inspect.signature(model.minus))) == ("minus", "(a, b)")
    assert inspect.getdoc(model.minus) == "minus(a, b)\n\nSubtracts.\nThe order matters."
    assert str(inspect.signature(model.decay)) == "(lambda_)"
    assert repr(model.minus) == "<extendc.Function minus(a, b)>"
    assert repr(model).startswith("<extendc.Model '<source>': same, kind, ")
    assert "minus" in dir(model)
    with pytest.raises(AttributeError, match="the program has no function 'sum'"):
        model.sum  # noqa: B018


def test_a_function_may_have_any_name():
    model = extendc.compile(
        "main() { return 1; } explain(a, b) { return 2; } entry() { return 3; } sum() { return 4; }"
    )
    assert [model.main(), model.explain(0, 0), model.entry(), model.sum()] == [1, 2, 3, 4]
    assert "explain()" in extendc.Model.explain(model)
    assert vars(extendc.compile("")) == {}


def test_a_method_keeps_its_program():
    assert extendc.compile("one() { return 1; }").one() == 1


def test_explain_is_the_commands(command):
    source = "f([n, 1] x) { [n, 1] y := #x * 2; return sum(y); }\nmain(args) { return print(f(readCSV(args[1]))); }"
    Path("f.xtnd").write_text(source)
    model = extendc.load(b"f.xtnd")
    assert "parallel vector loop" in model.explain()
    assert model.explain() == command("explain", "f.xtnd").stdout
    assert json.loads(model.explain(json=True)) == json.loads(command("explain", "--json", "f.xtnd").stdout)


def test_the_cache_is_used_follows_imports_and_may_be_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("EXTEND_CACHE_DIR", str(tmp_path / "cache"))

    def value_and_entries():
        value = extendc.compile('import "n.xtnd"; f() { return n; }').f()
        return value, {entry: entry.stat().st_ino for entry in Path("cache").iterdir()}

    Path("n.xtnd").write_text("global n := 1;")
    value, entries = value_and_entries()
    assert (value, len(entries)) == (1, 1)
    assert value_and_entries() == (1, entries)
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert value_and_entries()[0] == 1
    Path("n.xtnd").write_text("global n := 2;")
    value, entries = value_and_entries()
    assert (value, len(entries)) == (2, 2)


def test_the_types_fit_the_module_and_serve_a_user():
    Path("user.py").write_text(
        "import extendc\n"
        "model: extendc.Model = extendc.compile('')\n"
        "price: float = model.price([1.0], rate=0.03)\n"
        "extendc.set_threads(model.explain())  # type: ignore[arg-type]\n"
    )
    for arguments in (["mypy", "--strict", "user.py"], ["mypy.stubtest", "extendc._native"]):
        subprocess.run([sys.executable, "-m", *arguments], check=True)


def test_the_cell_magic(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance()
    shell.run_cell("%load_ext extendc").raise_error()
    shell.run_cell("%%extend\ninc(x) { return x + 1; }").raise_error()
    shell.run_cell("%%extend sheet\ndec(x) { return x - 1; }").raise_error()
    assert (shell.user_ns["inc"](1), shell.user_ns["sheet"].dec(1), "dec" in shell.user_ns) == (2, 0, False)
    with pytest.raises(extendc.CompileError, match="<cell>:2:14"):
        shell.run_cell_magic("extend", "", "f() { return nope; }")
    with pytest.raises(UsageError):
        shell.run_cell_magic("extend", "two names", "f() { return 1; }")


def test_importing_in_a_shell_adds_the_magic(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    code = "import extendc; get_ipython().run_cell_magic('extend', '', 'f() { return 5; }'); print(f())"
    assert subprocess.check_output([sys.executable, "-m", "IPython", "-c", code], text=True).endswith("5.0\n")
