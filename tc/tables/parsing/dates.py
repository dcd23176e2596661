"""The parser of dates and times, for time columns, headings, coordinates and labels."""

import calendar
import datetime as dt
import re
import warnings
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from tc.core.errors import argument

_CLOCK = re.compile(
    r"(?i)(\d{1,2})(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|\.(\d\d)\.(\d\d)|(?= ?[ap])) ?(?:([ap])\.?m\.?)?"
)
_STAMP = re.compile(r"(\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4})\.?(?:[T_, ]+(.*?) ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?")
_ISO = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?\b.*|[-/]\d\dT.*)?|\d{8}T\d{4}.*")
_PERIOD = re.compile(r"(?i)(\d{4})[- ]?([QMW])(\d\d?)|([QMW]?)(\d\d?)[-/ ](\d{4})")
_ZONED = re.compile(r".*:\d\d(\.\d+)? ?(Z|[+-]\d\d(:?\d\d)?)")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WORDED = re.compile(rf"(?i)(?=.*\d).*(?<![a-z])({_MONTH})[a-z]*\b.*|\d{{1,2}}(:\d\d){{0,2}} ?[ap]m")
_MONTH_AND_NUMBER = re.compile(r"[A-Za-z]{3}-\d\d")
# A label needs a year or a word to count as a date, because 1.2.3 may well be a section number.
_DATE_LABELS = (
    re.compile(r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?(\d{4}|\d{2})([T, ].*)?"),
    re.compile(r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2}([T ].*)?)?"),
    re.compile(r"\d{1,2}/\d{4}"),
    _WORDED,
)
_CALENDARS = [
    {spelling.lower(): i for i, name in enumerate(names) if name for spelling in (name, name[:3])}
    for names in (calendar.month_name, calendar.day_name)
]
MONTHS = _CALENDARS[0]

_SAMPLE_SIZE = 50  # words that choose the format; the rest of a column is written alike
_STEP_RATIO = 3  # one reading of 01/02/2024 beats the other if it needs this many times fewer steps
_CENTURY_PIVOT = 69  # POSIX: two-digit years below this are in the 2000s
_NUMERIC_YEARS = 1800, 2200  # outside these, a number such as 20240301 is more likely a count
_UNIX_SECONDS = 3e8, 4e9  # 1979 to 2096: narrow enough to tell seconds from milliseconds


def full_years(years: np.ndarray) -> np.ndarray:
    """Years of two digits get their century."""
    return years + np.select([years < _CENTURY_PIVOT, years < 100], [2000, 1900])


def _seconds_of_day(word: str) -> float:
    """NaN if the word is no time of day."""
    if not (found := _CLOCK.fullmatch(word)):
        return np.nan
    hour = int(found[1])
    minute = found[2] or found[4] or 0
    second = found[3] or found[5] or "0"
    if found[6]:
        hour = hour % 12 + 12 * (found[6].lower() == "p")
    return 3600 * hour + 60 * int(minute) + float(second.replace(",", "."))


def _utc_offset(zone: str) -> float:
    """In seconds."""
    if zone[:1] not in ("+", "-"):
        return 0
    return int(f"{zone[0]}1") * _seconds_of_day(f"{zone[1:3]}:{zone[3:].strip(':') or '00'}")


def _step_count(days: pd.DatetimeIndex) -> float:
    """How many steps of the median gap the dates span. Swapping day and month scatters them, which raises it."""
    gaps = np.diff(np.unique(days.dropna().asi8))
    return gaps.sum() / np.median(gaps) if len(gaps) else 0


def _days(words: Sequence[str], dates: str | None, name: Hashable) -> pd.DatetimeIndex:
    """Distinct dates of three numbers, read day first or month first.

    The reading with fewer invalid dates wins, and then the one with clearly more regular steps.
    """
    parts = np.array([re.split(r"[-/.] ?", word) if word else [0, 0, 0] for word in words], int)

    def read(order: str) -> pd.DatetimeIndex:
        year, month, day = np.where(parts[:, :1] > 99, parts, parts[:, [order.index(part) for part in "ymd"]]).T
        return pd.DatetimeIndex(pd.to_datetime({"year": full_years(year), "month": month, "day": day}, errors="coerce"))

    readings = [read(order) for order in ((dates,) if dates else ("dmy", "mdy"))]
    best, *others = sorted(readings, key=lambda days: (days.isna().sum(), _step_count(days)))
    if dates and best.isna().sum() > read("dmy" if dates == "mdy" else "mdy").isna().sum():
        raise ValueError(f"The dates in column {name!r} cannot all be read with {argument('dates', dates)}.")
    for other in others:
        is_close = other.isna().sum() == best.isna().sum() and _step_count(other) < _STEP_RATIO * _step_count(best)
        if is_close and (best.argsort() != other.argsort()).any():
            raise ValueError(
                f"Dates such as {words[int(np.argmax((best != other) & best.notna()))]} in column {name!r} may be day "
                "first or month first, and their order depends on it. "
                f"Pass {argument('dates', 'dmy')} or {argument('dates', 'mdy')}."
            )
    return best


def _by_parts(words: Sequence[str], dates: str | None, name: Hashable) -> pd.DatetimeIndex:
    """A date, perhaps with a time of day and a zone. Each distinct date, time and zone is parsed once."""
    parts = np.array([found.groups("") if (found := _STAMP.fullmatch(word)) else ("",) * 3 for word in words], object)
    (day, days), (clock, clocks), (zone, zones) = map(pd.factorize, parts.T)
    seconds = np.array([_seconds_of_day(word) if word else 0 for word in clocks])[clock]
    offsets = np.array([*map(_utc_offset, zones)])[zone]
    stamps = _days(days, dates, name)[day] + pd.to_timedelta(seconds - offsets, unit="s")
    return stamps.tz_localize("UTC") if any(zones) else stamps


