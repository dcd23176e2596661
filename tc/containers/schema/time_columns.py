"""Which columns of a table tell the time, and the stamp of each row."""

import datetime as dt
import re
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from tc.containers.labels import MONTHS, WORDED
from tc.containers.schema.columns import Column, determines

_CLOCK = re.compile(
    r"(?i)(\d{1,2})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|\.(\d\d)\.(\d\d)|(?= ?[ap])) ?(?:([ap])\.?m\.?)?"
)
_STAMP = re.compile(r"(\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4})\.?(?:[T_, ]+(.*?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?")
_ISO = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?\b.*|[-/]\d\dT.*)?|\d{8}T\d{4}.*")
_PERIOD = re.compile(r"(?i)(\d{4})[- ]?([QMW])(\d\d?)|([QMW]?)(\d\d?)[-/ ](\d{4})")
_ZONED = re.compile(r".*:\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)")
_MOST_UNREAD = 0.1  # of the rows: totals and footnotes have no stamp
_CLEARLY = 3  # times fewer steps, for one reading of 01/02/2024 to beat the other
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
        """The same for equal stamps, and -1 for none."""
        return pd.factorize(self.stamps)[0]

    @property
    def count(self) -> int:
        """Of distinct stamps."""
        return int(self.codes.max()) + 1


def _clock(word: str) -> float:
    """Seconds since midnight, or NaN."""
    if not (found := _CLOCK.fullmatch(word)):
        return np.nan
    hour, minute, second = int(found[1]), found[2] or found[4] or 0, found[3] or found[5] or "0"
    if found[6]:
        hour = hour % 12 + 12 * (found[6].lower() == "p")
    return 3600 * hour + 60 * int(minute) + float(second.replace(",", "."))


