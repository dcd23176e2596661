"""From the columns of a table to a grid: wide, long, or long with several value columns."""

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tc.core.errors import Where, argument, listed, warn
from tc.core.limits import ALL_ORDERS, ORDERS
from tc.impute.prepare.structure.hints import Schema, Variable
from tc.tables.grid import Grid, Holes, Note
from tc.tables.labels import Labels, unused
from tc.tables.long import labelled, mode_of
from tc.tables.options import ReadOptions
from tc.tables.parsing.dates import parse_dates
from tc.tables.roles import keys
from tc.tables.roles.assignment import Roles, chosen, find_roles
from tc.tables.roles.columns import Column
from tc.tables.roles.long_tables import long_roles, shares_stamps
from tc.tables.roles.time_axis import stepped

_HEADING_YEARS = 1500, 2200  # numbers in headings that are taken for years
_LAST_REPEATED_HOUR, _CLOCK_CHANGE_MONTHS = (
    3,
    (3, 4, 9, 10, 11),
)  # clocks go back on a Sunday night, in either hemisphere


class Mode(NamedTuple):
    name: Hashable
    level: pd.Index
    positions: np.ndarray
    note: str | None = None  # for time


class Arranged(NamedTuple):
    grid: Grid  # its values are (rows, value columns)
    roles: Roles


def _time_mode(roles: Roles, rows: int) -> Mode:
    assert roles.time is not None
    columns = roles.time.columns
    stamps = roles.time.stamps
    axis = stepped(stamps, keys.combined([column.codes for column in roles.labels], rows))
    name = columns[0].name if len(columns) == 1 else unused("time", [column.name for column in roles.labels])
    return Mode(name, axis.level, axis.positions, f"{listed([column.name for column in columns])}: {axis.note}")


def _row_modes(roles: Roles, columns: Sequence[Column], rows: int, options: ReadOptions) -> list[Mode]:
    """The modes that the time and the labels make, in the order of their columns."""
    if not roles.key:
        return [Mode("row", pd.RangeIndex(rows), np.arange(rows))]
    if not roles.time and len(roles.labels) == 1 and roles.labels[0].numbers is None:
        codes, distinct = pd.factorize(roles.labels[0].cells)  # the rows' own order says more than the alphabet
        return [Mode(roles.labels[0].name, distinct, codes)]
    modes = {column: Mode(column.name, *mode_of(column.cells, column.name, options.dates)) for column in roles.labels}
    if roles.time:
        modes[roles.time.columns[0]] = _time_mode(roles, rows)
    return [modes[column] for column in columns if column in modes]


def _column_modes(names: Sequence[Hashable], titles: Sequence[Hashable], is_timed: bool, room: int) -> list[Mode]:
    """The modes that the value columns make: one, or one for each row of headings. Dates or years are a time axis."""
    if 1 < len(titles) <= room and all(isinstance(name, tuple) for name in names) and len(set(names)) == len(names):
        parts = [
            pd.factorize(pd.Index(part, tupleize_cols=False), use_na_sentinel=False)
            for part in zip(*names, strict=True)
        ]
        if np.prod([len(level) for _, level in parts]) <= 2 * len(names):
            return [
                Mode(title or "variable", level, codes) for title, (codes, level) in zip(titles, parts, strict=True)
            ]
    title = titles[0] if len(titles) == 1 else None
    level = pd.Index(names, tupleize_cols=False)
    if not level.is_unique:
        level = pd.Index([f"{name} ({i + 1})" for i, name in enumerate(names)])
    elif not is_timed and len(names) > 2:
        years = pd.to_numeric(level.map(str), errors="coerce")
        stamps = (
            years
            if ((years >= _HEADING_YEARS[0]) & (years <= _HEADING_YEARS[1])).all()
            else parse_dates(level, None, "the headings")
        )
        if stamps is not None and not stamps.hasnans and stamps.is_unique:
            axis = stepped(stamps)
            return [Mode(title or "time", axis.level, axis.positions, f"the headings: {axis.note}")]
    return [Mode(title or "variable", level, np.arange(len(names)))]


def _repeats_are_harmless(roles: Roles, values: np.ndarray) -> bool:
    """Whether rows share a step only because their stamps are close, or because the clocks went back."""
    if roles.time is None:
        return False
    stamps = roles.time.stamps
    key = keys.combined([roles.time.codes, *(column.codes for column in roles.labels)], len(stamps))
    counts = np.bincount(key)[key]
    suspect = (counts > 1) & stamps.notna()
    if stamps.dtype.kind == "M" and stamps.tz is None and suspect.any() and (stamps.hour > _LAST_REPEATED_HOUR).any():
        night = (
            (stamps.day_of_week == 6) & (stamps.hour <= _LAST_REPEATED_HOUR) & stamps.month.isin(_CLOCK_CHANGE_MONTHS)
        )
        suspect &= ~(night & (counts == 2))
    return not (pd.DataFrame(values[suspect]).groupby(key[suspect]).nunique() > 1).any(axis=None)


