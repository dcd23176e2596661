"""A list of entries from a container or a file, before it is checked."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tc.errors import Where

if TYPE_CHECKING:
    from tc.containers.labels import Labels


class Rows(NamedTuple):
    """A cell and a value for each row. Rows may repeat a cell, or be NaN for missing."""

    indices: np.ndarray  # (k, d)
    values: np.ndarray  # (k,)
    labels: "Labels"
    where: Where
