"""What is installed: the command, the libraries that it needs, and the manual's examples."""

import doctest
import importlib.metadata
import os
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import extendc

CHECKOUT = Path(__file__).parents[2]
HELLO = 'main(args) { [3, 1] x := row(); return print(args[1]) -> print(sum(x)) -> fail("on purpose"); }'


def test_the_package_is_not_the_checkouts():
    assert CHECKOUT not in Path(extendc.__file__).parents


def test_llvm_is_in_one_file_and_is_not_shown_to_other_libraries():
    files = [Path(file.locate()) for file in importlib.metadata.files("extendc")]
    (large,) = (file for file in files if file.stat().st_size > 30 << 20)
    assert "LLVM" not in subprocess.check_output(["ldd", large], text=True)
    assert "LLVM" not in subprocess.check_output(["nm", "--dynamic", "--defined-only", large], text=True)


def test_a_wheel_brings_the_libraries_that_a_new_machine_may_lack():
    if "manylinux" not in importlib.metadata.distribution("extendc").read_text("WHEEL"):
        pytest.skip("pip has built the package for this machine alone")
    found = subprocess.check_output(["ldd", extendc._native.__file__], text=True)
    from_system = {name for name, path in re.findall(r"(\S+)\.so\S* => (\S+)", found) if "extendc.libs" not in path}
    assert from_system <= {"libc", "libm", "libdl", "librt", "libpthread", "libgcc_s", "libstdc++", "libz"}


def test_the_command_has_the_packages_version_and_starts_without_numpy(command):
    done = command("--version", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.stdout.split()[:2] == ["extendc", extendc.__version__]
    assert "extendc._native" in done.stderr
    assert "numpy" not in done.stderr
    assert command("--no-such-flag").returncode == 2


@pytest.mark.parametrize("path", [os.environ["PATH"], "/nowhere"], ids=["with cc", "without cc"])
def test_the_command_runs_a_program(command, path):
    Path("hello.xtnd").write_text(HELLO)
    for _ in ("compiled", "cached"):
        done = command("--threads", "2", "hello.xtnd", "né", env=os.environ | {"PATH": path})
        assert (done.returncode, done.stdout) == (1, "né\n3\n")
        assert done.stderr.startswith("error: on purpose")


@pytest.mark.parametrize("path", [os.environ["PATH"], "/nowhere"], ids=["with cc", "without cc"])
def test_ctrl_c_stops_the_command(path):
    Path("loop.xtnd").write_text('f(n) { return f(n + 1); } main(args) { return write(STDERR, "!") -> f(0); }')
    arguments = [Path(sysconfig.get_path("scripts"), "extendc"), "loop.xtnd"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, env=os.environ | {"PATH": path}) as process:
        assert process.stderr.read(1) == b"!"
        process.send_signal(signal.SIGINT)
        assert process.wait(300) == -signal.SIGINT


def test_building_takes_a_c_compiler(command):
    Path("hello.xtnd").write_text(HELLO)
    assert "apt-get install gcc" in command("build", "hello.xtnd", env=os.environ | {"PATH": "/nowhere"}).stderr
    subprocess.run([sys.executable, "-m", "extendc", "build", "hello.xtnd"], check=True)
    assert subprocess.run(["./hello", "a"], capture_output=True, check=False).stdout == b"a\n3\n"


def test_the_examples_in_the_manual_and_the_docstring():
    page = (CHECKOUT / "docs/python.md").read_text()
    for name, source in re.findall(r"```extend\n// (\S+\.xtnd)\n(.*?)```", page, re.DOTALL):
        Path(name).write_text(source)
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0)
    for failed, attempted in (doctest.DocTestRunner().run(test), doctest.testmod(extendc)):
        assert (failed, attempted > 0) == (0, True)
