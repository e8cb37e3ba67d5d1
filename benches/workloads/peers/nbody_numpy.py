import numpy as np
from peer import report

BODIES = 8  # At a time, so that the temporaries stay in the cache.


def run(n: int, steps: int) -> float:
    i = np.arange(n)
    x, y, vx, vy = np.sqrt(i) * np.cos(i), np.sqrt(i) * np.sin(i), np.zeros(n), np.zeros(n)
    for _ in range(steps):
        for start in range(0, n, BODIES):
            block = slice(start, start + BODIES)
            dx, dy = x - x[block, None], y - y[block, None]
            squared = dx * dx + dy * dy + 0.01
            strength = 1 / (squared * np.sqrt(squared))
            vx[block] += 0.001 * np.vecdot(dx, strength)
            vy[block] += 0.001 * np.vecdot(dy, strength)
        x += 0.001 * vx
        y += 0.001 * vy
    return float(vx @ vx + vy @ vy) / 2


report(run)