def _days(words: Sequence[str], dates: str | None, name: Hashable) -> pd.DatetimeIndex:
    """Distinct dates of three numbers. Of day first and month first, one must make clearly more sense."""
    parts = np.array([re.split(r"[-/.] ?", word) if word else [0, 0, 0] for word in words], int)

    def read(order: str) -> pd.DatetimeIndex:
        year, month, day = np.where(parts[:, :1] > 99, parts, parts[:, [order.index(part) for part in "ymd"]]).T
        year = year + np.select([year < 69, year < 100], [2000, 1900])
        return pd.DatetimeIndex(pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce"))

    def steps(days: pd.DatetimeIndex) -> float:
        gaps = np.diff(np.unique(days.dropna().asi8))
        return gaps.sum() / np.median(gaps) if len(gaps) else 0

    readings = [read(order) for order in ((dates,) if dates else ("dmy", "mdy"))]
    best, *others = sorted(readings, key=lambda days: (days.isna().sum(), steps(days)))
    if dates and best.isna().sum() > read("dmy" if dates == "mdy" else "mdy").isna().sum():
        raise ValueError(f"The dates in column {name!r} cannot all be read as --dates {dates}.")
    for other in others:
        close = other.isna().sum() == best.isna().sum() and steps(other) < _CLEARLY * steps(best)
        if close and (best.argsort() != other.argsort()).any():
            raise ValueError(
                f"Dates such as {words[int(np.argmax((best != other) & best.notna()))]} in column {name!r} may be day "
                "first or month first, and their order depends on it. Pass --dates dmy or --dates mdy."
            )
    return best


def _by_parts(words: Sequence[str], dates: str | None, name: Hashable) -> pd.DatetimeIndex:
    """Stamps that are a date, perhaps with a time of day and a zone. Each distinct part is read once."""
    parts = np.array([found.groups("") if (found := _STAMP.fullmatch(word)) else ("",) * 3 for word in words], object)
    (day, days), (clock, clocks), (zone, zones) = map(pd.factorize, parts.T)
    seconds = np.array([_clock(word) if word else 0 for word in clocks])[clock]
    ahead = [
        int(f"{word[0]}1") * _clock(f"{word[1:3]}:{word[3:].strip(':') or '00'}") if word[:1] in ("+", "-") else 0
        for word in zones
    ]
    stamps = _days(days, dates, name)[day] + pd.to_timedelta(seconds - np.array(ahead)[zone], unit="s")
    return stamps.tz_localize("UTC") if any(zones) else stamps


def _period(word: str) -> str:
    """The first day of 2024Q1, 2024M03, 2024-W09 or 03/2024."""
    if not (found := _PERIOD.fullmatch(word)):
        return ""
    year, kind, number = int(found[1] or found[6]), (found[2] or found[4]).upper(), int(found[3] or found[5])
    if kind != "W":
        return f"{year}-{3 * number - 2 if kind == 'Q' else number:02}-01"
    return str(dt.date.fromisocalendar(year, 1, 1) + dt.timedelta(weeks=number - 1))


def _parsed(words: list[str], dates: str | None, name: Hashable) -> pd.Index | None:
    some = words[:: len(words) // 50 + 1]

    def are(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(pattern.fullmatch(word) is not None for word in some) > len(some)

    def read(words: list[str], form: str | None, utc: bool = False) -> pd.DatetimeIndex:
        return pd.to_datetime(words, format=form, utc=True, errors="coerce").tz_convert("UTC" if utc else None)

    found = []
    if are(_ISO):
        found.append(read(words, "ISO8601", utc=any(map(_ZONED.fullmatch, some))))
    if are(_STAMP) and (not found or found[0].hasnans):
        found.append(_by_parts(words, dates, name))
    if are(_CLOCK):
        found.append(pd.to_timedelta([*map(_clock, words)], unit="s"))
    if are(_PERIOD):
        found.append(read([*map(_period, words)], "ISO8601"))
    if not found and are(WORDED):
        if all(re.fullmatch(r"[A-Za-z]{3}-\d\d", word) for word in some):  # a spreadsheet's month and year
            return read(words, "%b-%y")
        alike = read(words, None)
        found.append(read(words, "mixed") if alike.hasnans else alike)
    return min(found, key=lambda stamps: stamps.isna().sum(), default=None)


def instants(labels: pd.Index, dates: str | None = None, name: Hashable = "") -> pd.Index | None:
    """The instants or durations that distinct labels stand for, NaT where one does not; None if they are no times."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        return labels
    if labels.dtype.kind in "biufc" or not len(labels):
        return None
    if isinstance(labels[0], dt.timedelta):
        return pd.to_timedelta(labels.tolist(), errors="coerce")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about formats that pandas has to guess
        try:
            stamps = _parsed([str(label).strip() for label in labels.tolist()], dates, name)
        except OverflowError:
            return None
    if stamps is not None and getattr(getattr(labels[0], "tzinfo", None), "key", None) and stamps.dtype.kind == "M":
        return stamps.tz_convert(labels[0].tzinfo) if stamps.tz else stamps
    return stamps


def _counted(numbers: np.ndarray) -> pd.Index | None:
    """Instants that are written as one number: 20240301, 202403011200, or the time since 1970."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    for digits, form in ((6, "%Y%m"), (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if low >= 1800 * 10 ** (digits - 4) and high < 2200 * 10 ** (digits - 4):
            codes, distinct = pd.factorize(numbers)
            stamps = pd.to_datetime([f"{number:.0f}" for number in distinct], format=form, errors="coerce")
            if not stamps.hasnans:
                return stamps.take(codes, fill_value=pd.NaT)
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low > 3e8 * scale and high < 4e9 * scale:
            return pd.to_datetime(numbers, unit=unit)
    return None


def _stamps_of(column: Column, dates: str | None) -> pd.Index | None:
    if column.empty > _MOST_UNREAD:
        return None
    if column.numbers is not None:
        return _counted(column.numbers) if TIME_WORD.fullmatch(column.word) else None
    if column.cells.dtype.kind in "mM" and not isinstance(column.cells.dtype, pd.ArrowDtype):
        return pd.Index(column.cells)
    codes, rows = column.codes, np.empty(column.count + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    stamps = instants(pd.Index(column.cells.array.take(rows[:-1]), tupleize_cols=False), dates, column.name)
    if stamps is None:
        return None
    stamps = stamps.take(codes, fill_value=pd.NaT)
    return stamps if stamps.isna().sum() <= max(_MOST_UNREAD * len(stamps), len(stamps) > 3) else None


def _part(columns: Sequence[Column], part: str, taken: Sequence[Column]) -> tuple[Column, np.ndarray] | None:
    names, low, high, _ = _PARTS[part]
    for column in columns:
        if column in taken or not re.fullmatch(names, column.word) or column.empty > _MOST_UNREAD:
            continue
        numbers = column.numbers
        if numbers is None and part == "month":
            numbers = column.cells.astype(object).map(lambda cell: MONTHS.get(str(cell).lower())).to_numpy(float)
        elif not column.is_whole:
            continue
        if numbers is not None and np.isnan(numbers).mean() <= _MOST_UNREAD:
            if part == "hour" and np.nanmax(numbers) >= 100 and np.nanmax(numbers % 100) < 60:  # 1330
                numbers = numbers // 100 + numbers % 100 / 60
            if low <= np.nanmin(numbers) and np.nanmax(numbers) <= high:
                return column, numbers
    return None


def _from_year(columns: Sequence[Column]) -> Time | None:
    """A date from a year and its month, quarter, week or day."""
    year = _part(columns, "year", [])
    if not year or (year[0].word == "y" and np.nanmin(year[1]) < 1800):
        return None
    used, years = [year[0]], year[1] + np.select([year[1] < 69, year[1] < 100], [2000, 1900])
    months, seconds = np.ones(len(years)), np.zeros(len(years))
    if month := _part(columns, "month", used):
        used, months = [*used, month[0]], month[1]
    if day := _part(columns, "day" if month else "day of year", used):
        used, seconds = [*used, day[0]], 86_400 * (day[1] - 1)
    elif week := _part(columns, "week", used):
        january = pd.DatetimeIndex(pd.to_datetime({"year": years, "month": 1, "day": 4}, errors="coerce"))
        monday = january + pd.to_timedelta(7 * (week[1] - 1) - january.dayofweek.to_numpy(), unit="D")
        return Time([year[0], week[0]], monday)
    elif not month:
        if not (quarter := _part(columns, "quarter", used)):
            return None
        used, months = [*used, quarter[0]], 3 * quarter[1] - 2
    firsts = pd.DatetimeIndex(pd.to_datetime({"year": years, "month": months, "day": 1}, errors="coerce"))
    stamps = firsts + pd.to_timedelta(seconds, unit="s")
    if month and day:  # tables with 31 rows for every month
        stamps = stamps.where(stamps.month == firsts.month)
    return Time(used, stamps) if stamps.notna().any() else None


def _with_clock(date: Time, clocks: Sequence[Time], columns: Sequence[Column]) -> Time:
    """Add the time of day to dates that have none, unless it is a measurement that each date has one of."""
    used, stamps = date.columns, date.stamps
    known = stamps.dropna()
    naive = known.tz_localize(None)
    if (naive != naive.normalize()).any() or not known.has_duplicates:
        return date
    if clocks:
        return Time([*used, *clocks[0].columns], stamps + clocks[0].stamps)
    for name in ("hour", "minute", "second"):
        if not (part := _part(columns, name, used)) or determines(pd.factorize(stamps)[0], part[0].codes):
            break
        used, stamps = [*used, part[0]], stamps + pd.to_timedelta(np.round(part[1] * _PARTS[name][3]), unit="s")
    return Time(used, stamps)


def find_time(columns: Sequence[Column], dates: str | None) -> Time | None:
    """The time of each row: from a stamp, a date and a time of day, the parts of a date, or a number so named."""
    found = [Time([column], stamps) for column in columns if (stamps := _stamps_of(column, dates)) is not None]
    if dated := _from_year(columns):
        found.append(dated)
    timed = {column for time in found for column in time.columns}
    things = [column for column in columns if column.is_label and column not in timed]

    def merit(time: Time) -> tuple[bool, bool, int]:
        """A date of installation belongs to a site, and a time of upload keeps no step."""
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
            sorted_runs = np.mean(np.diff(column.numbers) > 0) > 0.9
            if np.isfinite(gaps).all() and (sorted_runs or np.mean(gaps < 1.5 * gaps.min()) > 0.5):
                return Time([column], pd.Index(column.numbers))
    return None
