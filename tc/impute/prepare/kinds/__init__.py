"""The kinds of variable. Each says how to recognize it, and how to turn it into real channels and back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tc.core.errors import argument
from tc.impute.prepare.kinds.angle import Angle
from tc.impute.prepare.kinds.base import Kind, Readings
from tc.impute.prepare.kinds.bounded import Bounded
from tc.impute.prepare.kinds.category import Category
from tc.impute.prepare.kinds.censored import Censored
from tc.impute.prepare.kinds.many_levels import MOST_INDICATORS, ManyLevels
from tc.impute.prepare.kinds.one_hot import one_hot_groups
from tc.impute.prepare.kinds.state import State

KINDS: Sequence[type[Kind]] = (Category, Censored, State, Angle, Bounded)  # the first to recognize a variable takes it
NAMED: Mapping[str, Callable[[Readings], Kind | None]] = {
    "number": Censored.recognize,
    "category": Category.of,
    "state": State.of,
    "angle": Angle.of,
}
BOOLEANS = ["false", "true"]


def _kind(readings: Readings, named: str | None) -> Kind | None:
    if readings.variable.levels is not None and named in ("number", "angle"):
        raise ValueError(f"{argument('kinds')} calls {readings.variable.name!r} {named!r}, and it holds text.")
    if not (len(readings.levels) or readings.variable.levels):
        return None
    return NAMED[named](readings) if named else next(filter(None, (kind.recognize(readings) for kind in KINDS)), None)


def find_kinds(
    variables: Callable[[int], Readings], table: np.ndarray, named: Mapping[int, str], groupable: int
) -> list[tuple[list[int], Kind]]:
    """The columns of a table that are no plain numbers, with their kinds. The first few can be in one-hot groups."""
    kinds = {j: kind for j in range(table.shape[1]) if (kind := _kind(variables(j), named.get(j)))}
    found: list[tuple[list[int], Kind]] = []
    categories = {j: kind for j, kind in kinds.items() if isinstance(kind, Category)}
    binary = [
        j
        for j, kind in categories.items()
        if j < groupable
        and j not in named
        and kind.levels.ravel().tolist() == [0, 1]
        and [*map(str.lower, map(str, kind.labels or BOOLEANS))] == BOOLEANS
    ]
    for columns, group in one_hot_groups(table, binary) if len(binary) > 1 else ():
        found.append((columns, replace(group, labels=categories[columns[0]].labels)))
        kinds = {j: kind for j, kind in kinds.items() if j not in columns}
    for j, kind in categories.items():
        if len(kind.levels) > MOST_INDICATORS:
            numbers = [k for k in np.flatnonzero(np.isfinite(table).any(axis=0)).tolist() if k not in categories]
            kinds[j] = ManyLevels.instead_of(kind, table[:, [j]], table, numbers)
    return sorted([*found, *(([j], kind) for j, kind in kinds.items())], key=lambda pair: pair[0])
