import numpy as np
from peer import report

BLOCK = 16384  # Cells at a time, at most, so that the temporaries stay in the cache.


def run(n: int, work: int) -> float:
    """As in the other peers, the order is known: a band of ranks reads only earlier bands."""
    holder, value, start = np.empty(n, np.int64), np.ones(n), 1
    holder[np.arange(n) * 7919 % n] = np.arange(n)
    while start < n:
        rank = np.arange(start, min(n, start + 1 + min(start // 10, BLOCK)))
        cell = holder[rank]
        x = value[holder[(rank * 0.9).astype(np.int64)]] - value[holder[rank // 3]] + cell % 10
        for _ in range(work):
            x = np.sqrt(x * x + 1) - 0.5 * x
        value[cell] = x + rank / n
        start += len(rank)
    return value.sum()


report(run)
