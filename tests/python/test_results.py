"""What each Extend value is in Python, and whose memory it has."""

import gc

import numpy as np
import pytest

import extendc


@pytest.fixture(scope="module")
def makers():
    return extendc.compile("""
    global [300, 300] kept := row() + column();
    shared() { return kept; }
    gaps(n) { [n, 2] y := column() == 0 ? row() : empty; return y; }
    mixed() { return {1, "a"; empty, {2, 3}}; }
    views(n) { [n, n] y := n * row() + column(); return {y, transpose(y), y[0, :], y[1:, :]}; }
    tower(n) { return n == 0 ? 1 : {tower(n - 1), 0}; }
    twins(n) { half := twins(n - 1); return n == 0 ? 1 : {half, half}; }
    ring() { [1, 2] r := r; return r; }
    """)


def test_single_values(model):
    assert [(type(it), it) for it in map(model.same, [3, "a", None])] == [(float, 3), (str, "a"), (type(None), None)]


@pytest.mark.parametrize(
    ("size", "shape"), [((3, 2), (3, 2)), ((1, 4), (4,)), ((4, 1), (4,)), ((400, 500), (400, 500))]
)
def test_numbers_are_an_array_of_doubles(model, size, shape):
    result = model.table(*size)
    assert (type(result), result.dtype, result.shape) == (np.ndarray, np.float64, shape)
    assert np.array_equal(result, np.fromfunction(lambda row, column: 10 * row + column, size).reshape(shape))
    assert result.flags.writeable


@pytest.mark.parametrize("rows", [2, 100_000])
def test_empty_among_numbers_is_a_plain_nan(makers, rows):
    expected = np.column_stack([np.arange(rows), np.full(rows, np.nan)])
    assert makers.gaps(rows).tobytes() == expected.tobytes()


def test_any_other_range_is_an_array_of_objects(model, makers):
    result = makers.mixed()
    assert (result.dtype, result.shape) == (object, (2, 2))
    assert [result[0, 0], result[0, 1], result[1, 0], result[1, 1].tolist()] == [1, "a", None, [2, 3]]
    assert model.same([["a", "b"]]).shape == model.same(["a", "b"]).shape == (2,)
    assert model.literal(result) == '{1, "a"; empty, {2; 3}}'


def test_a_result_shares_memory_with_nothing(model, makers):
    x = np.ones(100_000)
    assert not np.shares_memory(model.same(x), x)
    makers.shared()[:] = 0
    assert makers.shared()[299, 299] == 598
    whole, turned, first, rest = makers.views(300)
    expected = np.arange(90_000.0).reshape(300, 300)
    assert np.array_equal(whole, expected)
    whole[:] = 0
    assert np.array_equal(turned, expected.T)
    turned[:] = 0
    assert np.array_equal(first, expected[0])
    assert np.array_equal(rest, expected[1:])


def test_results_outlive_later_calls_and_the_model():
    model = extendc.compile('filled(n, x) { [n, 1] y := x; return y; } word() { return {"in the code", 1}; }')
    results, word = [model.filled(length, length) for length in (2, 1000, 1_000_000, 999_999)], model.word()
    del model
    gc.collect()
    assert all((result == len(result)).all() for result in results)
    assert word[0] == "in the code"


def test_a_range_that_is_in_many_places_is_converted_once(makers):
    result = makers.twins(100)
    assert result[0] is result[1]


def test_a_result_may_not_be_too_deep_or_contain_itself(makers):
    assert makers.tower(1000).shape == (2,)
    with pytest.raises(extendc.RunError, match="more than 1000 deep"):
        makers.tower(1001)
    with pytest.raises(extendc.RunError, match="a range contains itself"):
        makers.ring()
