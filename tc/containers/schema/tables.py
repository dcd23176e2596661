"""From the columns of a table to a grid: wide, long, or long with several value columns."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tc.containers.grid import Grid, Note, Reading, listed
from tc.containers.labels import Labels, unused
from tc.containers.long import labelled, mode_of
from tc.containers.rows import Where
from tc.containers.schema import keys
from tc.containers.schema.columns import Column
from tc.containers.schema.roles import Layout, chosen, find_layout, is_remark
from tc.containers.schema.time_axis import stepped
from tc.containers.schema.time_columns import instants
from tc.errors import CompletionWarning
from tc.limits import ORDERS

_FEW_ROWS = 20  # that show nothing about a column


class Mode(NamedTuple):
    name: Hashable
    level: pd.Index
    positions: np.ndarray
    note: str | None = None  # for time


class Arranged(NamedTuple):
    grid: Grid  # its values are (rows, value columns)
    layout: Layout


def _plain_layout(columns: Sequence[Column], rows: int, reading: Reading) -> Layout | None:
    """Labels and then one value, if the table has that form and no label looks like something else."""
    if len(reading.value or ()) > 1:
        return None
    named = chosen(columns, [*(reading.index or ()), *(reading.value or ())])
    spare = [column for column in columns if column not in named]
    if not reading.value and (not spare or (reading.index is not None and len(spare) > 1)):
        return None
    value = named.pop() if reading.value else spare.pop()
    labels = spare if reading.index is None else named
    if len(labels) not in ORDERS:
        return None
    plain = Layout(None, labels, [value], dict.fromkeys([] if reading.index is None else spare, "not chosen"))
    if reading.index is not None:
        return plain
    if not value.is_numeric and value.numbers is None:
        some = value.cells.dropna().drop_duplicates()[:20]
        are_misspelt = (
            2 * sum(str(cell)[:1].isdigit() for cell in some) > len(some) and instants(pd.Index(some)) is None
        )
        is_value = are_misspelt and not is_remark(value)
        return plain if is_value or not any(column.is_numeric for column in labels) else None
    chosen(columns, [column.name for column in columns])
    try:
        found = find_layout(columns, rows, reading)
    except ValueError:
        return plain
    if rows >= 5 and value not in found.values and (value in found.key or found.is_designed):
        return None
    if any(_is_no_label(column, found, rows) for column in labels):
        return None
    if not found.key and rows >= _FEW_ROWS and keys.repeats([column.codes for column in labels], rows):
        return None
    return plain if _shares_stamps(found, rows) else None


def _is_no_label(column: Column, found: Layout, rows: int) -> bool:
    """A column that the key can do without may still be a label, as in any sparse tensor. This takes evidence."""
    if rows >= _FEW_ROWS and column.count > 0.75 * rows:
        return True
    if column in found.key or rows < 3 or (column.count == 1 and not column.empty):
        return False
    if column.empty or rows < 5:
        return bool(column.empty)
    if column.numbers is not None and not column.is_label:
        return found.is_designed or (not column.is_whole and keys.unevenness(column) > 1.25)
    is_full = 2 * rows >= math.prod(part.count for part in found.key)
    follows = found.riders.get(column, "").startswith("follows")
    return rows >= _FEW_ROWS and found.is_designed and (is_full or follows or is_remark(column))


def _shares_stamps(layout: Layout, rows: int) -> bool:
    """Whether the series have their stamps in common, so that the stamps as they are can be a mode's labels."""
    if not layout.time or not layout.labels or len(layout.time.columns) > 1 or rows < _FEW_ROWS:
        return True
    steps = _time_mode(layout, rows).positions
    return layout.time.count <= min(1.1 * np.count_nonzero(np.bincount(steps + 1)), 0.75 * rows)


def _time_mode(layout: Layout, rows: int) -> Mode:
    assert layout.time is not None
    columns, stamps = layout.time.columns, layout.time.stamps
    axis = stepped(stamps, keys.combined([column.codes for column in layout.labels], rows))
    name = columns[0].name if len(columns) == 1 else unused("time", [column.name for column in layout.labels])
    return Mode(name, axis.level, axis.positions, f"{listed([column.name for column in columns])}: {axis.note}")


def _row_modes(layout: Layout, columns: Sequence[Column], rows: int, reading: Reading) -> list[Mode]:
    """In the order of their columns."""
    if not layout.key:
        return [Mode("row", pd.RangeIndex(rows), np.arange(rows))]
    if not layout.time and len(layout.labels) == 1 and layout.labels[0].numbers is None:
        codes, distinct = pd.factorize(layout.labels[0].cells)  # the rows' own order says more than the alphabet
        return [Mode(layout.labels[0].name, distinct, codes)]
    modes = {column: Mode(column.name, *mode_of(column.cells, column.name, reading.dates)) for column in layout.labels}
    if layout.time:
        modes[layout.time.columns[0]] = _time_mode(layout, rows)
    return [modes[column] for column in columns if column in modes]


