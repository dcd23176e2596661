"""Nested records of arrays, as JSON and a list of arrays. Only classes under `@stored` can be written or read."""

from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record", bound=type)

_CLASSES: dict[str, Any] = {}


def stored(kind: Record) -> Record:
    """Marks a NamedTuple or a dataclass for saving. Its name and its fields are then part of the model format."""
    _CLASSES[kind.__name__] = kind
    return kind


def flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    """The value as JSON data. Its arrays are appended to `arrays`, and named by their position there."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if _CLASSES.get(name := type(value).__name__) is type(value):
        fields = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
        return {"record": name, "fields": {key: flatten(item, arrays) for key, item in fields.items()}}
    if type(value) is dict:
        return {"dict": {key: flatten(item, arrays) for key, item in value.items()}}
    if type(value) in (list, tuple):
        return {name: [flatten(item, arrays) for item in value]}
    if not (value is None or isinstance(value, str | int | float | np.number | np.bool_)):
        raise ValueError(f"A {name} cannot be saved. Make it a NamedTuple of arrays, under @stored.")
    return value.item() if isinstance(value, np.generic) else value


def restore(tree: Any, arrays: Any, prefix: str) -> Any:
    """The inverse of `flatten`. Array number k is `arrays[prefix + k]`."""
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[f"{prefix}{tree['array']}"]
    if "record" in tree or "dict" in tree:
        items = {
            key: restore(item, arrays, prefix) for key, item in tree["fields" if "record" in tree else "dict"].items()
        }
        return _CLASSES[tree["record"]](**items) if "record" in tree else items
    ((name, members),) = tree.items()
    return {"list": list, "tuple": tuple}[name](restore(item, arrays, prefix) for item in members)
