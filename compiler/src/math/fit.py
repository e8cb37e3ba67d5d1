"""Prints coefficients.rs: the minimax polynomials of the routines in this folder. Needs mpmath."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from mpmath import cos, cosh, log, lu_solve, matrix, mp, mpf, pi, sin, sinh, sqrt

mp.dps = 80
Curve = Callable[[mpf], mpf]


@dataclass
class Fit:
    """A polynomial of `terms` terms that stands for `target`; `weight` turns its error into the routine's."""

    name: str
    meaning: str
    terms: int
    interval: tuple[float, float]
    target: Curve
    weight: Curve


def remez(points: list[mpf], values: list[mpf], weights: list[mpf], powers: range) -> tuple[list[mpf], mpf]:
    """Return the best coefficients of these powers over the points, and their error."""
    count = len(powers) + 1
    chosen = [len(points) * (2 * i + 1) // (2 * count) for i in range(count)]
    # Dividing by the lowest power leaves an ordinary polynomial, whose error alternates.
    values = [value / x**powers.start for x, value in zip(points, values, strict=True)]
    weights = [weight * x**powers.start for x, weight in zip(points, weights, strict=True)]
    for _ in range(8):
        rows = [[points[i] ** p for p in range(count - 1)] + [(-1) ** k / weights[i]] for k, i in enumerate(chosen)]
        found = list(lu_solve(matrix(rows), matrix([values[i] for i in chosen])))[:-1]
        errors = [(v - mp.polyval(found[::-1], x)) * w for x, v, w in zip(points, values, weights, strict=True)]
        runs = groupby(enumerate(errors), lambda entry: entry[1] > 0)
        chosen = [max(run, key=lambda entry: abs(entry[1]))[0] for _, run in runs][:count]
    return found, max(map(abs, errors))


def constant(fit: Fit) -> str:
    """Round one coefficient at a time, lowest first, so that the rest make up for it."""
    low, high = fit.interval
    points = [low + (high - low) * (1 - cos(pi * (i + 0.5) / 600)) / 2 for i in range(600)]
    values, weights = [fit.target(x) for x in points], [fit.weight(x) for x in points]
    rounded = []
    for power in range(fit.terms):
        found, error = remez(points, values, weights, range(power, fit.terms))
        rounded.append(float(found[0]))
        values = [value - rounded[-1] * x**power for x, value in zip(points, values, strict=True)]
    lines = "".join(f"    {coefficient!r},\n" for coefficient in rounded)
    summary = f"/// {fit.meaning}. It costs a relative error of 2^{float(log(error, 2)):.1f}."
    return f"{summary}\npub const {fit.name}: [f64; {fit.terms}] = [\n{lines}];"


def log_tail(z: mpf) -> mpf:
    u = sqrt(z)
    return (log((2 + u) / (2 - u)) - u) / (u * z)


FITS = [
    Fit("COSH", "cosh r = 1 + r² P(r²), for |r| ≤ ln 2 / 2", 5, (0, 0.1202),
        lambda z: (cosh(sqrt(z)) - 1) / z, lambda z: z),
    Fit("SINH", "sinh r = r + r³ P(r²), for |r| ≤ ln 2 / 2", 5, (0, 0.1202),
        lambda z: (sinh(sqrt(z)) / sqrt(z) - 1) / z, lambda z: z),
    Fit("LOG", "log((2 + u) / (2 − u)) = u + u³ P(u²), for |u| ≤ 0.3432", 7, (0, 0.1178), log_tail, lambda z: z),
    Fit("LONG_LOG", "The same logarithm as u + u³ / 12 + u⁵ P(u²)", 8, (0, 0.1178),
        lambda z: (log_tail(z) - mpf(1) / 12) / z, lambda z: z**2),
    Fit("SIN", "sin r = r + r³ P(r²), for |r| ≤ 0.786", 6, (0, 0.6178),
        lambda z: (sin(sqrt(z)) / sqrt(z) - 1) / z, lambda z: z * sqrt(z) / sin(sqrt(z))),
    Fit("COS", "cos r = 1 − r² / 2 + r⁴ P(r²), for |r| ≤ 0.786", 6, (0, 0.6178),
        lambda z: (cos(sqrt(z)) - 1 + z / 2) / z**2, lambda z: z**2 / cos(sqrt(z))),
]  # fmt: skip

if __name__ == "__main__":
    print("//! Minimax polynomials, lowest power first, as `fit.py` prints them.", *map(constant, FITS), sep="\n\n")