def _column_modes(names: Sequence[Hashable], titles: Sequence[Hashable], is_timed: bool, room: int) -> list[Mode]:
    """The value columns are one mode, or one for each row of headings. They may be the time."""
    if 1 < len(titles) <= room and all(isinstance(name, tuple) for name in names) and len(set(names)) == len(names):
        parts = [
            pd.factorize(pd.Index(part, tupleize_cols=False), use_na_sentinel=False)
            for part in zip(*names, strict=True)
        ]
        if np.prod([len(level) for _, level in parts]) <= 2 * len(names):
            return [
                Mode(title or "variable", level, codes) for title, (codes, level) in zip(titles, parts, strict=True)
            ]
    title, level = titles[0] if len(titles) == 1 else None, pd.Index(names, tupleize_cols=False)
    if not level.is_unique:
        level = pd.Index([f"{name} ({i + 1})" for i, name in enumerate(names)])
    elif not is_timed and len(names) > 2:
        years = pd.to_numeric(level.map(str), errors="coerce")
        stamps = years if ((years >= 1500) & (years <= 2200)).all() else instants(level, None, "the headings")
        if stamps is not None and not stamps.hasnans and stamps.is_unique:
            axis = stepped(stamps)
            return [Mode(title or "time", axis.level, axis.positions, f"the headings: {axis.note}")]
    return [Mode(title or "variable", level, np.arange(len(names)))]


def _repeats_are_harmless(layout: Layout, values: np.ndarray) -> bool:
    """Whether rows share a step only because their stamps are close, or because the clocks went back."""
    if layout.time is None:
        return False
    stamps = layout.time.stamps
    key = keys.combined([layout.time.codes, *(column.codes for column in layout.labels)], len(stamps))
    counts = np.bincount(key)[key]
    suspect = (counts > 1) & stamps.notna()
    if stamps.dtype.kind == "M" and stamps.tz is None and suspect.any() and (stamps.hour > 3).any():
        night = (stamps.day_of_week == 6) & (stamps.hour <= 3) & stamps.month.isin([3, 4, 9, 10, 11])
        suspect &= ~(night & (counts == 2))
    return not (pd.DataFrame(values[suspect]).groupby(key[suspect]).nunique() > 1).any(axis=None)


def _notes(layout: Layout, modes: Sequence[Mode]) -> list[Note]:
    def names(columns: Sequence[Column]) -> str:
        return listed([column.name for column in columns])

    notes = [
        *(("Time", mode.note) for mode in modes if mode.note),
        ("Labels", names(layout.labels) if layout.key else "none: each row is a sample, in the table's order"),
        ("Values", names(layout.values)),
        ("Riding along", listed([f"{column.name} ({why})" for column, why in layout.riders.items()])),
    ]
    return [note for note in notes if note[1]]


def _values(layout: Layout, reading: Reading) -> np.ndarray:
    values = reading.blanked(np.column_stack([column.values() for column in layout.values]))
    for column in layout.values:
        reading.marks.update(column.marks)
    if np.isnan(values).all():
        raise ValueError(f"There are no observations: no value in {listed([repr(c.name) for c in layout.values])}.")
    return values


def _long_grid(layout: Layout, columns: Sequence[Column], where: Where, reading: Reading) -> Grid:
    """Each label column is a mode, and has just the labels that occur."""
    layout.labels = sorted(layout.key, key=columns.index) if reading.index is None else chosen(columns, reading.index)
    layout.time = None
    values = _values(layout, reading)
    indices, labels = labelled({c.name: c.cells for c in layout.labels}, layout.values[0].name, where, reading.dates)
    grid = Grid(
        values, [*indices[:, :, None]], labels.shape, labels, where, reading.duplicates, notes=_notes(layout, [])
    )
    is_bare = all(column.is_numeric for column in columns) and not all(map(keys.is_named_as_label, layout.labels))
    grid.could_be_matrix = is_bare and reading.index is None and reading.value is None
    return grid


def arrange(
    columns: Sequence[Column], rows: int, where: Where, reading: Reading, titles: Sequence[Hashable] = (None,)
) -> Arranged:
    """`titles` name the rows of headings."""
    if not rows or not columns:
        raise ValueError("There are no observations: the table is empty.")
    plain = _plain_layout(columns, rows, reading) if reading.every_cell else None
    layout = plain or find_layout(columns, rows, reading)
    is_long = reading.every_cell and len(layout.values) == 1 and layout.labels and len(layout.key) in ORDERS
    if plain or (is_long and _shares_stamps(layout, rows)):
        return Arranged(_long_grid(layout, columns, where, reading), layout)

    modes = _row_modes(layout, columns, rows, reading)
    values, names = _values(layout, reading), [column.name for column in layout.values]
    modes = [mode._replace(positions=mode.positions[:, None]) for mode in modes]
    along = tuple(range(len(modes)))
    if len(names) > 1 or len(modes) == 1:
        for mode in _column_modes(names, titles, layout.time is not None, ORDERS[-1] - len(modes)):
            modes.append(mode._replace(name=unused(mode.name, [other.name for other in modes])))
    if len(modes) not in ORDERS:
        raise ValueError(
            f"The table has {len(modes)} modes ({listed([mode.name for mode in modes])}), and the limit is "
            f"{ORDERS[-1]}. Choose fewer with --index and --value."
        )
    time = next((k for k, mode in enumerate(modes) if mode.note), None)
    titled = tuple(mode.name for mode in modes)
    value = unused(names[0] if len(names) == 1 else "value", titled)
    labels = Labels(titled, tuple(mode.level for mode in modes), value, time)
    grid = Grid(values, [mode.positions for mode in modes], labels.shape, labels, where, notes=_notes(layout, modes))
    grid.along = along if time is None else (time,)
    grid.duplicates = "mean" if _repeats_are_harmless(layout, values) else reading.duplicates
    nowhere = np.any([modes[k].positions[:, 0] < 0 for k in along], axis=0) & ~np.isnan(values).all(axis=1)
    if nowhere.any():
        warnings.warn(
            f"{np.count_nonzero(nowhere):,} rows have no readable time or label, and are left out of the fit and "
            f"unchanged (the first: {where(int(np.argmax(nowhere)))}).",
            CompletionWarning,
            stacklevel=5,
        )
    return Arranged(grid, layout)
