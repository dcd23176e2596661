"""Which columns of a table hold the time, and the timestamp of each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tc.tables.parsing.dates import MONTHS, full_years, numeric_dates, parse_dates
from tc.tables.roles.columns import Column, determines

_MAX_UNREADABLE = 0.1  # share of the rows; totals and footnotes have no timestamp
_MIN_YEAR_NAMED_Y = 1800  # below this, a column named y is a coordinate
_MIN_RISING = 0.9  # share of rising steps in a column that is sorted by time, with a restart for each series
_MAX_ONE_STEP = 1.5  # times the least gap; a longer gap is nearer to two steps
# The parts of a stamp: their names, their range, and their length in seconds.
_PARTS = {
    "year": ("year|yr|yyyy|yy|y|jahr|ann[eé]e|a[nñ]o|anno", 0, 9999, 0),
    "month": ("month|mon|mo|mm|m|monat|mois|mes|mese", 1, 12, 0),
    "quarter": ("quarter|qtr", 1, 4, 0),
    "day": ("day|dd|d|dy|dom|day_of_month|tag|jour|d[ií]a|giorno", 1, 31, 86_400),
    "day of year": ("doy|day_of_year|dayofyear|yday|jday|julian_day|day", 1, 366, 86_400),
    "week": ("week|wk", 0, 53, 7 * 86_400),
    "hour": ("hour|hr|hh|h|hour_of_day|hour_ending|he|time|stunde|heure|hora|ora", 0, 24, 3600),
    "minute": ("minute|min|mn|mi|mm|minuto", 0, 59, 60),
    "second": ("second|sec|ss", 0, 60, 1),
}
TIME_WORD = re.compile(r"(.*_)?(time|timestamp|datetime|date|datum|epoch|year|step|period)(_.*)?|t|ts|yr|day|week")
CALENDAR_WORD = re.compile("|".join([*(part[0] for part in _PARTS.values()), "weekday|dow|day_?of_?week"]))


@dataclass(eq=False)
class Time:
    columns: list[Column]
    stamps: pd.Index  # of each row: instants, durations or plain numbers, with NA where there is none

    @cached_property
    def codes(self) -> np.ndarray:
        """An integer for each row: equal for equal timestamps, and -1 for none."""
        return pd.factorize(self.stamps)[0]

    @property
    def count(self) -> int:
        """The number of distinct timestamps."""
        return int(self.codes.max()) + 1


def _stamps_of(column: Column, dates: str | None) -> pd.Index | None:
    """The timestamp of each row, if the column alone gives nearly all of them."""
    if column.empty > _MAX_UNREADABLE:
        return None
    if column.numbers is not None:
        return numeric_dates(column.numbers) if TIME_WORD.fullmatch(column.word) else None
    if column.cells.dtype.kind in "mM" and not isinstance(column.cells.dtype, pd.ArrowDtype):
        return pd.Index(column.cells)
    codes = column.codes
    rows = np.empty(column.count + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    stamps = parse_dates(pd.Index(column.cells.array.take(rows[:-1]), tupleize_cols=False), dates, column.name)
    if stamps is None:
        return None
    stamps = stamps.take(codes, fill_value=pd.NaT)
    return stamps if stamps.isna().sum() <= max(_MAX_UNREADABLE * len(stamps), len(stamps) > 3) else None


def _part(columns: Sequence[Column], part: str, taken: Sequence[Column]) -> tuple[Column, np.ndarray] | None:
    """The column whose name and range suit one part of a date, such as the month, and its numbers."""
    names, low, high, _ = _PARTS[part]
    for column in columns:
        if column in taken or not re.fullmatch(names, column.word) or column.empty > _MAX_UNREADABLE:
            continue
        numbers = column.numbers
        if numbers is None and part == "month":
            numbers = column.cells.astype(object).map(lambda cell: MONTHS.get(str(cell).lower())).to_numpy(float)
        elif not column.is_whole:
            continue
        if numbers is not None and np.isnan(numbers).mean() <= _MAX_UNREADABLE:
            if part == "hour" and np.nanmax(numbers) >= 100 and np.nanmax(numbers % 100) < 60:  # 1330
                numbers = numbers // 100 + numbers % 100 / 60
            if low <= np.nanmin(numbers) and np.nanmax(numbers) <= high:
                return column, numbers
    return None


def _from_year(columns: Sequence[Column]) -> Time | None:
    """A date from a year and its month, quarter, week or day."""
    year = _part(columns, "year", [])
    if not year or (year[0].word == "y" and np.nanmin(year[1]) < _MIN_YEAR_NAMED_Y):
        return None
    used = [year[0]]
    years = full_years(year[1])
    months = np.ones(len(years))
    seconds = np.zeros(len(years))
    if month := _part(columns, "month", used):
        used = [*used, month[0]]
        months = month[1]
    if day := _part(columns, "day" if month else "day of year", used):
        used = [*used, day[0]]
        seconds = 86_400 * (day[1] - 1)
    elif week := _part(columns, "week", used):
        january = pd.DatetimeIndex(pd.to_datetime({"year": years, "month": 1, "day": 4}, errors="coerce"))
        monday = january + pd.to_timedelta(7 * (week[1] - 1) - january.dayofweek.to_numpy(), unit="D")
        return Time([year[0], week[0]], monday)
    elif not month:
        if not (quarter := _part(columns, "quarter", used)):
            return None
        used = [*used, quarter[0]]
        months = 3 * quarter[1] - 2
    firsts = pd.DatetimeIndex(pd.to_datetime({"year": years, "month": months, "day": 1}, errors="coerce"))
    stamps = firsts + pd.to_timedelta(seconds, unit="s")
    if month and day:  # tables with 31 rows for every month
        stamps = stamps.where(stamps.month == firsts.month)
    return Time(used, stamps) if stamps.notna().any() else None


def _with_clock(date: Time, clocks: Sequence[Time], columns: Sequence[Column]) -> Time:
    """Add a time of day to repeated dates. If each date has just one time, such as its sunrise, it is not added."""
    used = date.columns
    stamps = date.stamps
    known = stamps.dropna()
    naive = known.tz_localize(None)
    if (naive != naive.normalize()).any() or not known.has_duplicates:
        return date
    if clocks:
        return Time([*used, *clocks[0].columns], stamps + clocks[0].stamps)
    for name in ("hour", "minute", "second"):
        if not (part := _part(columns, name, used)) or determines(pd.factorize(stamps)[0], part[0].codes):
            break
        used = [*used, part[0]]
        stamps = stamps + pd.to_timedelta(np.round(part[1] * _PARTS[name][3]), unit="s")
    return Time(used, stamps)


def find_time(columns: Sequence[Column], dates: str | None) -> Time | None:
    """The time of each row: from a stamp, a date and a time of day, the parts of a date, or a number so named."""
    found = [Time([column], stamps) for column in columns if (stamps := _stamps_of(column, dates)) is not None]
    if dated := _from_year(columns):
        found.append(dated)
    timed = {column for time in found for column in time.columns}
    things = [column for column in columns if column.is_label and column not in timed]

    def merit(time: Time) -> tuple[bool, bool, int]:
        """Prefer a time that no label determines (as a site does its opening date), then a regular, then a fine one."""
        codes, distinct = pd.factorize(time.stamps)
        belongs = any(2 * column.count <= len(codes) and determines(column.codes, codes) for column in things)
        gaps = np.diff(np.sort(distinct.asi8))
        return not belongs, len(gaps) > 0 and np.mean(gaps == np.median(gaps)) > 0.5, len(distinct)

    clocks = [time for time in found if time.stamps.dtype.kind == "m"]
    if days := [_with_clock(time, clocks, columns) for time in found if time.stamps.dtype.kind == "M"] or clocks:
        return max(days, key=merit) if len(days) > 1 else days[0]
    for column in columns:  # a plain count of years or seconds, unless it is a measurement such as a reaction time
        if column.numbers is not None and TIME_WORD.fullmatch(column.word) and not column.empty and column.count > 1:
            gaps = np.diff(np.unique(column.numbers))
            sorted_runs = np.mean(np.diff(column.numbers) > 0) > _MIN_RISING
            if np.isfinite(gaps).all() and (sorted_runs or np.mean(gaps < _MAX_ONE_STEP * gaps.min()) > 0.5):
                return Time([column], pd.Index(column.numbers))
    return None
