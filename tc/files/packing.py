"""How a NetCDF variable stores its values, by the CF conventions: scale, offset, codes for missing and valid range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from tc.tables.grid import as_type

Range = tuple[float, float]

_ANY = -np.inf, np.inf
_MAX_FLAG_VALUES = 16  # distinct values outside a valid range that may be codes, such as for water or cloud
_OVERWHELMING = 8  # times more distinct values under one reading of a range, which settles it even in a tiny file
_SINGLE = float(np.finfo(np.float32).eps)  # attributes are often in single precision


def _numbers(attributes: Mapping[str, Any], name: str) -> np.ndarray:
    """An attribute in its own type, or parsed if it is text. It is empty if it is absent or holds no numbers."""
    value = np.ravel(attributes.get(name, []))
    try:
        return value if value.dtype.kind in "iuf" else np.array(" ".join(value).replace(",", " ").split(), float)
    except (TypeError, ValueError):
        return np.empty(0)


def _valid_ends(attributes: Mapping[str, Any]) -> list[Any]:
    """The low and the high end, each in its own type, or None."""
    both = _numbers(attributes, "valid_range")
    ends = (
        both if len(both) == 2 else [next(iter(_numbers(attributes, f"valid_{end}")), None) for end in ("min", "max")]
    )
    return [None if end is None or np.isnan(end) else end for end in ends]


def _is_unsigned(attributes: Mapping[str, Any], dtype: np.dtype) -> bool:
    """The classic format has no unsigned types. An attribute declares one, or for bytes a range such as 0 to 255."""
    low, high = _valid_ends(attributes)
    is_implied = dtype.itemsize == 1 and isinstance(high, np.integer) and 127 < high <= 255 and (low or 0) >= 0
    return dtype.kind == "i" and str(attributes.get("_Unsigned", bool(is_implied))).lower() == "true"


def _type_range(dtype: np.dtype) -> Range:
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max)


def _as_stored(number: Any, dtype: np.dtype, is_unsigned: bool) -> Any:
    """An attribute as the variable's type holds it: rounded to single precision, or -1 for 255 if it is unsigned."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(number))
    number = number.item()
    modulus = 256**dtype.itemsize
    return number + modulus if is_unsigned and -modulus // 2 <= number < 0 else number


def _ordered(low: float | None, high: float | None) -> Range:
    low = -np.inf if low is None else low
    high = np.inf if high is None else high
    return min(low, high), max(low, high)


