"""A table of the cells that can be measured."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from tc.core.observations import Observations
from tc.tables import long
from tc.tables.labels import labels_of


def cells_of(table: Any, known: Observations | None, shape: tuple[int, ...]) -> np.ndarray:
    """(k, d) indices. While nothing is known, the table's own columns are the modes, and give the labels."""
    rows = long.flat(table)
    if known is not None:
        return long.indices_of(labels_of(known), rows, long.row_names(rows))
    if rows.shape[1] != len(shape):
        raise ValueError(
            f"Beside a shape, among needs one column for each of {len(shape)} modes, and has {list(rows)}."
        )
    indices, labels = long.labelled(dict(rows.items()), None, long.row_names(rows), None)
    for name, level, size in zip(labels.names, labels.levels, shape, strict=True):
        if len(level) > size:
            raise ValueError(f"Column {name!r} of among has {len(level):,} labels, and its mode's size is {size:,}.")
    return indices.T.astype(np.intp)


def rows_of(table: Any, positions: np.ndarray) -> Any:
    """As the same kind of table."""
    return table.iloc[positions] if isinstance(table, pd.DataFrame) else nw.from_native(table)[positions].to_native()
