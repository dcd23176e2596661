"""What the verb `fill` says about one grid: its lines of the summary, and its table of filled cells."""

import math
from collections import Counter

import numpy as np
import pandas as pd

from tc.cli.options import decisions, line
from tc.cli.summary import INDENT, LeftOut, summary
from tc.core.errors import argument
from tc.files.documents import Document
from tc.fill_grids import FilledBlock
from tc.fit import Fit, imputation_of
from tc.tables.grid import Grid, Holes
from tc.tables.labels import unused

_LEFT_BY = {  # the reason, and the option that decides it
    "inapplicable": ("in rows where it is never observed", "keep_empty"),
    "empty": ("it has no observation, and no unit", "keep_empty"),
    "max_gap": ("in gaps that are too long", "max_gap"),
    "limit_area": ("at the ends of a series", "limit_area"),
}
_MAX_LISTED = 40  # columns with holes left; a screen holds no more


class Listing:
    """A row for each filled cell of a document's grid: where it is, its value as written, and its interval."""

    def __init__(self, document: Document, number: int, level: float) -> None:
        self._document = document
        self._number = number
        self._level = level
        self._tables: list[pd.DataFrame] = []

    def add(self, block: FilledBlock) -> None:
        flat = block.filled
        cells = block.grid.cells(flat)
        low = high = np.full(len(flat), np.nan)
        if block.fit.holdout_error is not None:
            low, high = block.fit.interval(cells, self._level)
        imputation = imputation_of(block.fit)
        probabilities = imputation.probabilities(cells) if imputation else None
        self._tables.append(self._table(block.offset + flat, block.values.flat[flat], low, high, probabilities))

    def tables(self) -> list[pd.DataFrame]:
        nothing = np.empty(0)
        return self._tables or [self._table(np.empty(0, np.intp), nothing, nothing, nothing, None)]

    def _table(
        self, flat: np.ndarray, fill: np.ndarray, low: np.ndarray, high: np.ndarray, probabilities: np.ndarray | None
    ) -> pd.DataFrame:
        grid = self._document.grids[self._number]
        table, values = self._document.listing(self._number, flat, fill)
        wraps = low > high  # an angle's interval, across the cut
        added = {
            "value": values,
            "low": np.where(wraps, low, np.minimum(low, values)),
            "high": np.where(wraps, high, np.maximum(high, values)),
        }
        for j, variable in enumerate(grid.schema.variables if grid.schema else ()):
            in_column = flat % len(grid.columns) == j
            if variable.levels and in_column.any():
                added["value"] = added["value"].astype(object)
                added["value"][in_column] = np.array(variable.levels, object)[values[in_column].astype(int)]
        if probabilities is not None:
            added["probability"] = probabilities
        for name, column in added.items():
            table[unused(name, list(table))] = column
        return table


class GridSummary:
    """Gathers from each block what the summary has to count over the whole grid."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._first: Fit | None = None
        self._left_out: list[LeftOut] = []
        self._left = {option: [np.empty(0, np.intp)] for option in _LEFT_BY}

    def add(self, block: FilledBlock) -> None:
        self._first = self._first or block.fit
        self._left_out.append(LeftOut.of(block.fit))
        for option, flat in block.left.items():
            self._left[option].append(block.offset + flat)

    def lines(self, fill: np.ndarray, fit: Fit | None) -> list[str]:
        """`fit` is the one to the whole grid or to a sample. Without any, that of the first block is described."""
        grid = self._grid
        fit = fit or self._first
        lines = decisions(grid.notes)
        if fit and fit.observations.shape != grid.shape:
            lines.append(line("Long data", f"the next lines describe {fit.observations.shape[0]:,} of the rows"))
        if fit:
            lines += summary(fit, self._left_out)
        lines.append(line("Filled", f"{np.count_nonzero(~np.isnan(fill)):,} of {grid.values.size:,} cells"))
        lines += _left_lines(self._holes_left(fill, fit is not None))
        if not np.isnan(grid.values).any() and math.prod(grid.shape) > grid.values.size:
            lines.append(line("Absent rows", "fill adds none. The verb complete writes every combination of labels."))
        return lines

    def _holes_left(self, fill: np.ndarray, is_fitted: bool) -> list[Holes]:
        """Every hole that stays, by column and reason."""
        grid = self._grid
        names = grid.columns or ["the array"]

        def by_column(flat: np.ndarray) -> np.ndarray:
            return np.bincount(flat % len(names), minlength=len(names))

        is_left = np.isnan(grid.values) & np.isnan(fill)
        placed = by_column(grid.placed(is_left))
        kept = np.where(np.isin(np.arange(len(names)), grid.kept), placed, 0)
        asked = {
            f"{reason} ({argument(option)})": by_column(np.concatenate(self._left[name]))
            for name, (reason, option) in _LEFT_BY.items()
        }
        unobserved = f"in a series with no observation ({argument('keep_empty')})"
        reasons = {
            f"a category ({argument('categories')})": kept,
            **asked,
            unobserved if is_fitted else "it has no observation": placed - kept - sum(asked.values()),
            "in rows with no readable time or label": by_column(np.flatnonzero(is_left)) - placed,
        }
        holes = [Holes(name, int(counts[k]), why) for k, name in enumerate(names) for why, counts in reasons.items()]
        return [*(each for each in holes if each.cells), *grid.other_holes()]


def _left_lines(holes: list[Holes]) -> list[str]:
    if not holes:
        return []
    total = sum(each.cells for each in holes)
    further = Counter[str]()
    for each in holes[_MAX_LISTED:]:
        further[each.reason] += each.cells
    return [
        line("Left empty", "1 cell" if total == 1 else f"{total:,} cells"),
        *(f"{INDENT}{each.name}: {each.cells:,}, {each.reason}" for each in holes[:_MAX_LISTED]),
        *(f"{INDENT}further columns: {cells:,}, {reason}" for reason, cells in further.items()),
    ]