def _period_start(word: str) -> str:
    """The first day of 2024Q1, 2024M03, 2024-W09 or 03/2024."""
    if not (found := _PERIOD.fullmatch(word)):
        return ""
    year = int(found[1] or found[6])
    kind = (found[2] or found[4]).upper()
    number = int(found[3] or found[5])
    if kind != "W":
        return f"{year}-{3 * number - 2 if kind == 'Q' else number:02}-01"
    return str(dt.date.fromisocalendar(year, 1, 1) + dt.timedelta(weeks=number - 1))


def _by_format(words: list[str], form: str | None, utc: bool = False) -> pd.DatetimeIndex:
    return pd.to_datetime(words, format=form, utc=True, errors="coerce").tz_convert("UTC" if utc else None)


def _month_and_number(words: list[str]) -> pd.DatetimeIndex:
    """Mar-24 is a month and a year, as spreadsheets write it, unless days give another order and fewer steps."""

    def span(stamps: pd.DatetimeIndex) -> float:
        gaps = np.diff(np.unique(stamps.dropna().asi8))
        return gaps.sum() / gaps.min() if len(gaps) else 0

    months = _by_format(words, "%b-%y")
    days = _by_format([f"{word}-2000" for word in words], "%b-%d-%Y")
    are_days = not days.hasnans and (days.argsort() != months.argsort()).any() and span(days) < span(months)
    return days if are_days else months


def _from_words(words: list[str], dates: str | None, name: Hashable) -> pd.Index | None:
    """Each format that most words match is tried, and the one that reads the most wins."""
    sample = words[:: len(words) // _SAMPLE_SIZE + 1]

    def most_match(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(pattern.fullmatch(word) is not None for word in sample) > len(sample)

    found = []
    if most_match(_ISO):
        found.append(_by_format(words, "ISO8601", utc=any(map(_ZONED.fullmatch, sample))))
    if most_match(_STAMP) and (not found or found[0].hasnans):
        found.append(_by_parts(words, dates, name))
    if most_match(_CLOCK):
        found.append(pd.to_timedelta([*map(_seconds_of_day, words)], unit="s"))
    if most_match(_PERIOD):
        found.append(_by_format([*map(_period_start, words)], "ISO8601"))
    if not found and most_match(_WORDED):
        if all(map(_MONTH_AND_NUMBER.fullmatch, sample)):
            return _month_and_number(words)
        alike = _by_format(words, None)
        found.append(_by_format(words, "mixed") if alike.hasnans else alike)
    return min(found, key=lambda stamps: stamps.isna().sum(), default=None)


def parse_dates(labels: pd.Index, dates: str | None = None, name: Hashable = "") -> pd.Index | None:
    """Distinct labels as timestamps or durations, with NaT for an unreadable one. None if they are no times.

    `dates` is "dmy" or "mdy" if the user has said which, and `name` is the column's, for messages.
    """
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
            stamps = _from_words([str(label).strip() for label in labels.tolist()], dates, name)
        except OverflowError:
            return None
    if stamps is not None and getattr(getattr(labels[0], "tzinfo", None), "key", None) and stamps.dtype.kind == "M":
        return stamps.tz_convert(labels[0].tzinfo) if stamps.tz else stamps
    return stamps


def numeric_dates(numbers: np.ndarray) -> pd.Index | None:
    """Timestamps that are written as one number: 20240301, 202403011200, or Unix time."""
    low = np.nanmin(numbers)
    high = np.nanmax(numbers)
    for digits, form in ((6, "%Y%m"), (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if low >= _NUMERIC_YEARS[0] * 10 ** (digits - 4) and high < _NUMERIC_YEARS[1] * 10 ** (digits - 4):
            codes, distinct = pd.factorize(numbers)
            stamps = pd.to_datetime([f"{number:.0f}" for number in distinct], format=form, errors="coerce")
            if not stamps.hasnans:
                return stamps.take(codes, fill_value=pd.NaT)
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low > _UNIX_SECONDS[0] * scale and high < _UNIX_SECONDS[1] * scale:
            return pd.to_datetime(numbers, unit=unit)
    return None


def iso_date(word: str) -> dt.datetime | None:
    """One ISO 8601 timestamp. No other spelling is unambiguous without the rest of its column."""
    try:
        stamp = dt.datetime.fromisoformat(word) if "-" in word else None
        return pd.Timestamp(word) if stamp and re.search(r"\.\d{7}", word) else stamp  # with its nanoseconds
    except ValueError:
        return None


def calendar_numbers(labels: Iterable[object]) -> np.ndarray | None:
    """The number of each label, if all are names of months or all of weekdays."""
    words = [str(label).lower() for label in labels]
    names = next((names for names in _CALENDARS if all(word in names for word in words)), None)
    return None if names is None else np.array([names[word] for word in words])


def date_keys(labels: Sequence[str], dates: str | None, name: Hashable) -> np.ndarray | None:
    """Numbers by which labels sort in time order, or None unless every label is a date, a time or a calendar name."""
    if not any(all(map(pattern.fullmatch, labels)) for pattern in _DATE_LABELS):
        return calendar_numbers(labels)
    stamps = parse_dates(pd.Index(labels, dtype=object), dates, name)
    if stamps is not None and stamps.hasnans:  # a time of day such as 0800 leaves the date to sort by
        days = [found[1] if (found := _STAMP.fullmatch(label)) else label for label in labels]
        stamps = parse_dates(pd.Index(days, dtype=object), dates, name)
    return None if stamps is None or stamps.hasnans else stamps.asi8
