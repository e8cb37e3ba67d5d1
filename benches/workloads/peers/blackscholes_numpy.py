import numpy as np
from peer import report

BLOCK = 16384  # Small enough that the temporaries stay in the cache.


def fraction(x: np.ndarray) -> np.ndarray:
    return x - np.floor(x)


def normal_cdf(x: np.ndarray) -> np.ndarray:
    k = 1 / (1 + 0.2316419 * np.abs(x))
    series = k * (0.319381530 + k * (-0.356563782 + k * (1.781477937 + k * (-1.821255978 + k * 1.330274429))))
    tail = 0.3989422804014327 * np.exp(-0.5 * x * x) * series
    return np.where(x < 0, tail, 1 - tail)


def run(n: int) -> float:
    total = 0.0
    for start in range(0, n, BLOCK):
        i = np.arange(start, min(start + BLOCK, n), dtype=float)
        spot, strike = 50 + 100 * fraction(i * 0.6180339887), 50 + 100 * fraction(i * 0.4142135623)
        years = 0.25 + 4 * fraction(i * 0.7320508075)
        spread = 0.25 * np.sqrt(years)
        d1 = (np.log(spot / strike) + (0.03 + 0.25 * 0.25 / 2) * years) / spread
        total += np.sum(spot * normal_cdf(d1) - strike * np.exp(-0.03 * years) * normal_cdf(d1 - spread))
    return total / n


report(run)
