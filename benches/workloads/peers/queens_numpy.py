import numpy as np
from peer import report


def placements(n: int, first: int) -> int:
    """Extend every partial board at once, a row at a time."""
    columns = np.array([1 << first], np.int32)
    rising, falling = columns << 1, columns >> 1
    for _ in range(1, n):
        attacked = columns | rising | falling
        free = [np.flatnonzero(attacked & (1 << c) == 0) for c in range(n)]
        board = np.concatenate(free)
        square = np.repeat(1 << np.arange(n, dtype=np.int32), [len(boards) for boards in free])
        columns = columns[board] | square
        rising, falling = (rising[board] | square) << 1, (falling[board] | square) >> 1
    return len(columns)


def run(n: int) -> float:
    return sum(placements(n, first) for first in range(n))


report(run)
