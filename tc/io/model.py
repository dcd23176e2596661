"""A saved fit: one .npz of plain arrays and a JSON header. docs/reference.md has the layout."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tc._version import __version__
from tc.errors import phrase
from tc.io.arrays import MODEL_HEADER, npz_shapes
from tc.io.atomic import replacing
from tc.io.records import flatten, restore
from tc.io.source import blamed_on
from tc.io.stored_labels import restore_labels, store_labels
from tc.models import CP, TT, Model, Tucker, Unfolded
from tc.models.extras import Extras
from tc.models.uncertainty import Uncertainty
from tc.observations import Observations, coordinates_of
from tc.observations.coordinates import check_shape
from tc.observations.parts import Tally

Built = TypeVar("Built")

FORMAT_VERSION = 5
_RECORDS: dict[str, tuple[str, Any]] = {"_uncertainty": ("interval_", Uncertainty), "_extras": ("auto_", Extras)}
_PLAIN = ("method", "rank", "seconds", "holdout_error", "choices", "warnings")


def _train_arrays(train: TT, prefix: str) -> dict[str, np.ndarray]:
    return {f"{prefix}core_{mode}": core for mode, core in enumerate(train.cores)}


def _restore_train(arrays: Any, prefix: str, shape: tuple[int, ...]) -> TT | None:
    if f"{prefix}core_0" not in arrays:
        return None
    train = TT([arrays[f"{prefix}core_{mode}"] for mode in range(len(shape))])
    if train.shape != shape:
        raise ValueError("the model is damaged: its parts have different shapes.")
    return train


def _array_fields(kind: Any) -> list[str]:
    return [item.name for item in fields(kind) if item.name != "train"]


def _oldest_version(parts: Mapping[str, Any]) -> int:
    """The oldest format that can hold a fit, so that as many releases as possible read it."""
    if parts["_filler"] or parts["_coding"]:
        return 5
    if isinstance(parts["model"], TT) or (parts["_extras"] and parts["_extras"].train):
        return 4
    return 3 if isinstance(parts["observations"], Tally) else 2


def _model_arrays(model: Model) -> dict[str, np.ndarray]:
    if isinstance(model, TT):
        return _train_arrays(model, "")
    if isinstance(model, Unfolded):
        return {"left": model.left, "right": model.right, "fibres": model.fibres}
    assert isinstance(model, CP | Tucker)
    own = {"weights": model.weights, "power": np.array(model.power)} if isinstance(model, CP) else {"core": model.core}
    return own | {f"factor_{mode}": factor for mode, factor in enumerate(model.factors)}


def _restore_model(arrays: Any, shape: tuple[int, ...]) -> Model:
    if train := _restore_train(arrays, "", shape):
        return train
    if "left" in arrays:
        return Unfolded(arrays["left"], arrays["right"], arrays["fibres"], shape[1:])
    factors = [arrays[f"factor_{mode}"] for mode in range(len(shape))]
    return (
        Tucker(arrays["core"], factors)
        if "core" in arrays
        else CP(arrays["weights"], factors, power=int(arrays["power"]))
    )


def write_model(parts: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """`parts` are the fields of a fit."""
    obs = parts["observations"]
    entries = (
        {"count": np.array(len(obs))}
        if isinstance(obs, Tally)
        else {"coordinates": coordinates_of(obs), "values": obs.values}
    )
    filler: list[np.ndarray] = []
    header = {
        "format_version": _oldest_version(parts),
        "written_by": __version__,
        "shape": obs.shape,
        "stop_reason": parts["stop_reason"],
        "labels": obs.labels and store_labels(obs.labels),
        "filler": flatten(parts["_filler"], filler),
        "coding": flatten(parts["_coding"], filler),
        **{name: parts[name] for name in _PLAIN},
    }
    arrays: dict[str, Any] = {
        MODEL_HEADER: np.frombuffer(json.dumps(header).encode(), np.uint8),
        **entries,
        "history": parts["history"],
        **_model_arrays(parts["model"]),
        **{f"filler_{number}": array for number, array in enumerate(filler)},
    }
    for name, (prefix, kind) in _RECORDS.items():
        if parts[name] is not None:
            arrays |= {prefix + field: getattr(parts[name], field) for field in _array_fields(kind)}
    if parts["_extras"] and parts["_extras"].train:
        arrays |= _train_arrays(parts["_extras"].train, "auto_")
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)
        file.flush()
        os.fsync(file.fileno())


def _restore(arrays: Any, build: Callable[..., Built]) -> Built:
    header = json.loads(arrays[MODEL_HEADER].tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"the model has the newer format version {header['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade tensor-completion."
        )
    if "count" in arrays:
        obs: Observations = Tally(check_shape(header["shape"]), int(arrays["count"]))
    else:
        obs = Observations(arrays["coordinates"].T, arrays["values"], header["shape"])
    obs.labels = header["labels"] and restore_labels(header["labels"])
    model = _restore_model(arrays, obs.shape)
    if model.shape != obs.shape or (obs.labels and tuple(map(len, obs.labels.levels)) != obs.shape):
        raise ValueError("the model is damaged: its parts have different shapes.")
    records = {}
    for name, (prefix, kind) in _RECORDS.items():
        names = _array_fields(kind)
        if header["format_version"] == 1:  # it has no extras, and what it lacks of the intervals has a default
            names = [field for field in names if prefix + field in arrays]
        if names and header["holdout_error"] is not None and any(prefix + field in arrays for field in names):
            records[name] = kind(**{field: arrays[prefix + field] for field in names})
    if "_extras" in records:
        records["_extras"] = replace(records["_extras"], train=_restore_train(arrays, "auto_", obs.shape))
    for dense in ("auto_local", "interval_cells"):
        if dense in arrays and arrays[dense].shape not in (obs.shape, (0,)):
            raise ValueError("the model is damaged: its parts have different shapes.")
    return build(
        model=model,
        observations=obs,
        stop_reason=header["stop_reason"],
        history=arrays["history"],
        _filler=restore(header.get("filler"), arrays, "filler_"),
        _coding=restore(header.get("coding"), arrays, "filler_"),
        **records,
        **{name: header[name] for name in _PLAIN},
    )


def read_model(path: str | os.PathLike[str], build: Callable[..., Built]) -> Built:
    """`build` is called with the fields of the fit, as keywords."""
    with blamed_on(path):
        if MODEL_HEADER not in npz_shapes(Path(path)):
            raise ValueError(
                f"this is not a saved model. Write one with {phrase(python='fit.save', command='--save')}."
            )
        with np.load(path) as arrays:
            try:
                return _restore(arrays, build)
            except (KeyError, TypeError) as error:
                raise ValueError(f"the model is damaged: {error}.") from None
