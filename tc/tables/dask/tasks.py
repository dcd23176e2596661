"""Running a function on each block of a collection."""

from collections.abc import Callable, Sequence
from typing import Any

import dask


def computed(function: Callable[..., Any], blocks: Sequence[Any], *arguments: Any) -> list[Any]:
    return list(dask.compute(*(dask.delayed(function)(block, *arguments) for block in blocks)))
