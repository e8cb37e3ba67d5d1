"""The functions of model.xtnd as a Numba programmer would write them, with every option that helps."""

from typing import TypeAlias

import numpy as np
from numba import njit, prange
from numpy.typing import NDArray

Doubles: TypeAlias = NDArray[np.float64]
FAST = {"fastmath": True, "error_model": "numpy"}


@njit(**FAST)
def normal_cdf(x: float) -> float:
    k = 1 / (1 + 0.2316419 * abs(x))
    series = k * (0.319381530 + k * (-0.356563782 + k * (1.781477937 + k * (-1.821255978 + k * 1.330274429))))
    tail = 0.3989422804014327 * np.exp(-0.5 * x * x) * series
    return tail if x < 0 else 1 - tail


@njit(parallel=True, **FAST)
def prices(options: Doubles, rate: float) -> Doubles:
    price = np.empty(len(options))
    for i in prange(len(options)):
        spot, strike, years, volatility = options[i, 0], options[i, 1], options[i, 2], options[i, 3]
        spread = volatility * np.sqrt(years)
        d1 = (np.log(spot / strike) + (rate + volatility**2 / 2) * years) / spread
        price[i] = spot * normal_cdf(d1) - strike * np.exp(-rate * years) * normal_cdf(d1 - spread)
    return price


@njit(parallel=True, **FAST)
def relax(old: Doubles, new: Doubles) -> None:
    for r in prange(1, len(old) - 1):
        up, left, right, down, out = old[r - 1, 1:], old[r], old[r, 2:], old[r + 1, 1:], new[r, 1:]
        for c in range(len(right)):
            out[c] = 0.25 * (up[c] + down[c] + left[c] + right[c])


def after(plate: Doubles, steps: int) -> Doubles:
    old, new = plate.copy(), plate.copy()
    for _ in range(steps):
        relax(old, new)
        old, new = new, old
    return old


@njit(**FAST)
def warp(a: Doubles, b: Doubles) -> float:
    best = np.full(len(b) + 1, 1e300)
    best[0] = 0
    for r in range(len(a)):
        diagonal, left = best[0], 1e300
        best[0] = left
        for c in range(len(b)):
            up = best[c + 1]
            left = best[c + 1] = abs(a[r] - b[c]) + min(diagonal, up, left)
            diagonal = up
    return best[-1]


@njit
def add(a: float, b: float) -> float:
    return a + b


@njit
def doubled(x: Doubles) -> Doubles:
    return 2 * x
