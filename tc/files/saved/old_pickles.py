"""Pickles of the releases d861035 and 64e7959, which name internal classes of theirs.

Each module that is gone has a stand-in, whose classes only keep their fields. The `Fit` or the `Imputer` that holds
them then turns them into today's.
"""

from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from tc.core.models.uncertainty import Uncertainty
from tc.files.saved.layouts import StoredLayout
from tc.files.saved.models import PLAIN
from tc.files.saved.tags import TAGS
from tc.impute.output.imputation import Imputation
from tc.impute.output.parameters import Parameters
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.variables import Variables

# Classes whose state is as it was, and where they are now.
_MOVED = {
    "CP": "tc.core.models",
    "TT": "tc.core.models",
    "Tucker": "tc.core.models",
    "Unfolded": "tc.core.models",
    "Observations": "tc.core.observations",
    "Tally": "tc.core.observations.parts",
    "StopReason": "tc.core.driver",
    "CompletionWarning": "tc.core.errors",
    "Labels": "tc.tables.labels",
}
_WITH_ATTRIBUTES = (
    "Angle",
    "Bounded",
    "Category",
    "Censored",
    "ManyLevels",
    "OneHot",
    "State",
    "Extras",
    "Uncertainty",
    "Factors",
)
_TUPLES = {name: tag.fields for name, tag in TAGS.items() if name not in _WITH_ATTRIBUTES} | {
    "OutOfFold": ("indices", "values", "errors", "blocks", "scales"),
    "TreesFit": ("groups", "forests"),
    "Scaler": ("power", "steps"),
    "Learnt": ("filler", "labels", "step", "choices", "bounds", "series", "shape", "coding", "is_fixed"),
    "Posterior": ("spec", "factors", "unit", "uncertainty", "held", "pending", "is_exact"),
    "Predicted": ("values", "scales"),
    "Held": ("channels", "predicted"),
    "Schema": ("mode", "variables", "evidence", "codes"),
    "About": ("name", "units", "levels", "limits", "kind"),
}
_BATCH_DOUBLES = 1 << 21


class _StandIn:
    pass


@cache
def _former_class(name: str) -> type:
    if name in _MOVED:
        return getattr(import_module(_MOVED[name]), name)
    if name in _WITH_ATTRIBUTES:
        return type(name, (_StandIn,), {})
    if name in _TUPLES:
        return type(name, (namedtuple(name, _TUPLES[name]), _StandIn), {})
    raise AttributeError(name)


class _StandInLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _former_class


def stand_in_spec(name: str) -> ModuleSpec:
    return ModuleSpec(name, _StandInLoader(), is_package=True)


def _current(value: Any) -> Any:
    """The value, with today's records in the place of the stand-ins that have a tag."""
    if isinstance(value, _StandIn):
        fields = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
        return TAGS[type(value).__name__].build(**_current(fields))
    if type(value) is dict:
        return {key: _current(item) for key, item in value.items()}
    return type(value)(map(_current, value)) if type(value) in (list, tuple) else value


def parts_of_fit(state: Mapping[str, Any]) -> dict[str, Any]:
    parts = {name: state[name] for name in ("model", "observations", "stop_reason", "history", *PLAIN)}
    uncertainty = state["_uncertainty"] and Uncertainty(**vars(state["_uncertainty"]))
    extras = state["_extras"]
    if extras is None:
        return parts | {"imputation": None, "uncertainty": uncertainty}
    shape = state["model"].shape
    sampling = StoredLayout(shape, tuple(extras.ordered.tolist()), tuple(extras.main.tolist())).sampling()
    imputation = Imputation(
        structure=Structure(Variables.standard(extras.modes.tolist(), shape), sampling),
        coding=_current(state.get("_coding")),
        ensemble=_current(state.get("_filler")),
        bounds=extras.bounds,
        choices=dict(state["choices"]),
        model=state["model"],
        train=vars(extras).get("train"),
        values=extras.local if extras.local.size else None,
        uncertainty=uncertainty,
        scores=extras.scores,
        outliers=extras.outliers,
    )
    return parts | {"imputation": imputation, "uncertainty": None}


def attributes_of_imputer(state: Mapping[str, Any]) -> dict[str, Any]:
    attributes = dict(state)
    if "learnt_" in attributes:  # release 64e7959
        learnt = attributes.pop("learnt_")
        ensemble = _current(learnt.filler)
        modes = [mode for mode in ensemble.structure.variables.modes if mode < len(learnt.shape)]
        attributes["parameters_"] = Parameters(
            structure=Structure(Variables.standard(modes, learnt.shape)),
            coding=_current(learnt.coding),
            ensemble=ensemble,
            bounds=learnt.bounds,
            choices=learnt.choices,
        )
    if "law_" in attributes:  # release d861035
        centre, spread, law, bounds = (attributes.pop(name) for name in ("centre_", "spread_", "law_", "bounds_"))
        attributes["parameters_"] = FactorModel(centre, spread, law.mean, law.loadings, law.noise, np.array(bounds))
        attributes["is_mixed_"] = False
    return attributes


class FactorLaw(NamedTuple):
    mean: np.ndarray
    loadings: np.ndarray
    noise: np.ndarray


class FactorModel(NamedTuple):
    """What the Imputer of release d861035 learnt. A standardized row is mean + loadings · z + noise, with z normal."""

    centre: np.ndarray  # (features,)
    spread: np.ndarray
    mean: np.ndarray
    loadings: np.ndarray  # (features, factors)
    noise: np.ndarray  # variances
    bounds: np.ndarray  # (2, features)

    @classmethod
    def of(cls, members: Any) -> "FactorModel":
        return cls(*(members[f"factor_model_{name}"] for name in cls._fields))

    def members(self) -> dict[str, np.ndarray]:
        return {f"factor_model_{name}": array for name, array in self._asdict().items()}

    def fill(self, rows: np.ndarray) -> np.ndarray:
        """Each hole's conditional mean, and NaN elsewhere."""
        is_hole = np.isnan(rows)
        fill = np.full(rows.shape, np.nan)
        incomplete = np.flatnonzero(is_hole.any(axis=1))
        step = max(1, _BATCH_DOUBLES // max(self.loadings.size, 1))
        for start in range(0, len(incomplete), step):
            some = incomplete[start : start + step]
            departures = np.nan_to_num((rows[some] - self.centre) / self.spread - self.mean)
            weighted = self.loadings.T * (~is_hole[some] / self.noise)[:, None, :]
            precision = weighted @ self.loadings + np.eye(self.loadings.shape[1])
            factors = np.linalg.solve(precision, weighted @ departures[:, :, None])
            fill[some] = self.centre + self.spread * (self.mean + (self.loadings @ factors)[:, :, 0])
        return np.where(is_hole, np.clip(fill, *self.bounds), np.nan)
