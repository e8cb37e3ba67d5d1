"""Prints coefficients.rs: the polynomials of the routines in this folder. Needs mpmath."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

from mpmath import atan, cos, cosh, erf, erfc, exp, log, lu_solve, matrix, mp, mpf, ncdf, pi, sin, sinh, sqrt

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
    is_minimax: bool = True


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


def least_squares(points: list[mpf], values: list[mpf], weights: list[mpf], powers: range) -> tuple[list[mpf], mpf]:
    """Return nearly what `remez` would, for the long polynomials on which it does not settle."""
    columns = [[weight * x**power for x, weight in zip(points, weights, strict=True)] for power in powers]
    goal = [value * weight for value, weight in zip(values, weights, strict=True)]
    products = matrix([[mp.fdot(a, b) for b in columns] for a in columns])
    found = list(lu_solve(products, matrix([mp.fdot(column, goal) for column in columns])))
    return found, max(abs(mp.fdot(found, row) - aim) for aim, *row in zip(goal, *columns, strict=True))


def constant(fit: Fit) -> str:
    """Round one coefficient at a time, lowest first, so that the rest make up for it."""
    low, high = fit.interval
    points = [low + (high - low) * (1 - cos(pi * (i + 0.5) / 600)) / 2 for i in range(600)]
    values, weights = [fit.target(x) for x in points], [fit.weight(x) for x in points]
    solve = remez if fit.is_minimax else least_squares
    rounded = []
    for power in range(fit.terms):
        found, error = solve(points, values, weights, range(power, fit.terms))
        rounded.append(float(found[0]))
        values = [value - rounded[-1] * x**power for x, value in zip(points, values, strict=True)]
    lines = "".join(f"    {coefficient!r},\n" for coefficient in rounded)
    summary = f"/// {fit.meaning}. It costs a relative error of 2^{float(log(error, 2)):.1f}."
    return f"{summary}\npub const {fit.name}: [f64; {fit.terms}] = [\n{lines}];"


def log_tail(z: mpf) -> mpf:
    u = sqrt(z)
    return (log((2 + u) / (2 - u)) - u) / (u * z)


def scaled_tail(t: mpf) -> mpf:
    x = 4 * (1 + t) / (1 - t)
    return (x + 4) * exp(x * x / 2) * ncdf(-x)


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
    Fit("ATAN", "atan t = t + t³ P(t²), for |t| ≤ 1 / 2", 12, (0, 0.2501),
        lambda z: (atan(sqrt(z)) / sqrt(z) - 1) / z, lambda z: z, is_minimax=False),
    Fit("ERF", "erf x = x + x P(x²), for |x| ≤ 7 / 8", 12, (0, 0.7657),
        lambda z: erf(sqrt(z)) / sqrt(z) - 1, lambda z: sqrt(z) / erf(sqrt(z)), is_minimax=False),
    Fit("ERF_TAIL", "erf(7 / 8 + w) = 1 − erfc(7 / 8) exp(w P(w)), for 0 ≤ w ≤ 5.125", 18, (0, 5.125),
        lambda w: log(erfc(w + 0.875) / erfc(0.875)) / w,
        lambda w: w * erfc(w + 0.875) / erf(w + 0.875), is_minimax=False),
    Fit("NORMAL_TAIL", "Φ(−x) = exp(−x² / 2) P((x − 4) / (x + 4)) / (x + 4), for 0 ≤ x ≤ 40", 23, (-1, 0.8182),
        scaled_tail, lambda t: 1 / scaled_tail(t), is_minimax=False),
]  # fmt: skip

if __name__ == "__main__":
    print("//! Minimax and near-minimax polynomials, lowest power first, as `fit.py` prints them.", *map(constant, FITS), sep="\n\n")
