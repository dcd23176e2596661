"""The structure of the data: its variables, its axes, and whether it holds series, records or scattered entries."""

from dataclasses import dataclass, field, replace

import numpy as np

from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.kriging import Kriging
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.links import Links
from tc.impute.prepare.structure.log_scale import LogScale
from tc.impute.prepare.structure.sampling import Sampling, Scattered
from tc.impute.prepare.structure.variables import Channels, Variables


@dataclass(frozen=True)
class Structure:
    variables: Variables
    sampling: Sampling = field(default_factory=Scattered)
    channels: Channels | None = None
    hints: Hints = field(default_factory=Hints)
    log_scale: LogScale | None = None  # if any variable spans orders of magnitude
    partners: np.ndarray | None = None  # for each series, the one that says most about it
    links: Links | None = None  # if the entries fall into unlinked blocks
    kriging: Kriging | None = None  # if ordered modes are sampled thinly
    block_modes: tuple[int, ...] = ()  # whose indices identify a block, if sparse entries come in partial blocks

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variables.shape

    @property
    def layout(self) -> Layout | None:
        return self.sampling.layout

    @property
    def main_modes(self) -> tuple[int, ...]:
        """The mode along which series run, or the two that fold it, or none."""
        return self.layout.main if self.layout else ()

    @property
    def ordered_modes(self) -> tuple[int, ...]:
        found = self.kriging or self.layout
        return found.ordered if found else ()

    def resized(self, shape: tuple[int, ...]) -> "Structure":
        """For data that has the same variables, and another length."""
        sampling = replace(self.sampling, layout=self.layout and self.layout._replace(shape=shape))
        return replace(self, variables=self.variables._replace(shape=shape), sampling=sampling)
