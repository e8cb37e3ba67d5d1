import numpy as np
from peer import report


def run(n: int) -> float:
    r, c = np.ogrid[:n, :n]
    product = (((r + 2 * c) % 11 - 5) / 8) @ (((3 * r + c) % 13 - 6) / 8)
    return float(np.vdot(product, product))


report(run)
