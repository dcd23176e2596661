"""A linear relation among the columns of a table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

EVIDENCE = 7.0  # the log odds against chance that a relation needs, beyond the logarithm of the number tried
LEAST_ROWS = 6
RARE, LEAST_WITH_TYPO = 0.01, 30  # the share of the rows that may break a sum, and the rows from which one may


def most_exceptions(rows: int) -> int:
    return math.ceil(RARE * rows) if rows >= LEAST_WITH_TYPO else 0


class Relation(NamedTuple):
    """The signed sum of some columns equals a constant. In an order, it is at most the constant."""

    columns: list[int]
    signs: list[int]
    constant: float = 0.0
    tolerance: float | None = None  # of an equality, from the data's rounding. None for an order

    @property
    def is_order(self) -> bool:
        return self.tolerance is None

    @property
    def is_whole(self) -> bool:
        """Whether it is a sum of whole numbers, as the tolerance for their rounding shows."""
        return math.isclose(self.tolerance or 0, len(self.columns) / 2 - 1 / 4, rel_tol=1e-3)

    def excess(self, table: np.ndarray) -> np.ndarray:
        """NaN in a row that lacks one of the columns."""
        return table[:, self.columns] @ np.array(self.signs, float) - self.constant

    def holds_in(self, table: np.ndarray) -> bool:
        """A sum may have rare exceptions, which are typos. An order's would only be the tail of a difference."""
        excess = self.excess(table)
        if self.tolerance is None:
            return not (excess > 0).any()
        exceptions = int(np.count_nonzero(np.abs(excess) > self.tolerance))
        return exceptions <= most_exceptions(int(np.isfinite(excess).sum()))

    def describe(self, names: Sequence[str]) -> str:
        sides = [[names[j] for j, own in zip(self.columns, self.signs, strict=True) if own == sign] for sign in (1, -1)]
        if self.constant != 0 or not sides[1]:
            sides[1].append(f"{self.constant:g}")
        return (" ≤ " if self.is_order else " = ").join(" + ".join(side) for side in sides).replace("+ -", "- ")