def _notes(roles: Roles, modes: Sequence[Mode]) -> list[Note]:
    def names(columns: Sequence[Column]) -> str:
        return listed([column.name for column in columns])

    notes = [
        *(("Time", mode.note) for mode in modes if mode.note),
        ("Labels", names(roles.labels) if roles.key else "none: each row is a sample, in the table's order"),
        ("Values", names(roles.values)),
        ("Evidence", names(roles.evidence)),
        ("Passed through", listed([f"{column.name} ({why})" for column, why in roles.passed.items()])),
    ]
    return [note for note in notes if note[1]]


def _warn_of_undetected(columns: Sequence[Column]) -> None:
    found = {column.name: column.spelling.undetected for column in columns if column.spelling and column.levels is None}
    if words := sorted({word for each in found.values() for word in each}):
        names = [repr(name) for name, each in found.items() if each]
        warn(
            f"{listed(words)} in {listed(names)} is read as not detected: it counts as below the least reading, and "
            f"stays as typed. If it means no data, pass {argument('missing', words)} to fill it."
        )


def _values(roles: Roles, options: ReadOptions) -> tuple[np.ndarray, Counter[str]]:
    """With how often each code or word was read as missing."""
    marks = Counter[str]()
    values = np.empty((len(roles.values[0].values()), len(roles.values)))
    for k, column in enumerate(roles.values):
        own = options.of_column(column.name)
        values[:, k] = own.blanked(column.values(), marks) if column.levels is None else column.values()
    for column in roles.values:
        marks.update(column.marks)
    _warn_of_undetected(roles.values)
    if np.isnan(values).all() and not options.are_features:
        raise ValueError(f"There are no observations: no value in {listed([repr(c.name) for c in roles.values])}.")
    return values, marks


def _other_holes(roles: Roles, options: ReadOptions) -> list[Holes]:
    """The holes of the columns that are not filled. In the key, NA is a label, so only empty cells count."""
    keyed = [
        Holes(column.name, int(column.cells.isna().sum()), "labels and times are not filled") for column in roles.key
    ]
    passed = [
        Holes(column.name, column.holes(options.of_column(column.name).words), f"passed through: {why}")
        for column, why in roles.passed.items()
    ]
    return [holes for holes in (*keyed, *passed) if holes.cells]


def _variable(column: Column, options: ReadOptions) -> Variable:
    if column.levels is None:
        limits = column.spelling.limits if column.spelling else ()
        kind = "category" if column.name in options.categories else ""
        return Variable(str(column.name), limits=limits, kind=kind)
    plain = (level.item() if isinstance(level, np.generic) else level for level in column.levels)
    return Variable(str(column.name), levels=tuple(x if isinstance(x, str | int | float) else str(x) for x in plain))


def _schema(roles: Roles, positions: Sequence[np.ndarray], labels: Labels, options: ReadOptions) -> Schema | None:
    """None if the value columns are no variables, but steps of time or a grid of headings."""
    across = [mode for mode, at in enumerate(positions) if at.ndim == 1]
    if len(across) > 1 or labels.time in across:
        return None
    evidence = [column for column in roles.evidence if len(column.levels) > 1]  # type: ignore[arg-type]
    codes = np.array([column.values() for column in evidence], np.float32).T
    variables, others = (tuple(_variable(column, options) for column in some) for some in (roles.values, evidence))
    return Schema(across[0] if across else None, variables, others, codes)


def _grid(
    values: np.ndarray,
    positions: Sequence[np.ndarray],
    labels: Labels,
    roles: Roles,
    where: Where,
    options: ReadOptions,
) -> Grid:
    names = [column.name for column in roles.values]

    def describe(*flat: int) -> str:
        return f"{where(*(at // len(names) for at in flat))}, column {names[flat[0] % len(names)]!r}"

    holes = partial(_other_holes, roles, options)
    return Grid(
        values,
        positions,
        labels.shape,
        labels,
        where,
        options.duplicates,
        describe=describe,
        columns=names,
        key=[column.name for column in roles.key],
        other_holes=holes,
        schema=_schema(roles, positions, labels, options),
        kept=[
            k for k, column in enumerate(roles.values) if column.levels is not None and not options.fills(column.name)
        ],
        open_categories=[column.name for column in roles.evidence if np.isnan(column.values()).any()],
    )


