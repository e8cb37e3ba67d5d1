import numpy as np
from peer import report


def run(items: int, capacity: int) -> float:
    best, taken = np.zeros(capacity + 1), np.empty(capacity + 1)
    for i in range(1, items + 1):
        weight, worth = 20 + i * 37 % 181, 5 + i * 91 % 257
        np.add(best[:-weight], worth, out=taken[weight:])
        np.maximum(best[weight:], taken[weight:], out=best[weight:])
    return best[capacity]


report(run)
