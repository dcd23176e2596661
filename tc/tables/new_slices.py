"""New slices of a fitted tensor, lined up with its modes and labels."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from tc.core.errors import listed
from tc.core.observations import Observations, coordinates_of, mode_name
from tc.tables.labels import labels_of, positions


def _sources(names: list[Hashable], known: tuple[Hashable, ...]) -> list[int]:
    """For each mode of the model, that of the new data. Modes with other names follow each other as the model's do."""
    others = [k for k, name in enumerate(names) if name not in known]
    unmatched = [name for name in known if name not in names]
    if len(others) > 1 and others != [*map(known.index, unmatched)]:
        raise ValueError(
            f"The new data has the modes {listed(names)}, and the model {listed(known)}. Give them the same names."
        )
    return [names.index(name) if name in names else others[unmatched.index(name)] for name in known]


def new_slices(new: Observations, old: Observations, mode: int) -> tuple[np.ndarray, pd.Index]:
    """The (m, d) cells of new data in the old data's modes and labels, but for one mode. Also that mode's labels."""
    known = labels_of(old)
    given = labels_of(new)
    names = list(given.names)
    levels = list(given.levels)
    columns = list(coordinates_of(new))
    if new.order == old.order - 1:  # one slice
        names.insert(mode, known.names[mode])
        levels.insert(mode, pd.RangeIndex(1))
        columns.insert(mode, np.zeros(len(new), np.intp))
    if len(names) != old.order:
        raise ValueError(f"The new data has {new.order} modes, and the model {old.order}.")
    sources = _sources(names, known.names) if old.labels and new.labels else range(old.order)
    indices = np.empty((len(new), old.order), np.intp)
    for k, source in enumerate(sources):
        indices[:, k] = columns[source]
        if k != mode:
            by_label = bool(old.labels and new.labels)
            indices[:, k] = _slices(levels[source], known.levels[k], by_label, mode_name(old, k))[indices[:, k]]
    return indices, levels[sources[mode]]


def _slices(given: pd.Index, known: pd.Index, by_label: bool, name: Hashable) -> np.ndarray:
    """Where each slice of the new data is among the model's."""
    if not by_label or (isinstance(given, pd.RangeIndex) and given.start == 0 and not isinstance(known, pd.RangeIndex)):
        if len(given) != len(known):
            raise ValueError(f"The new data has {len(given):,} slices along {name}, and the model {len(known):,}.")
        return np.arange(len(known))
    found = positions(known, pd.Series(given))
    if (found < 0).any():
        raise ValueError(f"The model does not know {listed(given[found < 0].tolist())} along {name}.")
    return found
