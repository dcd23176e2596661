"""The flags --weights and --side, and the files that they name."""

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.cli.options import dialect_of
from tc.core.observations import Observations
from tc.core.observations.parts import Tally
from tc.files.arrays import chosen_array
from tc.files.documents import open_document
from tc.files.formats import ARRAYS, TABLES, format_of, known_format
from tc.files.source import blamed_on
from tc.modes import one_mode
from tc.tables.grid import Grid
from tc.tables.labels import labels_of
from tc.tables.options import ReadOptions


def _weights_file(arguments: Namespace) -> Path | None:
    is_file = arguments.weights is not None and known_format(Path(arguments.weights)) in ARRAYS
    return Path(arguments.weights) if is_file else None


def _side_files(arguments: Namespace) -> dict[str, Path]:
    words = arguments.side
    pairs = [word.partition("=") for word in words]
    if not all(mode and file for mode, _, file in pairs) or len({mode for mode, _, _ in pairs}) < len(pairs):
        raise ValueError(f"--side takes one word for each mode, such as sample=samples.csv, not {' '.join(words)!r}.")
    return {mode: Path(file) for mode, _, file in pairs}


def annotation_files(arguments: Namespace) -> list[Path | None]:
    return [_weights_file(arguments), *_side_files(arguments).values()]


def refuse_on_cluster(arguments: Namespace) -> None:
    if arguments.weights or arguments.side or getattr(arguments, "absent", None) == "zero":
        raise ValueError("A folder stays on the cluster, so it takes no --weights, --side or --absent zero.")


def _array_in(path: Path) -> np.ndarray:
    with blamed_on(path):
        return chosen_array(path, format_of(path))[1]


def weights_in(arguments: Namespace) -> Any:
    """An array, the name of a column or variable, or None."""
    path = _weights_file(arguments)
    if path is None:
        return arguments.weights
    array = _array_in(path)
    return array.ravel() if format_of(path) == ".mat" and array.size in array.shape else array  # MATLAB has no vectors


def _side_table(path: Path, name: Hashable | None, arguments: Namespace) -> Any:
    """It names its rows in a column that is called as the mode is. The flags about the input's values do not apply."""
    options = ReadOptions(index=[] if name is None else [name], dates=arguments.dates, are_features=True)
    with blamed_on(path):
        (grid,) = open_document(path, options, replace(dialect_of(arguments), sheet=None)).grids
    if name is None or grid.labels is None:
        return grid.values
    rows = grid.positions[0].ravel()
    return pd.DataFrame(grid.values[rows >= 0], grid.labels.levels[0][rows[rows >= 0]].rename(name))


def side_in(arguments: Namespace, data: Observations | Grid) -> dict[str, Any] | None:
    """As the argument `side`. Without labels, rows count in order."""
    obs = data if isinstance(data, Observations) else Tally(data.shape, 0, data.labels)
    labels = labels_of(obs)
    side = {}
    for word, path in _side_files(arguments).items():
        mode = one_mode(word, obs, "side")
        name = None if isinstance(labels.levels[mode], pd.RangeIndex) else labels.names[mode]
        side[word] = _side_table(path, name, arguments) if format_of(path) in TABLES else _array_in(path)
    return side or None
