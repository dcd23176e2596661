"""Containers to arrays and back: adapters for each library, parsing, the roles of columns, and Dask collections."""


def is_variable_name(name: object) -> bool:
    """Whether a mode of this name holds a table's value columns."""
    return str(name).rstrip("_") == "variable"
