"""The `extendc` command, which is in the same native module as the compiler that Python uses."""

import signal
import sys

from . import _native


def main() -> int:
    # Python has taken these over. The command, and the program that it becomes, must find them as a shell left them.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    return _native.command(["extendc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