@dataclass(frozen=True)
class Packing:
    """value = stored * scale + offset. The codes and the ranges are in stored units."""

    dtype: np.dtype  # of the stored numbers, unsigned if the attributes say so
    scale: Any  # numpy scalars, whose type is that of the values
    offset: Any
    codes: np.ndarray  # that mean missing
    readable: Range  # a stored number outside this is missing
    writable: Range  # narrower, where an end of the valid range falls between two stored numbers

    @classmethod
    def of(cls, attributes: Mapping[str, Any], stored: np.ndarray, default_fill: Any) -> "Packing":
        """`default_fill` is the library's code for missing, which holds if there is no _FillValue. It may be None."""
        is_unsigned = _is_unsigned(attributes, stored.dtype)
        dtype = np.dtype(f"{'u' if is_unsigned else stored.dtype.kind}{stored.dtype.itemsize}")
        factors = [_numbers(attributes, name) for name in ("scale_factor", "add_offset")]
        scale, offset = (
            usual if len(given) != 1 or given[0] == usual else given[0] if given.dtype.kind == "f" else float(given[0])
            for given, usual in zip(factors, (1, 0), strict=True)
        )
        fill = _numbers(attributes, "_FillValue")
        if not len(fill) and default_fill is not None and not is_unsigned:
            fill = np.array([default_fill], dtype)
        listed = [_as_stored(code, dtype, is_unsigned) for code in (*fill, *_numbers(attributes, "missing_value"))]
        low, high = _type_range(dtype)
        codes = np.array([x for x in listed if dtype.kind == "f" or (low <= x <= high and x == int(x))], dtype)

        ends = _valid_ends(attributes)
        valid = _ordered(*(None if end is None else _as_stored(end, dtype, is_unsigned) for end in ends))
        inner = valid if dtype.kind == "f" else (np.ceil(float(valid[0])), np.floor(float(valid[1])))
        packed = cls(dtype, scale, offset, codes, valid, inner)
        if not (given := [end for end in ends if end is not None]):
            return packed
        best = packed
        distinct = cache(lambda: np.unique(stored[stored == stored]))
        if scale != 0 and (scale != 1 or offset != 0):
            unpacked = packed._with_unpacked_range(_ordered(*(None if end is None else float(end) for end in ends)))
            guess, rival = (unpacked, packed) if _looks_unpacked(given, unpacked) else (packed, unpacked)
            best = _unless_overruled(guess, rival, distinct())
        with np.errstate(all="ignore"):
            is_exact = all(end.astype(stored.dtype) == end for end in given)
        # A range that the variable's type cannot hold may be left over from before a change of units.
        return best if is_exact else _unless_overruled(best, replace(packed, readable=_ANY, writable=_ANY), distinct())

    def _with_unpacked_range(self, ends: Range) -> "Packing":
        """A negative scale swaps the ends. An end within rounding of a stored number is taken to be that number."""
        scale = float(self.scale)
        offset = float(self.offset)
        values = np.array(ends)
        slack = np.where(np.isfinite(values), 2 * _SINGLE * (np.abs(values) + abs(offset)) / abs(scale), 0)
        order = slice(None, None, 1 if scale > 0 else -1)
        stored = ((values - offset) / scale)[order]
        slack = slack[order]
        below = stored - slack
        above = stored + slack
        if self.dtype.kind != "f":
            below, above = np.sort([np.ceil(below), np.floor(above)], axis=0)
        writable = (above[0], below[1]) if above[0] <= below[1] else (below[0], above[1])
        return replace(self, readable=(below[0], above[1]), writable=writable)

    def _typed(self, stored: np.ndarray) -> np.ndarray:
        return stored.astype(stored.dtype.newbyteorder("="), copy=False).view(self.dtype)

    def is_missing(self, stored: np.ndarray) -> np.ndarray:
        stored = self._typed(stored)
        low, high = (np.float64(end) for end in self.readable)
        return np.isin(stored, self.codes) | (stored < low) | (stored > high)

    def unpacked(self, stored: np.ndarray) -> np.ma.MaskedArray:
        """The values, with the missing ones masked."""
        values = self._typed(stored)
        with np.errstate(over="ignore", invalid="ignore"):  # in the codes
            values = values if self.scale == 1 else values * self.scale
            values = values if self.offset == 0 else values + self.offset
        return np.ma.array(values, mask=self.is_missing(stored))

    def packed(self, values: np.ndarray) -> np.ndarray:
        """The nearest stored numbers that are in the valid range and are no code for missing."""
        stored = as_type(np.clip((values - float(self.offset)) / (float(self.scale) or 1), *self.writable), self.dtype)
        for code in self.codes[np.isin(self.codes, stored)]:
            stored[stored == code] = self._nearest_free(code)
        return stored

    def _nearest_free(self, code: Any) -> Any:
        low, high = self._limits
        near = [code.item() + sign * k for k in range(1, len(self.codes) + 1) for sign in (-1, 1)]
        if self.dtype.kind == "f":
            near = [np.nextafter(code, self.dtype.type(end)) for end in (np.inf, -np.inf)]
        return next((x for x in near if low <= x <= high and x not in self.codes.tolist()), code)

    @property
    def _limits(self) -> Range:
        low, high = _type_range(self.dtype)
        return max(low, self.writable[0]), min(high, self.writable[1])

    def storable(self, fill: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fill clipped to the values that the variable can hold, and the error that packing may add."""
        scale = float(self.scale)
        offset = float(self.offset)
        low, high = sorted(float(end) * scale + offset for end in self._limits)
        clipped = np.clip(fill, low, high)
        error = 4 * float(np.finfo(np.result_type(self.dtype, self.scale, self.offset, np.float32)).eps)
        if self.dtype.kind == "f":
            error = max(error, 4 * float(np.finfo(self.dtype).eps))
            step: Any = float(np.finfo(self.dtype).smallest_subnormal)
        else:  # next to a code, the nearest free number is further off
            nearest = np.rint((clipped - offset) / (scale or 1))
            step = 0.5 + len(self.codes) * np.isin(nearest, self.codes)
        return clipped, step * abs(scale) + error * (np.abs(clipped) + abs(offset))


def _looks_unpacked(ends: list[Any], unpacked: Packing) -> bool:
    """Whether a valid range seems to be in the units of the values, as many files have it, and not in stored units.

    It does if it is floating-point and of another type than the variable, unless it is far too wide for that.
    """
    low, high = _type_range(unpacked.dtype)
    margin = (high - low) / 2 if unpacked.dtype.kind != "f" else 0  # a nominal range may exceed what was packed
    could_hold = all(low - margin <= end <= high + margin for end in unpacked.readable if np.isfinite(end))
    is_other_type = any(end.dtype.kind == "f" and end.dtype != unpacked.dtype for end in ends)
    return is_other_type and (could_hold or any(np.isfinite(end) and end % 1 for end in ends))


def _unless_overruled(guess: Packing, rival: Packing, distinct: np.ndarray) -> Packing:
    """The guess, unless the rival leaves far more of the distinct stored numbers valid."""
    kept, rivals = (np.count_nonzero(~each.is_missing(distinct)) for each in (guess, rival))
    return rival if rivals > min(2 * kept + _MAX_FLAG_VALUES, _OVERWHELMING * kept) else guess
