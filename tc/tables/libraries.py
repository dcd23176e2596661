"""Which library an object is from, told without importing any."""

from typing import Any

LIBRARIES = ("pandas", "polars", "pyarrow", "narwhals", "xarray")


def library_of(data: Any) -> str | None:
    """The library that the object's class, or one of its bases, is from."""
    homes = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    return next((home for home in homes if home in LIBRARIES), None)
