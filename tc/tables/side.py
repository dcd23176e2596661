"""Side data, lined up with the slices of its mode by their labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tc.core.errors import listed
from tc.core.observations import Observations, annotated, mode_name, with_slices
from tc.core.solvers.cp.side import features_of
from tc.tables.grid import doubles
from tc.tables.labels import labels_of, positions
from tc.tables.libraries import library_of
from tc.tables.long import flat
from tc.tables.options import ReadOptions


def with_side(obs: Observations, side: Mapping[int, Any], may_grow: bool, rows: Any = None) -> Observations:
    """If the tensor `may_grow`, a label that only the side data has gets a slice. Otherwise its row is left out.

    `rows` is the index of a frame whose rows are the slices of mode 0.
    """
    features = {}
    for mode in sorted(side):
        about = f"The side data of {mode_name(obs, mode)}"
        labels = labels_of(obs)
        matrix, index = _matrix(side[mode], labels.names[mode], about)
        level = labels.levels[mode]
        if mode == 0 and rows is not None and index is not None:
            matrix = matrix if index.equals(rows) else matrix[_rows_of_slices(index, rows, about)[0]]
        elif obs.labels and not _counts_rows(index, level):
            if index is None or _is_default(index):
                raise ValueError(
                    f"{about} has no labels, so its rows cannot be matched to {listed(level[:3].tolist())} and the "
                    f"others. Give a frame with those labels as its index, or in a column {labels.names[mode]!r}."
                )
            known, further = _rows_of_slices(index, level, about)
            matrix = matrix[np.append(known, further) if may_grow else known]
            if may_grow and len(further):
                obs, order = _grown(obs, mode, index[further], about)
                matrix = matrix[order]
        if len(matrix) != obs.shape[mode]:
            raise ValueError(f"{about} has {len(matrix):,} rows, and needs one for each of the {len(level):,} slices.")
        features[mode] = features_of(matrix, about)
    return annotated(obs, side=features)


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.name is None and index.equals(pd.RangeIndex(len(index)))


def _counts_rows(index: pd.Index | None, level: pd.Index) -> bool:
    """Whether the slices have only numbers, and the rows have none that could be theirs."""
    if index is None or _is_default(index):
        return isinstance(level, pd.RangeIndex) or level.tolist() == list(range(len(level)))
    if not isinstance(level, pd.RangeIndex) or index.dtype.kind in "iu":
        return False
    return bool((positions(level, pd.Series(index.to_flat_index())) < 0).all())


def _matrix(side: Any, name: Any, about: str) -> tuple[np.ndarray, pd.Index | None]:
    """With the labels of its rows."""
    library = library_of(side)
    index = None
    if library == "xarray":
        side = (side.transpose(name, ...) if name in side.dims and hasattr(side, "dtype") else side).to_pandas()
    if library:
        frame = pd.DataFrame(side) if library in ("pandas", "xarray") else flat(side)
        if name in frame.columns:
            frame = frame.set_index(name)
        if words := [column for column, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]:
            raise ValueError(
                f"{about} has the column {words[0]!r}, which does not hold numbers. Encode it, or drop it."
            )
        side = frame.to_numpy(float, na_value=np.nan)
        index = frame.index
    try:
        matrix = doubles(np.ma.asarray(side), ReadOptions())
    except ValueError:
        raise ValueError(f"{about} must be an array of real numbers.") from None
    if matrix.ndim not in (1, 2):
        raise ValueError(f"{about} must be a matrix, and has shape {matrix.shape}.")
    return matrix[:, None] if matrix.ndim == 1 else matrix, index


def _rows_of_slices(index: pd.Index, level: pd.Index, about: str) -> tuple[np.ndarray, np.ndarray]:
    """The row of each slice, and the rows of no slice."""
    slices = positions(level, pd.Series(index.to_flat_index()))
    further = np.flatnonzero(slices < 0)
    counts = np.bincount(slices[slices >= 0], minlength=len(level))
    if repeated := [*level[counts > 1].tolist(), *index[further][index[further].duplicated()].tolist()]:
        raise ValueError(f"{about} has several rows for {listed(repeated)}. Keep one of each.")
    if (counts == 0).any():
        others = f" It has rows for {listed(index[further].tolist())}, which are not in the data." * bool(len(further))
        raise ValueError(
            f"{about} has no rows for {listed(level[counts == 0].tolist())}. Add them, with missing values.{others}"
        )
    return np.argsort(slices, kind="stable")[len(further) :], further


def _grown(obs: Observations, mode: int, added: pd.Index, about: str) -> tuple[Observations, np.ndarray]:
    """With empty slices for more labels, and each slice's place among the old labels followed by those.

    Numbers and times that were in order stay so.
    """
    labels = obs.labels
    level = labels.levels[mode]
    if mode == labels.time or isinstance(level, pd.RangeIndex) or added.hasnans:
        raise ValueError(
            f"{about} has rows for {listed(added.tolist())}, which are not in the data. Drop them, or add them to the "
            "data with missing values."
        )
    joined = level.append(added)
    is_sorted = joined.dtype.kind in "iufM" and level.is_monotonic_increasing
    order = joined.argsort() if is_sorted else np.arange(len(joined))
    grown = with_slices(obs, mode, np.argsort(order)[: len(level)], len(joined))
    grown.labels = replace(labels, schema=None).with_level(mode, joined[order])
    return grown, order
