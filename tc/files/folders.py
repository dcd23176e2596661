"""A folder of Parquet parts, which the workers read for themselves."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dask
import pandas as pd
from dask.utils import natural_sort_key

from tc.core.observations.parts import Distributed
from tc.files import parquet
from tc.files.source import blamed_on
from tc.tables.dask import AS_THEY_ARE
from tc.tables.dask.coordinates import Columns, spread
from tc.tables.options import ReadOptions


def _read(path: Path, types: Mapping[str, Any]) -> pd.DataFrame:
    with blamed_on(path):
        return parquet.as_frame(parquet.with_types(parquet.read_table(path), types))


def parts_in(folder: Path) -> list[Path]:
    """Names that begin with a dot or an underscore are a writer's notes. Nothing else is passed over in silence."""
    names = sorted(folder.iterdir(), key=lambda path: natural_sort_key(path.name))  # part.2 before part.10
    paths = [path.absolute() for path in names if path.name[0] not in "._"]
    if strays := [path.name for path in paths if path.is_dir() or path.suffix.lower() not in (".parquet", ".pq")]:
        raise ValueError(f"{folder} may hold only Parquet files, with every column in each, and it holds {strays[0]}.")
    if not paths:
        raise ValueError(f"{folder} holds no Parquet files.")
    return paths


def frame_of(paths: list[Path]) -> Any:
    """A Dask DataFrame with a partition for each file."""
    import dask.dataframe as dd

    columns = []
    for path in paths:
        with blamed_on(path):
            columns.append(parquet.column_names(path))
            if columns[-1] != columns[0]:
                raise ValueError(f"it has the columns {columns[-1]}, and {paths[0].name} has {columns[0]}.")
    with dask.config.set(AS_THEY_ARE):
        read = partial(_read, types=parquet.common_types(paths))
        return dd.from_delayed([dask.delayed(read)(path) for path in paths], read(paths[0])[:0], verify_meta=False)


def spread_files(paths: list[Path], options: ReadOptions, shape: Any) -> Distributed:
    with blamed_on(paths[0]):
        columns = Columns.of(parquet.column_names(paths[0]), options)
    return spread([dask.delayed(_read)(path, {}) for path in paths], [path.name for path in paths], columns, shape)
