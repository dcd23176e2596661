"""A saved fit: one .npz of plain arrays and a JSON header. It reads formats 1 to 6.

The parts of a fit are its fields by name, of which `imputation` and `uncertainty` are private on `tc.Fit`.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from tc._version import __version__
from tc.core.driver import StopReason
from tc.core.errors import phrase
from tc.core.models import CP, TT, Model, Tucker, Unfolded
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations import Observations, absent_of, annotated, coordinates_of, side_of, weights_of
from tc.core.observations.coordinates import check_shape
from tc.core.observations.parts import Tally
from tc.files.arrays import MODEL_HEADER, npz_shapes
from tc.files.atomic import replacing
from tc.files.saved.labels import restore_labels, store_labels
from tc.files.saved.layouts import StoredLayout
from tc.files.saved.tags import flatten, restore
from tc.files.source import blamed_on
from tc.impute.output.imputation import Imputation
from tc.impute.output.parameters import Parameters
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.variables import Variables

FORMAT_VERSION = 6
PLAIN = ("method", "rank", "seconds", "holdout_error", "choices", "warnings")
INTERVALS = "unit floor scores held_out cells knots levels noise thinness unknown modes deviations are_counts".split()  # noqa: SIM905
_DAMAGED = "the model is damaged: its parts have different shapes."

Members = dict[str, Any]  # arrays by name


def write_model(parts: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    labels = parts["observations"].labels
    header, members = model_members(parts)
    header["labels"] = labels and store_labels(labels)
    with replacing(path) as temporary, temporary.open("wb") as file:
        write_archive(file, header, members)
        file.flush()
        os.fsync(file.fileno())


def read_model(path: str | os.PathLike[str]) -> dict[str, Any]:
    with blamed_on(path):
        if MODEL_HEADER not in npz_shapes(Path(path)):
            raise ValueError(
                f"this is not a saved model. Write one with {phrase(python='fit.save', command='--save')}."
            )
        with np.load(path) as members:
            try:
                return restore_parts(read_header(members), members)
            except (KeyError, TypeError) as error:
                raise ValueError(f"the model is damaged: {error}.") from None


def write_archive(file: IO[bytes], header: dict[str, Any], members: Members) -> None:
    text = json.dumps(header | {"written_by": __version__})
    members = {MODEL_HEADER: np.frombuffer(text.encode(), np.uint8), **members}
    np.savez(file, **members)


def read_header(members: Any) -> dict[str, Any]:
    header = json.loads(members[MODEL_HEADER].tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"the model has the newer format version {header['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade tensor-completion."
        )
    return header


def model_members(parts: Mapping[str, Any]) -> tuple[dict[str, Any], Members]:
    """The header, without labels, and the arrays."""
    obs = parts["observations"]
    imputation = parts["imputation"]
    header = {"format_version": FORMAT_VERSION, "shape": obs.shape, "stop_reason": parts["stop_reason"]}
    header |= {"labels": None, "absent": absent_of(obs)} | {name: parts[name] for name in PLAIN}
    members = {"history": parts["history"], **_model_arrays(parts["model"])}
    if isinstance(obs, Tally):
        members["count"] = np.array(len(obs))
    else:
        members |= {"coordinates": coordinates_of(obs), "values": obs.values} | _annotation_members(obs)
    uncertainty = imputation.uncertainty if imputation else parts["uncertainty"]
    if uncertainty:
        members |= {f"interval_{name}": getattr(uncertainty, name) for name in INTERVALS}
    if imputation:
        records, arrays = parameter_members(imputation)
        of_blend: list[np.ndarray] = []
        header |= records | {"sparse": flatten(imputation.sparse, of_blend)}
        members |= arrays | _prediction_members(imputation)
        members |= {f"sparse_{number}": array for number, array in enumerate(of_blend)}
    return header, members


def _annotation_members(obs: Observations) -> Members:
    weights = weights_of(obs)
    members = {f"side_{mode}": features for mode, features in side_of(obs).items()}
    return members if weights is None else members | {"entry_weights": weights}


def _annotated(obs: Observations, header: Mapping[str, Any], members: Any) -> Observations:
    side = {mode: members[f"side_{mode}"] for mode in range(obs.order) if f"side_{mode}" in members}
    weights = members.get("entry_weights")
    if any(len(side[mode]) != obs.shape[mode] for mode in side) or (weights is not None and len(weights) != len(obs)):
        raise ValueError(_DAMAGED)
    return annotated(obs, weights=weights, side=side, absent=header.get("absent"))


def parameter_members(parameters: Parameters) -> tuple[dict[str, Any], Members]:
    structure = parameters.structure
    arrays: list[np.ndarray] = []
    header = {"filler": flatten(parameters.ensemble, arrays), "coding": flatten(parameters.coding, arrays)}
    header["conditions"] = flatten(parameters.conditions, arrays)
    members = {f"filler_{number}": array for number, array in enumerate(arrays)}
    return header, members | {
        "auto_modes": np.array(structure.variables.modes, int),
        "auto_ordered": np.array(structure.ordered_modes, int),
        "auto_main": np.array(structure.main_modes, int),
        "auto_bounds": parameters.bounds,
    }


def restore_parameters(header: Mapping[str, Any], members: Any) -> Parameters:
    shape = tuple(header["shape"])
    modes, ordered, main = (members[f"auto_{name}"].tolist() for name in ("modes", "ordered", "main"))
    sampling = StoredLayout(shape, tuple(ordered), tuple(main)).sampling()
    return Parameters(
        structure=Structure(Variables.standard(modes, shape), sampling),
        coding=restore(header.get("coding"), members, "filler_"),
        ensemble=restore(header.get("filler"), members, "filler_"),
        bounds=members["auto_bounds"],
        choices=dict(header["choices"]),
        conditions=restore(header.get("conditions"), members, "filler_") or (),
    )


def _prediction_members(imputation: Imputation) -> Members:
    members = {
        "auto_local": np.empty(0) if imputation.values is None else imputation.values,
        "auto_scores": imputation.scores,
        "auto_outliers": imputation.outliers,
    }
    return members | (_train_arrays(imputation.train, "auto_") if imputation.train else {})


def restore_parts(header: Mapping[str, Any], members: Any) -> dict[str, Any]:
    if "count" in members:
        obs: Observations = Tally(check_shape(header["shape"]), int(members["count"]))
    else:
        obs = _annotated(Observations(members["coordinates"].T, members["values"], header["shape"]), header, members)
    obs.labels = header["labels"] and restore_labels(header["labels"])
    model = _restore_model(members, obs.shape)
    if model.shape != obs.shape or (obs.labels and obs.labels.shape != obs.shape):
        raise ValueError(_DAMAGED)
    uncertainty = _restore_uncertainty(header, members, obs.shape)
    imputation = None
    if uncertainty and any(name.startswith("auto_") for name in members):  # format 1 has none
        values = members["auto_local"]
        if values.shape not in (obs.shape, (0,)):
            raise ValueError(_DAMAGED)
        imputation = Imputation(
            **vars(restore_parameters(header, members)),
            model=model,
            train=_restore_train(members, "auto_", obs.shape),
            values=values if values.size else None,
            sparse=restore(header.get("sparse"), members, "sparse_"),
            uncertainty=uncertainty,
            scores=members["auto_scores"],
            outliers=members["auto_outliers"],
        )
    return {
        "model": model,
        "observations": obs,
        "stop_reason": StopReason(header["stop_reason"]),
        "history": members["history"],
        "imputation": imputation,
        "uncertainty": None if imputation else uncertainty,
        **{name: header[name] for name in PLAIN},
    }


def _restore_uncertainty(header: Mapping[str, Any], members: Any, shape: tuple[int, ...]) -> Uncertainty | None:
    present = [name for name in INTERVALS if f"interval_{name}" in members]
    if header["holdout_error"] is None or not present:
        return None
    names = present if header["format_version"] == 1 else INTERVALS  # what format 1 lacks has a default
    uncertainty = Uncertainty(**{name: members[f"interval_{name}"] for name in names})
    if uncertainty.cells.shape not in (shape, (0,)):
        raise ValueError(_DAMAGED)
    return uncertainty


def _train_arrays(train: TT, prefix: str) -> dict[str, np.ndarray]:
    return {f"{prefix}core_{mode}": core for mode, core in enumerate(train.cores)}


def _restore_train(arrays: Any, prefix: str, shape: tuple[int, ...]) -> TT | None:
    if f"{prefix}core_0" not in arrays:
        return None
    train = TT([arrays[f"{prefix}core_{mode}"] for mode in range(len(shape))])
    if train.shape != shape:
        raise ValueError(_DAMAGED)
    return train


def _model_arrays(model: Model) -> dict[str, np.ndarray]:
    if isinstance(model, TT):
        return _train_arrays(model, "")
    if isinstance(model, Unfolded):
        return {"left": model.left, "right": model.right, "fibres": model.fibres}
    assert isinstance(model, CP | Tucker)
    own = {"weights": model.weights, "power": np.array(model.power)} if isinstance(model, CP) else {"core": model.core}
    if isinstance(model, CP) and model.link != "identity":
        own["link"] = np.array(model.link)
    return own | {f"factor_{mode}": factor for mode, factor in enumerate(model.factors)}


def _restore_model(arrays: Any, shape: tuple[int, ...]) -> Model:
    if train := _restore_train(arrays, "", shape):
        return train
    if "left" in arrays:
        return Unfolded(arrays["left"], arrays["right"], arrays["fibres"], shape[1:])
    factors = [arrays[f"factor_{mode}"] for mode in range(len(shape))]
    if "core" in arrays:
        return Tucker(arrays["core"], factors)
    return CP(arrays["weights"], factors, power=int(arrays["power"]), link=str(arrays.get("link", "identity")))
