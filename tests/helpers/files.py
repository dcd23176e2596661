"""Files filled with known numbers, so that a test of a format needs no fit."""

from pathlib import Path

import numpy as np

from tc.files.documents import Dialect, open_document
from tc.tables.options import ReadOptions


def fill_file(source, target, truth, variable=None, **said):
    """Write `truth` into the holes, with the read-back check. Returns the values that were read."""
    document = open_document(Path(source), ReadOptions.of(**said), Dialect(variable=variable))
    (grid,) = document.grids
    document.write([np.where(np.isnan(grid.values), truth, np.nan)], Path(target))
    return grid.values
