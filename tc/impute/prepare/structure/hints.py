"""What a container or a caller says about the data, besides its values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Variable(NamedTuple):
    name: str
    units: str = ""
    levels: tuple[Any, ...] | None = None  # of a column of categories, whose values are positions here
    limits: tuple[tuple[float, int], ...] = ()  # the value that stands for each mark such as <0.5, and its side
    kind: str = ""  # if the user has said so


class Schema(NamedTuple):
    """The variables of a tensor, and the columns of categories that only inform them."""

    mode: int | None  # along which the variables lie. None if there is only one
    variables: tuple[Variable, ...]
    evidence: tuple[Variable, ...] = ()
    codes: np.ndarray = np.empty((0, 0))  # of the evidence, along the last axis; NaN for a hole

    @property
    def categories(self) -> list[str]:
        """The variables that the caller wants filled as categories."""
        return [variable.name for variable in self.variables if variable.levels or variable.kind]


@dataclass(frozen=True)
class Hints:
    time: int | None = None  # the mode whose slices are steps of time
    column_mode: int | None = None  # whose slices are a table's columns. Each is a variable, however alike they look
    schema: Schema | None = None  # its codes are laid out along the modes that hold no variables
    value_name: str | None = None  # None if the data has no labels
    long_mode: int | None = None  # along which the data is a sample or a window of longer data
    is_shuffled: bool = False  # whether the slices of the first mode are known to be independent

    @property
    def variable_modes(self) -> list[int]:
        return [] if self.column_mode is None else [self.column_mode]
