import numpy as np
from peer import report


def run(n: int) -> float:
    i = np.arange(n)
    rewards = [np.where((i * i + 7 * i) % 1013 % 4 == letter, 2.0, -1.0) for letter in range(4)]
    gaps = 3.0 * np.arange(n + 1)
    best = -gaps
    for r in range(n):
        np.maximum(best[:-1] + rewards[r * r % 1009 % 4], best[1:] - 3, out=best[1:])
        best[0] -= 3
        # With the cost of gaps taken out, the dependence on the left is a running maximum.
        best = np.maximum.accumulate(best + gaps) - gaps
    return best[n]


report(run)
