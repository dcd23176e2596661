"""The check that a written file passes before it replaces anything: read back, it holds what it should."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.tables.grid import index_of

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 8 * np.finfo(float).eps  # relative; rounding to decimals takes a few operations on doubles
_TIME_RESOLUTION = dt.timedelta(milliseconds=1)  # of a workbook


class ReadBackError(ValueError):
    """A file that has just been written does not hold what it should."""


@contextmanager
def reading_back() -> Iterator[None]:
    """Any fault that the block finds, the reader's own refusals included, becomes a ReadBackError."""
    try:
        yield
    except ReadBackError:
        raise
    except ValueError as error:
        raise ReadBackError(
            f"The output did not read back correctly, so nothing was written: {str(error).rstrip('.')}. "
            "Try another output format."
        ) from None


def check_same(what: str, before: Any, after: Any) -> None:
    if before != after:
        raise ValueError(f"{what} changed")


def storable(fill: np.ndarray, dtype: Any) -> tuple[np.ndarray, np.ndarray | float]:
    """The fill clipped to the range of a numeric type, and the error that rounding to the type may add."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        info = np.finfo(dtype if dtype.itemsize < 8 else float)
        clipped = np.clip(fill, float(info.min), float(info.max))
        return clipped, np.abs(clipped) * float(info.eps) + float(info.smallest_subnormal)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.clip(fill, float(low), float(high)), 0.5


def decimal_precision(decimals: int | None) -> float:
    return 0.0 if decimals is None else 0.5 * 10.0**-decimals


def check_cells(
    given: np.ndarray,
    fill: np.ndarray,
    found: np.ndarray,
    tolerance: np.ndarray | float = 0.0,
    place: Callable[[int], str] | None = None,
) -> None:
    """`found` must be within the tolerance of the fill wherever that is not NaN, and equal to `given` elsewhere.

    `place` names a flat position, for the message.
    """
    check_same("the shape", given.shape, found.shape)
    is_filled = ~np.isnan(fill)
    is_right = (given == found) | ((given != given) & (found != found))
    wanted = fill[is_filled]
    allowed = np.broadcast_to(tolerance, fill.shape)[is_filled]
    with np.errstate(invalid="ignore"):
        is_right[is_filled] = np.abs(found[is_filled] - wanted) <= allowed + _ROUNDING * np.abs(wanted)
    if not is_right.all():
        at = int(np.argmin(is_right))
        where = place(at) if place else f"cell {index_of(at, given.shape)}"
        role, expected = ("computed", fill) if is_filled.flat[at] else ("given", given)
        raise ValueError(f"{where} holds {found.flat[at]}, and {expected.flat[at]} was {role}")


def check_array(written: np.ndarray, found: np.ndarray) -> None:
    """An array in a new file. MATLAB has no arrays of one axis, so axes of length 1 do not count."""
    written = np.atleast_1d(written.squeeze()).astype(float, copy=False)
    check_cells(written, np.broadcast_to(np.nan, written.shape), np.atleast_1d(found.squeeze()))


def _is_same_label(written: Any, found: Any) -> bool:
    """For cells whose text differs: a format may hold 1 as 1.0, a date as a timestamp, or times to a millisecond."""
    import pandas as pd

    from tc.tables.labels import texts

    if isinstance(written, str) or isinstance(found, str):
        return any(text.split() == str(found).split() for text in (str(written), *texts([written])))
    if isinstance(written, dt.time) and isinstance(found, dt.time):
        written, found = (dt.datetime.combine(dt.date.min, time) for time in (written, found))
    for kind, convert in ((dt.date, pd.Timestamp), (dt.timedelta, pd.Timedelta)):
        if isinstance(written, kind) and isinstance(found, kind):
            first = convert(written)
            second = convert(found)
            is_comparable = (getattr(first, "tz", None) is None) == (getattr(second, "tz", None) is None)
            return is_comparable and abs(first - second) <= _TIME_RESOLUTION
    return bool(np.array_equal(written, found))


def _first_difference(written: "pd.Series", words: np.ndarray, found: "pd.Series") -> int | None:
    from tc.tables.labels import cell_texts

    if written.dtype.kind in "iuf":
        dtype = getattr(written.dtype, "numpy_dtype", written.dtype) if written.dtype.kind == "f" else float
        cells = found.to_numpy(object, na_value=np.nan)
        numbers = np.where(cells == "", np.nan, cells).astype(float).astype(dtype)
        expected = written.to_numpy(dtype, na_value=np.nan)
        return next(map(int, np.flatnonzero((numbers != expected) & ~(np.isnan(numbers) & np.isnan(expected)))), None)
    suspects = np.flatnonzero(words != cell_texts(found))
    return next((int(i) for i in suspects if not _is_same_label(written.iloc[i], found.iloc[i])), None)


def check_frame(frame: "pd.DataFrame", blocks: Iterable["pd.DataFrame"]) -> None:
    """A table in a new file, which is read back in blocks of rows."""
    from tc.tables.labels import cell_texts

    words = [np.empty(0) if cells.dtype.kind in "iuf" else cell_texts(cells) for _, cells in frame.items()]
    start = 0
    for block in blocks:
        rows = slice(start, start + len(block))
        check_same("the header", *([str(name).split() for name in table.columns] for table in (frame, block)))
        check_same("the number of rows", len(frame.iloc[rows]), len(block))
        for k, name in enumerate(frame.columns):
            written = frame.iloc[rows, k]
            found = block.iloc[:, k]
            if (i := _first_difference(written, words[k][rows], found)) is not None:
                raise ValueError(
                    f"row {start + i + 1}, column {name!r} holds {str(found.iloc[i])[:60]!r}, and "
                    f"{str(written.iloc[i])[:60]!r} was written"
                )
        start += len(block)
    check_same("the number of rows", len(frame), start)
