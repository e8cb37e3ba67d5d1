import numpy as np
from peer import report


def run(n: int, steps: int) -> float:
    plate = 1.0 + np.outer(np.arange(n), np.arange(n)) % 7
    plate[0] = 100
    around = np.empty((n - 2, n - 2))
    for _ in range(steps):
        np.add(plate[:-2, 1:-1], plate[2:, 1:-1], out=around)
        around += plate[1:-1, :-2]
        around += plate[1:-1, 2:]
        np.multiply(around, 0.25, out=plate[1:-1, 1:-1])
    return plate.sum()


report(run)
