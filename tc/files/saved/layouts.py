"""A layout as every model format stores it."""

from typing import NamedTuple

import numpy as np

from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.records import Records
from tc.impute.prepare.structure.sampling import Sampling, Scattered
from tc.impute.prepare.structure.series import Series


class StoredLayout(NamedTuple):
    """A layout, with the part that it belongs to."""

    shape: tuple[int, ...]
    ordered: tuple[int, ...]
    main: tuple[int, ...]
    periods: tuple[int, ...] = ()
    are_records: bool = False

    def sampling(self, plausible: np.ndarray | None = None) -> Sampling:
        layout = Layout(self.shape, self.ordered, self.main, self.periods)
        if self.are_records:
            return Records(layout, plausible)
        return Series(layout) if self.main else Scattered(layout)
