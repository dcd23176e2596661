"""One fit across a Dask cluster. Dask is imported only when a caller's data needs it."""

from typing import Any


def is_dask_frame(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and type(data).__name__ == "DataFrame"
