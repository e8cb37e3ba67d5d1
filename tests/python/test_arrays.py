"""Arrays of doubles are read where they are, however they lie and whatever their bits."""

import numpy as np
import polars as pl
import pytest

import extendc

JOBS = """
map([m, n] x) { [m, n] y := #x * #x + row(); return y; }
stencil([m, n] x) { [m, n] y := nmax(x[[-1], ], 0) + #x; [m - 2, n - 2] z := x[[2], [1]] - x[[1], ]; return {y, z}; }
sums([m, n] x) { [m, 1] r := sum(x[, :]); [1, n] c := max(x[:, ]); return {r, c, sum(x), sumproduct(x, x)}; }
running([m, n] x) { [m, n] y := row() == 0 ? #x : 0.5 * y[[-1], ] + #x; return y; }
gather([m, n] x) { [m, n] y := x[(row() * 7) % m, (column() * 3) % n]; return y; }
windows([m, n] x) { [m - 5, 1] y := sum(x[[0]:[5], 1]); return y; }
pairs([m, n] x) { [m, 1] y := {x[, 0], median(x[, :])}; return y; }
products(x) { return {mmult(transpose(x), x), mmult(x, transpose(x[0, :])), mmult(transpose(x[:, 0]), x)}; }
library(x) { return {sortBy(x, x[:, 1]), unique(x[:, 0]), groupBy(x[:, 0], x[:, 1], "sum"), stack(x, x)}; }
searches([m, n] x) { [m, 1] y := match(x[:, 0], x[, 1]), z := sumif(x[:, 0], x[, 0], x[:, 2]); return {y, z}; }
halves([m, n] x) { return m < 3 ? x[0, 1] : halves(x[:floor(m / 2), :]) - halves(x[floor(m / 2):, :]); }
hop(x, i, k) { return k == 0 ? x[i, 0] : hop(x, (i * 3 + 1) % size(x)[0], k - 1) + hop(x, i, k - 1); }
hops(x) { return hop(x, 1, 12); }
prefixes([m, n] x) { [m, 1] y := sum(x[:[1], 2]), z := max(x[[0]:, 0]); return {y, z}; }
whole(x) { return {x, transpose(x), x[1:, 1:], x == x}; }
"""


def layouts(x):
    """The same numbers, in every way that NumPy can lay them out."""
    rows, columns = x.shape
    wide = np.full((3 * rows, 2 * columns + 1), np.nan)
    wide.view(np.uint64)[:] = 0xFFFB_0000_0000_0008
    wide[::3, 1::2] = x
    records = np.zeros(x.shape, [("pad", "u1"), ("x", "f8")])
    records["x"] = x
    frozen = x.copy()
    frozen.flags.writeable = False
    return {
        "by columns": np.asfortranarray(x),
        "with gaps": wide[::3, 1::2],
        "upside down": x[::-1].copy()[::-1],
        "right to left": x[:, ::-1].copy()[:, ::-1],
        "backwards by columns": np.asfortranarray(x[::-1, ::-1])[::-1, ::-1],
        "not aligned": records["x"],
        "read-only": frozen,
    }


def bits(value):
    if isinstance(value, np.ndarray):
        return [bits(cell) for cell in value.flat] if value.dtype == object else (value.shape, value.tobytes())
    return value


@pytest.mark.parametrize("tuning", ["", "tiny", "no-kernels,collect"])
def test_the_layout_changes_no_bit(monkeypatch, tuning):
    monkeypatch.setenv("EXTEND_TUNING", tuning)
    jobs, random = extendc.compile(JOBS), np.random.default_rng(1)
    for shape in [(7, 3), (40, 37)] if tuning else [(7, 3), (300, 130), (5000, 4)]:
        x = random.integers(0, 50, shape) / 7
        line = random.random(sum(shape))
        views = layouts(x) | {
            "one row repeated": np.broadcast_to(x[0], shape),
            "one column repeated": np.broadcast_to(x[:, :1], shape),
            "one cell repeated": np.broadcast_to(0.1, shape),
            "overlapping": np.lib.stride_tricks.sliding_window_view(line, shape[1]),
        }
        for layout, view in views.items():
            plain = view.copy()
            for name in vars(jobs).keys() - {"hop"}:
                job = getattr(jobs, name)
                assert bits(job(view)) == bits(job(plain)), (name, layout, shape)
            assert np.array_equal(view, plain)


@pytest.mark.parametrize("step", [1, 3, -1, -2])
def test_a_vector_may_have_any_step(model, step):
    x = np.arange(100_000.0)[::step]
    assert np.array_equal(model.doubled(x), 2 * x)
    assert model.total(x) == x.sum()


def test_no_copy_is_made(model):
    # A copy would take 8 exabytes.
    side = 10**9
    assert model.shape(np.broadcast_to(1.0, (side, side))).tolist() == [side, side]


@pytest.mark.parametrize("top", [*range(0xFFF0, 0x10000), 0x7FF1, 0x7FF9, 0x7FFA, 0x7FFB, 0x7FFF])
def test_no_nan_passes_for_a_box(model, top):
    for length, place in [(1, 0), (3, 1), (200_000, 199_999)]:
        x = np.ones(length)
        x.view(np.uint64)[place] = top << 48 | 8
        before = x.tobytes()
        for view in (x, x[::-1], x.reshape(1, -1), np.broadcast_to(x, (2, length)), pl.Series(x)):
            assert np.isnan(model.total(view))
            assert np.isnan(model.total(model.doubled(view)))
        assert x.tobytes() == before
    assert model.kind(x[-1]) == model.kind(float(x[-1])) == model.kind([x[-1]]) == "Number"


def test_a_narrow_nan_does_not_become_a_box(model):
    x = np.array([0xFFD0_0001, 0xFF90_0001, 0], np.uint32).view(np.float32)
    assert model.literal(x) == "{NaN; NaN; 0}"


def test_a_call_in_the_program_does_not_fix_the_shape_of_an_argument(census):
    source = """
    lengths([m, n] x) { [m, 1] y := mmult(x[, :], transpose(x[, :])) + sum(x[, :]); return y; }
    """
    with_main = source + "main(args) { [100, 4] x := row(); return print(lengths(x)); }"
    x, work = np.ones((20_000, 5)), []
    extendc.set_threads(1)
    for text in (source, with_main):
        assert (extendc.compile(text).lengths(x) == 10).all()
        work.append(census())
    assert work[0] == work[1]
