"""The `%%extend` cell magic of IPython and Jupyter."""

from __future__ import annotations

import sys

from ._model import compile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell


def load_ipython_extension(shell: InteractiveShell) -> None:
    """Add the `%%extend` magic. `%load_ext extendc` calls this, and so does the first `import extendc` in a shell."""

    def extend(line: str, cell: str) -> None:
        """Compile the cell as Extend, and make each of its functions a variable.

        `%%extend NAME` sets only that variable, to the model.
        """
        from IPython.core.error import UsageError

        name = line.strip()
        if name and not name.isidentifier():
            raise UsageError(f"%%extend takes one name for the model, or none, but was given {name!r}")
        # With a line for the magic, messages number the lines as the notebook does.
        model = compile("\n" + cell, "<cell>")
        shell.user_ns.update({name: model} if name else vars(model))

    shell.register_magic_function(extend, "cell")


def register_in_running_shell() -> None:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if shell is not None:
        load_ipython_extension(shell)
