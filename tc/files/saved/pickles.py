"""The pickled state of a `Fit` and of an `Imputer`: the bytes of a saved model, so that no internal class is named."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from tc.files.saved import models, old_pickles
from tc.files.saved.old_pickles import FactorModel

_MODEL = "tc_model"


def state_of_fit(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Labels are left to pickle, which holds more kinds of them than the model format does."""
    labels = parts["observations"].labels
    stored = labels and {"names": labels.names, "levels": labels.levels, "value": labels.value, "time": labels.time}
    return {_MODEL: _archive(*models.model_members(parts)), "labels": stored}


def parts_of_fit(state: Mapping[str, Any]) -> dict[str, Any]:
    if _MODEL not in state:
        return old_pickles.parts_of_fit(state)
    with np.load(io.BytesIO(state[_MODEL])) as members:
        parts = models.restore_parts(models.read_header(members), members)
    if state["labels"]:
        from tc.tables.labels import Labels

        parts["observations"].labels = Labels(**state["labels"])
    return parts


def state_of_imputer(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Its parameters are a model that has neither entries nor predictions."""
    state = dict(attributes)
    parameters = state.pop("parameters_", None)
    if parameters is None:
        return state
    if isinstance(parameters, FactorModel):
        return state | {_MODEL: _archive({"format_version": 5}, parameters.members())}
    header, members = models.parameter_members(parameters)
    header |= {
        "format_version": models.FORMAT_VERSION,
        "shape": parameters.structure.shape,
        "choices": parameters.choices,
    }
    return state | {_MODEL: _archive(header, members)}


def attributes_of_imputer(state: Mapping[str, Any]) -> dict[str, Any]:
    # An Imputer of release 0.1 knows no codes.
    attributes: dict[str, Any] = {"code_limits_": np.array([-np.inf, np.inf])} if "n_features_in_" in state else {}
    attributes |= state
    if _MODEL not in attributes:
        return old_pickles.attributes_of_imputer(attributes)
    with np.load(io.BytesIO(attributes.pop(_MODEL))) as members:
        header = models.read_header(members)
        parameters = models.restore_parameters(header, members) if "filler" in header else FactorModel.of(members)
    return attributes | {"parameters_": parameters}


def _archive(header: dict[str, Any], members: models.Members) -> bytes:
    file = io.BytesIO()
    models.write_archive(file, header, members)
    return file.getvalue()
