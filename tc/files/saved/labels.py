"""Labels as JSON, for the header of a saved model."""

import datetime as dt
import decimal
import json
import re
import uuid
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from tc.tables.labels import Labels


def _label_types() -> dict[str, tuple[type, Any]]:
    """Labels that JSON has no type for: each is stored as [tag, text]. Subclasses come first."""
    import pandas as pd

    return {
        "datetime": (dt.datetime, pd.Timestamp),
        "date": (dt.date, dt.date.fromisoformat),
        "time": (dt.time, dt.time.fromisoformat),
        "timedelta": (dt.timedelta, pd.Timedelta),
        "decimal": (decimal.Decimal, decimal.Decimal),
        "uuid": (uuid.UUID, uuid.UUID),
    }


def _encode(label: Any) -> Any:
    import pandas as pd

    if isinstance(label, np.datetime64 | np.timedelta64):
        label = pd.Index([label])[0]
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, pd.Interval):
        return ["interval", [_encode(label.left), _encode(label.right), label.closed]]
    if isinstance(label, pd.Period):
        return ["period", [str(label.start_time), label.freqstr]]
    if isinstance(label, bytes):
        return ["bytes", label.hex()]
    if hasattr(label, "calendar"):  # a climate model's date, which a query can find by its text
        return str(label)
    if isinstance(label, tuple):
        return ["tuple", [*map(_encode, label)]]
    for tag, (kind, _) in _label_types().items():
        if isinstance(label, kind):
            return [tag, str(label)]
    raise ValueError(f"The label {label!r} of type {type(label).__name__} cannot be saved. Convert its column to text.")


def _decode(stored: Any) -> Any:
    import pandas as pd

    if not isinstance(stored, list):
        return stored
    tag, content = stored
    if tag in ("tuple", "interval"):
        parts = tuple(map(_decode, content))
        return parts if tag == "tuple" else pd.Interval(*parts)
    if tag == "period":  # as text alone, the level's dtype restores it
        return content if isinstance(content, str) else pd.Period(*content)
    return bytes.fromhex(content) if tag == "bytes" else _label_types()[tag][1](content)


def _typed(labels: list[Any], dtype: str) -> "pd.Index":
    """A type that pandas cannot build from its name is left to the labels, which keep their offsets from UTC."""
    import pandas as pd

    dtype = re.sub(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", r"dateutil/\1", dtype).replace("tzutc()", "UTC")
    try:
        index = pd.Index(labels, dtype=dtype, tupleize_cols=False)
        if all(a == b or isinstance(b, str) for a, b in zip(index, labels, strict=True)):
            return index
    except (TypeError, ValueError, KeyError, NotImplementedError, ImportError):
        pass
    return pd.Index(labels, dtype=None if dtype.startswith("datetime") else object, tupleize_cols=False)


def store_labels(labels: "Labels") -> dict[str, Any]:
    import pandas as pd

    levels: list[dict[str, Any]] = []
    for level in labels.levels:
        if isinstance(level, pd.RangeIndex):
            levels.append({"range": [level.start, level.stop, level.step]})
        else:
            ordered = level.ordered if isinstance(level, pd.CategoricalIndex) else None
            level = level if ordered is None else level.astype(level.categories.dtype)
            dtype = "object" if pd.api.types.is_string_dtype(level.dtype) else str(level.dtype)
            levels.append({"dtype": dtype, "ordered": ordered, "labels": [*map(_encode, level)]})
    stored: dict[str, Any] = {"names": [*map(_encode, labels.names)], "value": _encode(labels.value), "levels": levels}
    stored["time"] = labels.time
    try:  # whatever is saved must load
        restore_labels(json.loads(json.dumps(stored)))
    except (TypeError, ValueError) as error:
        raise ValueError(f"The labels cannot be saved ({error}). Convert their columns to text.") from None
    return stored


def restore_labels(stored: dict[str, Any]) -> "Labels":
    import pandas as pd

    from tc.tables.labels import Labels

    def level(item: dict[str, Any]) -> pd.Index:
        if "range" in item:
            return pd.RangeIndex(*item["range"])
        index = _typed([*map(_decode, item["labels"])], item["dtype"])
        return index if item["ordered"] is None else pd.CategoricalIndex(index, index, ordered=item["ordered"])

    names = tuple(map(_decode, stored["names"]))
    levels = tuple(map(level, stored["levels"]))
    return Labels(names, levels, _decode(stored["value"]), stored.get("time"))
