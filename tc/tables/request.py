"""All that a caller asks of a fill, as one frozen record."""

from dataclasses import dataclass, replace
from typing import Any

from tc.core.options import SolverOptions
from tc.tables.later import EarlierFit
from tc.tables.options import ReadOptions

FILLING_OPTIONS = ("robust", "bounds", "relations")  # the options of `auto` that bear on filling with an earlier fit


@dataclass(frozen=True)
class Request:
    """Each layer takes its own part."""

    read: ReadOptions
    solver: SolverOptions
    keep_empty: bool | None = None  # None leaves only the holes of which the data says nothing
    max_gap: Any = None  # a count of steps, or a duration
    limit_area: str | None = None  # "inside" leaves the holes at the ends of each series
    side: Any = None  # as the caller gave it
    rows: Any = None  # the index of a pandas object, by which side data finds its rows
    earlier: EarlierFit | None = None  # fills in the place of a new fit

    @property
    def is_annotated(self) -> bool:
        """Whether it has weights or side data, which only a fit to all rows can use."""
        return self.read.weights is not None or self.side is not None

    def filled_by(self, earlier: EarlierFit) -> "Request":
        """Without the options that are for a new fit."""
        options = {name: value for name, value in self.solver.of_method.items() if name in FILLING_OPTIONS}
        solver = SolverOptions(seed=self.solver.seed, n_threads=self.solver.n_threads, of_method=options)
        return replace(self, solver=solver, earlier=earlier)
