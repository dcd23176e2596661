"""Holes of which the data says nothing: in a series with no observation, or where a variable does not apply."""

from collections.abc import Sequence

import numpy as np

from tc.core.observations import Observations, side_of
from tc.impute.prepare.conditions import Condition
from tc.impute.prepare.structure.variables import unit_modes
from tc.tables.grid import Grid


def _likely_time(known: np.ndarray) -> tuple[int, ...] | None:
    """The axis of a bare array along which whole fibres are empty beyond chance. A matrix has a series a column."""
    if known.ndim == 2:
        return (0,)
    others = [tuple(k for k in range(known.ndim) if k != mode) for mode in range(known.ndim)]
    known = known[np.ix_(*(known.any(axis=axes) for axes in others))]  # an empty time step is not an empty series
    shares = [float(np.mean(~known.any(axis=mode))) for mode in range(known.ndim)]
    shares = [
        share * (share > 10 * (1 - known.mean()) ** size) for share, size in zip(shares, known.shape, strict=True)
    ]
    return (int(np.argmax(shares)),) if max(shares) else None


def unobserved_series(grid: Grid, known: np.ndarray, holes: np.ndarray) -> tuple[np.ndarray, int, str]:
    """Which holes, at flat positions, are in a series with no (d, m) `known` cell; how many series, and some names."""
    along = grid.along or _likely_time(~np.isnan(grid.values))
    across = [mode for mode in range(len(known)) if along and mode not in along]
    if not across:
        return np.zeros(len(holes), bool), 0, ""
    seen = np.zeros(known.shape[1], np.int64)
    series = np.zeros(1, np.int64)
    for mode in across:  # past 2**63 these wrap round, which leaves them as good as distinct
        seen = seen * grid.shape[mode] + known[mode]
        series = series * grid.shape[mode] + grid.positions[mode]
    is_unobserved = np.broadcast_to(~np.isin(series, seen), grid.values.shape).flat[holes]
    firsts = np.unique(np.broadcast_to(series, grid.values.shape).flat[holes[is_unobserved]], return_index=True)[1]

    def name(cell: np.ndarray) -> str:
        if grid.labels is None:
            return f"[{', '.join(str(i) if mode in across else ':' for mode, i in enumerate(cell))}]"
        return " ".join(f"{grid.labels.names[mode]}={grid.labels.levels[mode][cell[mode]]!s}" for mode in across)

    examples = "; ".join(map(name, grid.cells(holes[is_unobserved][firsts[:3]])))
    return is_unobserved, len(firsts), f"{examples}; ..." if len(firsts) > 3 else examples


def empty_variables(obs: Observations, known: np.ndarray, grid: Grid, holes: np.ndarray) -> np.ndarray:
    """A mask of the holes whose variable has no (d, m) `known` cell, if the units of the others differ."""
    mode = obs.labels.hints.column_mode if obs.labels else None
    if mode is None or mode in side_of(obs) or len(grid.columns) < 2:
        return np.zeros(len(holes), bool)
    is_empty = np.bincount(known[mode], minlength=obs.shape[mode]) == 0
    if not is_empty.any() or mode not in unit_modes(obs):
        return np.zeros(len(holes), bool)
    return is_empty[grid.cells(holes)[:, mode]]


def inapplicable(grid: Grid, conditions: Sequence[Condition], holes: np.ndarray) -> np.ndarray:
    """A mask of the holes, at flat positions, that lie where their variable is never observed."""
    schema = grid.schema
    mask = np.zeros(len(holes), bool)
    if schema is None or not conditions:
        return mask
    table = grid.values.reshape(-1, len(schema.variables))
    columns = [*table.T, *(schema.codes.reshape(len(table), -1).T if schema.evidence else ())]
    variables = [*schema.variables, *schema.evidence]
    numbers = {variable.name: number for number, variable in enumerate(variables)}
    rows, own = np.divmod(holes, len(schema.variables))
    for condition in conditions:
        if condition.is_clear and (other := numbers.get(condition.other)) is not None:
            mask |= (own == numbers.get(condition.variable)) & condition.rows(variables[other], columns[other][rows])
    return mask