def _long_grid(roles: Roles, columns: Sequence[Column], where: Where, options: ReadOptions) -> Grid:
    """Each label column is a mode, and has just the labels that occur."""
    roles.labels = sorted(roles.key, key=columns.index) if options.index is None else chosen(columns, options.index)
    roles.time = None
    values, marks = _values(roles, options)
    indices, labels = labelled({c.name: c.cells for c in roles.labels}, roles.values[0].name, where, options.dates)
    grid = _grid(values, [*indices[:, :, None]], labels, roles, where, options)
    grid.marks = marks
    grid.notes = _notes(roles, [])
    is_bare = all(column.is_numeric for column in columns) and not all(map(keys.is_named_as_label, roles.labels))
    grid.could_be_matrix = is_bare and options.index is None and options.value is None and len(roles.labels) in ORDERS
    return grid


def arrange(
    columns: Sequence[Column], rows: int, where: Where, options: ReadOptions, titles: Sequence[Hashable] = (None,)
) -> Arranged:
    """Find the role of each column, and the grid that they make. `titles` name the rows of headings."""
    if not rows or not columns:
        raise ValueError("There are no observations: the table is empty.")
    options.check_coded_columns([column.name for column in columns])
    if options.weights_name is None:
        return _arranged(columns, rows, where, options, titles)
    (weights,) = chosen(columns, [options.weights_name])
    if weights.name in (*(options.index or ()), *(options.value or ())) or len(columns) == 1:
        raise ValueError(f"Column {weights.name!r} holds the weights, so it cannot be a label or a value too.")
    grid, roles = _arranged([column for column in columns if column is not weights], rows, where, options, titles)
    grid.weights = np.broadcast_to(weights.values()[:, None], grid.values.shape)
    grid.notes.append(("Weights", str(weights.name)))
    return Arranged(grid, roles)


def _arranged(
    columns: Sequence[Column], rows: int, where: Where, options: ReadOptions, titles: Sequence[Hashable]
) -> Arranged:
    plain = long_roles(columns, rows, options) if options.every_cell else None
    roles = plain or find_roles(columns, rows, options)
    # A key of many columns stays within ORDERS if the parts of its date can be joined into one mode.
    orders = ORDERS if len(roles.labels) + bool(roles.time) <= ORDERS[-1] else ALL_ORDERS
    is_long = options.every_cell and len(roles.values) == 1 and roles.labels and len(roles.key) in orders
    if plain or (is_long and shares_stamps(roles, rows)):
        return Arranged(_long_grid(roles, columns, where, options), roles)

    modes = _row_modes(roles, columns, rows, options)
    values, marks = _values(roles, options)
    names = [column.name for column in roles.values]
    modes = [mode._replace(positions=mode.positions[:, None]) for mode in modes]
    along = tuple(range(len(modes)))
    if len(names) > 1 or len(modes) == 1:
        is_plain = options.are_features or roles.values[-1].levels is not None  # so not steps of time
        for mode in _column_modes(
            names, () if is_plain else titles, is_plain or roles.time is not None, ORDERS[-1] - len(modes)
        ):
            modes.append(mode._replace(name=unused(mode.name, [other.name for other in modes])))
    orders = ALL_ORDERS if len(names) == 1 else ORDERS
    if len(modes) not in orders:
        raise ValueError(
            f"The table has {len(modes)} modes ({listed([mode.name for mode in modes])}), and the limit is "
            f"{orders[-1]}. Choose fewer with {argument('index')} and {argument('value')}."
        )
    time = next((k for k, mode in enumerate(modes) if mode.note), None)
    titled = tuple(mode.name for mode in modes)
    value = unused(names[0] if len(names) == 1 else "value", titled)
    labels = Labels(titled, tuple(mode.level for mode in modes), value, time)
    grid = _grid(values, [mode.positions for mode in modes], labels, roles, where, options)
    grid.marks = marks
    grid.notes = _notes(roles, modes)
    grid.along = along if time is None else (time,)
    grid.duplicates = "mean" if _repeats_are_harmless(roles, values) else options.duplicates
    nowhere = np.any([modes[k].positions[:, 0] < 0 for k in along], axis=0) & ~np.isnan(values).all(axis=1)
    if nowhere.any():
        warn(
            f"{np.count_nonzero(nowhere):,} rows have no readable time or label, and are left out of the fit and "
            f"unchanged (the first: {where(int(np.argmax(nowhere)))})."
        )
    return Arranged(grid, roles)
