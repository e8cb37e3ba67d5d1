"""Call Extend, the lazy language whose functions are small spreadsheets, from Python.

>>> import extendc
>>> model = extendc.compile("squares([n, 1] x) { [n, 1] y := #x * #x; return y; }")
>>> model.squares([1, 2, 3])
array([1., 4., 9.])
"""

# The `extendc` command imports this too, so NumPy and other large modules wait until they are needed.
import os as _os

from . import _magic, _native
from ._errors import CompileError, CompileWarning, Error, RunError
from ._magic import load_ipython_extension
from ._model import Function, Model, compile, load, set_threads

__all__ = [
    "CompileError",
    "CompileWarning",
    "Error",
    "Function",
    "Model",
    "RunError",
    "compile",
    "load",
    "load_ipython_extension",
    "set_threads",
]
__version__: str = _native.VERSION

_native.set_runtime(_os.path.abspath(_os.path.join(_os.path.dirname(_native.__file__), "libextend.so")))
_magic.register_in_running_shell()
