"""Models and their functions: how they are made, what they say of themselves, and how they are pickled."""

from __future__ import annotations

import functools
import keyword
import operator
import os
import warnings

from . import _native
from ._errors import CompileWarning

TYPE_CHECKING = False
if TYPE_CHECKING:
    import inspect
    from collections.abc import Callable

    # The name and text of each source, and the C functions as a shared library.
    Recipe = tuple[tuple[tuple[str, str], ...], bytes | None]

# A worker is sent the same model with each of its tasks, and so keeps this many.
_UNPICKLED_MODELS = 16


def load(path: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> Model:
    """Compile the program in a file, or take it from the cache. It needs no `main`.

    Raises `CompileError`, and warns with `CompileWarning`.
    """
    return _announced(_native.Program.from_file(os.fsdecode(path)))


def compile(source: str, name: str = "<source>") -> Model:
    """Compile the program in a string, or take it from the cache. It needs no `main`.

    Messages call it `name`, and the files that it imports are looked for as if it were a file of that name.
    Raises `CompileError`, and warns with `CompileWarning`.
    """
    return _announced(_native.Program.from_text(name, source))


def set_threads(count: int | None) -> None:
    """Set how many threads each later call may use, in any model. Results do not depend on it.

    `None` restores the default, which is `EXTEND_THREADS` if that is set, and otherwise the number of cores.
    """
    if count is not None and not 1 <= operator.index(count) <= _native.MAX_THREADS:
        raise ValueError(f"the number of threads must be from 1 to {_native.MAX_THREADS}, not {count}")
    _native.set_threads(count or 0)


class Function(_native.Function):
    """A function of a model. It takes its arguments by position or by name, and releases the GIL while it runs."""

    __module__ = "extendc"

    __name__: str
    _parameters: list[str]
    _recipe: Recipe

    @property
    def __signature__(self) -> inspect.Signature:
        import inspect

        names = (f"{name}_" if keyword.iskeyword(name) else name for name in self._parameters)
        return inspect.Signature([inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names])

    def __repr__(self) -> str:
        return f"<extendc.Function {self.__name__}({', '.join(self._parameters)})>"

    def __reduce__(self) -> tuple[Callable[[Recipe, str], Function], tuple[Recipe, str]]:
        return _unpickled_function, (self._recipe, self.__name__)


class Model:
    """A compiled program, from `load` or `compile`. Each of its functions is a method.

    A model and its methods can be pickled. A pickle holds all the sources, so it needs none of their files.
    """

    __module__ = "extendc"

    # The instance's dictionary is for the program's functions alone.
    __slots__ = ("__dict__", "__program", "__recipe", "__weakref__")

    def __init__(self, program: _native.Program) -> None:
        sources, c_library = program.recipe()
        self.__program, self.__recipe = program, (tuple(sources), c_library)
        for number, (name, parameters, comment) in enumerate(program.functions()):
            function = vars(self)[name] = Function(program, number)
            function.__name__, function._parameters, function._recipe = name, parameters, self.__recipe
            function.__doc__ = f"{name}({', '.join(parameters)})\n\n{comment}".rstrip()

    def explain(self, *, json: bool = False) -> str:
        """Say how each range will be computed, as `extendc explain` does.

        If the program has a function of this name, write `extendc.Model.explain(model)`.
        """
        return self.__program.explain(json)

    def __getattr__(self, name: str) -> Function:
        raise AttributeError(f"the program has no function '{name}'", name=name, obj=self)

    def __repr__(self) -> str:
        (name, _), *_ = self.__recipe[0]
        return f"<extendc.Model {name!r}: {', '.join(vars(self)) or 'no functions'}>"

    def __reduce__(self) -> tuple[Callable[[Recipe], Model], tuple[Recipe]]:
        return _unpickled_model, (self.__recipe,)


def _announced(program: _native.Program) -> Model:
    for message in program.warnings():
        warnings.warn(message.rstrip(), CompileWarning, stacklevel=3)
    return Model(program)


@functools.lru_cache(_UNPICKLED_MODELS)
def _unpickled_model(recipe: Recipe) -> Model:
    return Model(_native.Program.from_recipe(*recipe))


def _unpickled_function(recipe: Recipe, name: str) -> Function:
    function: Function = vars(_unpickled_model(recipe))[name]
    return function
