"""Turns an argument that the native module does not know into one that it does.

pandas and Polars are never imported here: an object can be theirs only if they have been already.
"""

import datetime
import decimal
import numbers
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Doubles with a mask of those that are missing, or else any objects.
Column: TypeAlias = tuple[NDArray[np.float64], NDArray[np.bool_]] | list[Any]

_REAL_KINDS = "biuf"


class Table(NamedTuple):
    header: list[Any] | None
    rows: int
    columns: list[Column]


def simplify(value: Any) -> Table | NDArray[np.float64] | list[Any] | float | str | bytes | None:
    """Return what stands for a value that is no float, int, text, list or array of doubles."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, np.datetime64):
        return _moment(value.astype("datetime64[us]").item())
    if isinstance(value, (numbers.Real, np.bool_, decimal.Decimal)) and not isinstance(value, np.timedelta64):
        return float(value)
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if isinstance(value, (datetime.date, datetime.time)):
        return _moment(value)
    if pandas and isinstance(value, pandas.DataFrame):
        header = [name if isinstance(name, numbers.Real) else str(name) for name in value.columns]
        return Table(header, len(value), [_pandas_column(column) for _, column in value.items()])
    if pandas and isinstance(value, (pandas.Series, pandas.Index)):
        return _lone(_pandas_column(value), len(value))
    if polars and isinstance(value, polars.DataFrame):
        return Table(value.columns, value.height, [_polars_column(column) for column in value.get_columns()])
    if polars and isinstance(value, polars.Series):
        return _lone(_polars_column(value), len(value))
    if isinstance(value, bytearray):
        return bytes(value)
    if isinstance(value, memoryview) or (hasattr(value, "__array__") and not isinstance(value, np.generic)):
        return _array(np.asarray(value))
    if isinstance(value, Sequence):
        return list(value)
    raise TypeError(f"Extend has no value for a {type(value).__name__}")


def _array(array: NDArray[Any]) -> Table | NDArray[np.float64] | None:
    if array.ndim > 2:
        raise ValueError(f"a range has at most 2 dimensions, but the array has {array.ndim}")
    kind, is_masked = array.dtype.kind, type(array) is not np.ndarray and np.ma.is_masked(array)
    if kind not in _REAL_KINDS + "OUSTM":
        raise TypeError(f"Extend has no value for an array of {array.dtype}")
    if kind in _REAL_KINDS and not is_masked:
        return _doubles(array)
    if array.size == 0:
        return None
    if kind == "M":
        array = array.astype("datetime64[us]")
    grid = array.reshape(-1, 1) if array.ndim < 2 else array
    if kind in _REAL_KINDS:
        return Table(None, len(grid), list(zip(_doubles(grid).T, np.ma.getmaskarray(grid).T, strict=True)))
    return Table(None, len(grid), grid.T.tolist())


def _doubles(array: NDArray[Any]) -> NDArray[np.float64]:
    """Copy the array only if it is of another type, or is not aligned."""
    if array.dtype.kind != "f":
        return np.asarray(array, np.float64)
    # Widening a signalling NaN is no mistake.
    with np.errstate(invalid="ignore"):
        doubles = np.asarray(array, np.float64)
    return doubles if doubles.flags.aligned else doubles.copy()


def _moment(moment: datetime.date | datetime.time | None) -> str | None:
    """Spell a date or a time as `readTable` does one in a workbook."""
    if isinstance(moment, datetime.datetime):
        return moment.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(moment, int):
        raise ValueError("a date must lie in the years from 1 to 9999")  # noqa: TRY004
    return None if moment is None else moment.isoformat()


def _lone(column: Column, rows: int) -> Table | NDArray[np.float64]:
    """Leave a column of numbers where it is, unless some are missing."""
    return column[0] if isinstance(column, tuple) and not column[1].any() else Table(None, rows, [column])


def _pandas_column(column: Any) -> Column:
    is_missing = np.asarray(column.isna())
    if column.dtype.kind in _REAL_KINDS:
        is_plain = isinstance(column.dtype, np.dtype)
        return _doubles(column.to_numpy() if is_plain else column.to_numpy(np.float64, na_value=np.nan)), is_missing
    return [None if missing else value for value, missing in zip(column.tolist(), is_missing.tolist(), strict=True)]


def _polars_column(column: Any) -> Column:
    if column.dtype.is_numeric() or column.dtype.to_python() is bool:
        return _doubles(column.cast(float).to_numpy()), column.is_null().to_numpy()
    objects: list[Any] = column.to_list()
    return objects
