"""Sets up what a race needs, and describes the machine that it runs on."""

import os
import platform
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from .workloads import BENCHES, ROOT, Failure

C_FLAGS = ["-O3", "-march=native", "-ffast-math", "-ffp-contract=off", "-fopenmp"]


def run(*command: str | Path) -> str:
    """Return what a command prints. Its complaints are shown only if it fails."""
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise Failure(f"{shlex.join(map(str, command))} failed:\n{done.stderr.rstrip()}")
    return done.stdout


def enter_environment(venv: Path) -> None:
    """Start this command again in the virtual environment, which is made or brought up to date first."""
    # These two pin OpenBLAS to an old kernel, which would hold NumPy back.
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)
    python, wanted, installed = venv / "bin" / "python", BENCHES / "requirements.txt", venv / "benches-requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        print(f"installing the Python peers in {venv}", file=sys.stderr)
        if not python.exists():
            run(sys.executable, "-m", "venv", venv)
        run(python, "-m", "pip", "install", "--quiet", "-r", wanted)
        installed.write_text(wanted.read_text())
    if Path(sys.prefix).resolve() != venv:
        os.execv(python, [str(python), *sys.argv])


def build_extendc() -> Path:
    """Leave the terminal to the script, which may have to install LLVM."""
    if subprocess.run([ROOT / "scripts" / "extendc", "--version"], cwd=ROOT, stdout=sys.stderr, check=False).returncode:
        raise Failure("extendc could not be built")
    return ROOT / (os.environ.get("CARGO_TARGET_DIR") or "target") / "release" / "extendc"


def compile_c(source: Path, executable: Path) -> Path:
    run("cc", *C_FLAGS, "-I", BENCHES / "workloads" / "peers", source, "-o", executable, "-lm")
    return executable


def describe_machine(extendc: Path) -> dict[str, str]:
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    find_blas = "import numpy, threadpoolctl as t; print(*(i.get('architecture') for i in t.threadpool_info()))"
    return {
        "processor": models[0].partition(":")[2].strip() if models else platform.machine(),
        "cores": str(len(os.sched_getaffinity(0))),
        "Extend": run(extendc, "--version").strip(),
        "C": " ".join([run("cc", "--version").splitlines()[0], *C_FLAGS]),
        "Numba": version("numba"),
        "NumPy": f"{version('numpy')}, with BLAS kernels for {run(sys.executable, '-c', find_blas).strip()}",
    }
