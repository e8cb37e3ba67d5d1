"""What can go wrong. Each message is the one that the `extendc` command shows."""


class Error(Exception):
    """A program could not be compiled, or has failed."""

    __module__ = "extendc"


class CompileError(Error):
    """A program could not be read, or has a mistake in it."""

    __module__ = "extendc"


class RunError(Error):
    """A call has failed. The model can be called again."""

    __module__ = "extendc"


class CompileWarning(UserWarning):
    """A program does something that is allowed, but is unlikely to be meant."""

    __module__ = "extendc"
