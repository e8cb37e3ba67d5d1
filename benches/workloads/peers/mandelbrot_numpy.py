import numpy as np
from peer import report

ROWS = 8  # At a time, so that the temporaries stay in the cache.


def run(n: int, limit: int) -> float:
    total = 0
    for top in range(0, n, ROWS):
        across, down = 3.0 * np.arange(n) / n - 2, 2.0 * np.arange(top, min(top + ROWS, n)) / n - 0.75
        cx, cy = (grid.ravel() for grid in np.meshgrid(across, down))
        x, y = np.zeros_like(cx), np.zeros_like(cx)
        for _ in range(limit):
            xx, yy = x * x, y * y
            stays = xx + yy <= 4
            x, y = xx - yy + cx, 2 * x * y + cy
            if not stays.all():
                x, y, cx, cy = x[stays], y[stays], cx[stays], cy[stays]
            total += len(x)
    return total


report(run)
