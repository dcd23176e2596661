"""What `auto` has learnt from the data."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tc.impute.prepare.coding import Coding
from tc.impute.prepare.conditions import Condition
from tc.impute.prepare.structure import Structure
from tc.impute.stacking.ensemble import Ensemble


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """The part of an `Imputation` that fills other data. Its size does not grow with the fitted data's length."""

    structure: Structure  # of the variables
    coding: Coding | None  # None if all variables are plain numbers in no relation
    ensemble: Ensemble | None  # of the channels. None if nothing can predict other data
    bounds: np.ndarray  # (2, variables): the least and the greatest prediction
    choices: dict[str, Any]  # as options that would set them
    conditions: tuple[Condition, ...] = ()  # under which a variable is never observed

    def parameters(self) -> "Parameters":
        """Without whatever else an `Imputation` holds."""
        return Parameters(**{field.name: getattr(self, field.name) for field in fields(Parameters)})

    def clipped(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.clip(values, *self.bounds[:, self.structure.variables.at(cells)])
