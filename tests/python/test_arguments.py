"""What each kind of Python object is in Extend."""

import array
import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest


@pytest.mark.parametrize(
    ("value", "literal"),
    [
        (2.5, "2.500000"),
        (-3, "-3"),
        (True, "1"),
        (np.True_, "1"),
        (np.float32(0.5), "0.500000"),
        (np.uint8(200), "200"),
        (np.array(7), "7"),
        (Fraction(1, 4), "0.250000"),
        (Decimal("1.5"), "1.500000"),
        (None, "empty"),
        (pd.NA, "empty"),
        (pd.NaT, "empty"),
        (np.ma.masked, "empty"),
        ("né", '"né"'),
        (np.str_("a"), '"a"'),
        (b"raw", '"raw"'),
        (datetime.date(2024, 1, 31), '"2024-01-31"'),
        (pd.Timestamp("2024-01-31 09:30"), '"2024-01-31 09:30:00"'),
        (np.datetime64("2024-01-31", "ns"), '"2024-01-31"'),
        ([1, "a", None], '{1; "a"; empty}'),
        ((1, 2), "{1; 2}"),
        (range(3), "{0; 1; 2}"),
        (array.array("i", [1, 2]), "{1; 2}"),
        ([[1, 2, 3]], "{1, 2, 3}"),
        ([[1, 2], [3]], "{1, 2; 3, empty}"),
        ([np.array([1, 2]), (3, 4)], "{1, 2; 3, 4}"),
        ([1, [2, 3]], "{1; {2; 3}}"),
        ([[[1, 2], 3]], "{{1; 2}, 3}"),
        ([5], "5"),
        ([["a"]], '"a"'),
        ([], "empty"),
        ([[], []], "empty"),
        (np.array([1.0, 2.0]), "{1; 2}"),
        (np.array([[1.0, 2.0]]), "{1, 2}"),
        (np.array([[4.0]]), "4"),
        (np.zeros(0), "empty"),
        (np.zeros((0, 3), int), "empty"),
        (np.zeros((3, 0), object), "empty"),
        (np.array([["a", "b"], ["c", "d"]]), '{"a", "b"; "c", "d"}'),
        (np.array([1, "a", None], object), '{1; "a"; empty}'),
        (np.array(["2024-01-31", "NaT"], "datetime64[D]"), '{"2024-01-31"; empty}'),
        (np.ma.array([[1, 2], [3, 4]], mask=[[0, 1], [0, 0]]), "{1, empty; 3, 4}"),
        (np.ma.array([1.0, 2.0]), "{1; 2}"),
        (pd.Series([1.0, np.nan]), "{1; empty}"),
        (pd.Series(["a", None]), '{"a"; empty}'),
        (pd.Index([3, 4]), "{3; 4}"),
        (pl.Series([1, None]), "{1; empty}"),
        (pl.Series([1.0, 2.0]), "{1; 2}"),
        (pd.DataFrame({"a": [], "b": []}), '{"a", "b"}'),
        (pd.DataFrame([[7, 8]]), "{0, 1; 7, 8}"),
        (pd.DataFrame(), "empty"),
        (pl.DataFrame(), "empty"),
    ],
    ids=lambda value: value if type(value) is str else type(value).__name__,
)
def test_converts(model, value, literal):
    assert model.literal(value) == literal


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i4", "u8", "f2", "f4", "g", ">f8", ">i4"])
def test_any_real_array_is_converted(model, dtype):
    assert model.literal(np.array([[1, 0], [0, 1]], dtype)[::-1]) == "{0, 1; 1, 0}"


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_a_frame_is_a_table_with_a_header(model, make):
    day = datetime.datetime(2024, 5, 1)
    frame = make({"name": ["a", None], "n": [1, 2], "x": [None, 0.5], "ok": [True, False], "on": [day, None]})
    assert model.same(frame).tolist() == [
        ["name", "n", "x", "ok", "on"],
        ["a", 1, None, 1, "2024-05-01"],
        [None, 2, 0.5, 0, None],
    ]


def test_columns_of_special_types(model):
    special = {"i": pd.array([None, 2], "Int64"), "b": pd.array([True, None]), "c": pd.Categorical(["u", None])}
    expected = [["i", "b", "c"], [None, 1, "u"], [2, None, None]]
    assert model.same(pd.DataFrame(special, index=["p", "q"])).tolist() == expected
    special = {"i": [None, Decimal(2)], "b": [True, None], "c": pl.Series(["u", None], dtype=pl.Categorical)}
    assert model.same(pl.DataFrame(special)).tolist() == expected


def test_text_keeps_its_bytes(model):
    for text in ["", "a\0b", "😀" * 1000, "not UTF-8: \udcff"]:
        assert model.same(text) == text


def test_arguments_go_by_position_or_by_name(model):
    assert model.minus(5, 2) == model.minus(5, b=2) == model.minus(b=2, a=5) == 3
    assert model.decay(lambda_=2) == model.decay(**{"lambda": 2}) == -2
    assert model.answer() == 42


@pytest.mark.parametrize(
    ("args", "kwargs", "error", "message"),
    [
        ((1,), {}, TypeError, "minus(a, b) is missing 'b'"),
        ((1, 2, 3), {}, TypeError, "minus(a, b) takes 2 arguments, but was given 3"),
        ((1, 2), {"c": 3}, TypeError, "minus(a, b) has no parameter 'c'"),
        ((1,), {"a": 3}, TypeError, "minus(a, b) was given two values for 'a'"),
        ((1, {}), {}, TypeError, "argument 'b' of minus(): Extend has no value for a dict"),
        (([1j], 1), {}, TypeError, "argument 'a' of minus(): Extend has no value for a complex"),
        ((np.complex64(1), 1), {}, TypeError, "no value for a complex64"),
        ((np.timedelta64(1, "s"), 1), {}, TypeError, "no value for a timedelta64"),
        ((np.zeros(2, complex), 1), {}, TypeError, "no value for an array of complex128"),
        ((np.zeros((2, 2, 2)), 1), {}, ValueError, "at most 2 dimensions, but the array has 3"),
        ((np.broadcast_to(1.0, 2**31), 1), {}, ValueError, "a range cannot be 2147483648 × 1"),
        ((10**400, 1), {}, OverflowError, "too large"),
    ],
)
def test_a_wrong_call_says_why(model, args, kwargs, error, message):
    with pytest.raises(error) as raised:
        model.minus(*args, **kwargs)
    assert message in str(raised.value)


def test_a_list_that_contains_itself_is_refused(model):
    ring = [1]
    ring.append(ring)
    with pytest.raises(ValueError, match="contains itself"):
        model.same(ring)
