"""A program's standard streams, which are whatever `sys` holds at the moment. The native module calls these."""

import sys

_LONGEST_CHARACTER = 4


def write(descriptor: int, data: bytes) -> None:
    stream = sys.stdout if descriptor == 1 else sys.stderr
    if stream is None:
        return
    try:
        stream.write(data.decode())
    except UnicodeError:
        # It may be a picture, or text that the stream's encoding lacks.
        if hasattr(stream, "buffer"):
            stream.flush()
            stream.buffer.write(data)
        else:
            stream.write(data.decode(errors="replace"))


def read(most: int) -> bytes:
    """Return a line, or as much of it as is sure to fit in `most` bytes."""
    if sys.stdin is None:
        return b""
    # A prompt must be seen before it is answered.
    flush()
    return sys.stdin.readline(most // _LONGEST_CHARACTER).encode(errors="surrogateescape")


def flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
