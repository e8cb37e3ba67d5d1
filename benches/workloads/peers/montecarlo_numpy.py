import numpy as np
from peer import report

BLOCK = 16384  # Paths at a time, so that the temporaries stay in the cache.


def run(paths: int, days: int) -> float:
    total = 0.0
    for start in range(0, paths, BLOCK):
        seed = (1 + np.arange(start, min(start + BLOCK, paths)) * 7919) % 2147483647
        price, everything = np.full(len(seed), 100.0), np.full(len(seed), 100.0)
        for _ in range(1, days):
            seed = seed * 48271 % 2147483647
            price *= 1.0001 + 0.04 * (seed / 2147483647 - 0.5)
            everything += price
        total += np.maximum(everything / days - 100, 0).sum()
    return total / paths


report(run)
