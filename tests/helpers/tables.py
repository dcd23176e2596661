"""Tables with a known answer."""

import numpy as np
import pandas as pd

from tc.tables.adapters import unpack
from tc.tables.options import ReadOptions

QUICK = {"rank": 2, "method": "standard", "subsample": 1.0, "max_iter": 300}  # exact on these tables


def wide(rows=48, names="abcde", start="2024-03-01", step="h", **options):
    """Series of exactly rank 2, by time."""
    turn = np.arange(rows)[:, None] * 2 * np.pi / 24
    size = np.arange(1, len(names) + 1)
    stamps = pd.date_range(start, periods=rows, freq=step, name="time", **options)
    return pd.DataFrame((3 + np.sin(turn)) * size + np.cos(turn) * (-1) ** size, stamps, list(names))


def with_holes(frame, columns=None):
    """A hole in every third row, which moves through the columns."""
    holed, columns = frame.copy(), list(frame if columns is None else columns)
    for row in range(0, len(frame), 3):
        holed.iloc[row, frame.columns.get_loc(columns[row // 3 % len(columns)])] = np.nan
    return holed


def visits(seed=0):
    """site, date and two noisy measurements, of which only humidity has holes."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", periods=30).strftime("%Y-%m-%d")
    table = pd.MultiIndex.from_product([["east", "north", "south", "west"], days], names=["site", "date"])
    table = table.to_frame(index=False).assign(temp=rng.normal(12, 2, 120).round(), humidity=rng.normal(60, 9, 120))
    return with_holes(table, ["humidity"])


def grid_of(data, **said):
    return unpack(data, ReadOptions.of(**said)).grids[0]
