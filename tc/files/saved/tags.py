"""Nested records of arrays, as JSON and a list of arrays.

The tags and field names in `TAGS` are the model format. They never change, whatever the classes come to be called.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.kernels.mixture import Mixtures
from tc.core.kernels.trees import Forest
from tc.impute.blend import Blend
from tc.impute.coding import Coding, Part
from tc.impute.conditions import Condition
from tc.impute.ensemble import Ensemble, Layer
from tc.impute.kinds.angle import Angle
from tc.impute.kinds.bounded import Bounded
from tc.impute.kinds.category import Category
from tc.impute.kinds.censored import Censored
from tc.impute.kinds.many_levels import ManyLevels
from tc.impute.kinds.one_hot import OneHot
from tc.impute.kinds.state import State
from tc.impute.low_rank.cp_fit import CPSpec
from tc.impute.low_rank.scaler import Scaler
from tc.impute.predictors.gp import ProcessParameters
from tc.impute.predictors.gp.encoding import Warp
from tc.impute.predictors.gp.resize import Covariance
from tc.impute.predictors.interpolation import InterpolationFit
from tc.impute.predictors.mixture import GaussianFit, MixtureFit
from tc.impute.predictors.patches import PatchesFit
from tc.impute.predictors.rows import RowModel
from tc.impute.predictors.trees import TreesFit
from tc.impute.relations.base import Relation
from tc.impute.structure import Structure
from tc.impute.structure.layout import Layout
from tc.impute.structure.records import Records
from tc.impute.structure.sampling import Sampling, Scattered
from tc.impute.structure.series import Series
from tc.impute.structure.variables import Channels, Variables


class Tag(NamedTuple):
    """How one class is stored."""

    kind: type
    fields: Sequence[str]
    split: Callable[[Any], Mapping[str, Any]]  # an object into the fields
    build: Callable[..., Any]  # an object from the fields, as keywords


def plain(kind: type, *fields: str) -> Tag:
    """For a class whose attributes are still named as the stored fields are."""
    return Tag(kind, fields, lambda value: {name: getattr(value, name) for name in fields}, kind)


class StoredLayout(NamedTuple):
    """A layout, with the part that it belongs to."""

    shape: tuple[int, ...]
    ordered: tuple[int, ...]
    main: tuple[int, ...]
    periods: tuple[int, ...] = ()
    are_records: bool = False

    def sampling(self, plausible: np.ndarray | None = None) -> Sampling:
        layout = Layout(self.shape, self.ordered, self.main, self.periods)
        if self.are_records:
            return Records(layout, plausible)
        return Series(layout) if self.main else Scattered(layout)


def _split_ensemble(ensemble: Ensemble) -> dict[str, Any]:
    structure = ensemble.structure
    sampling = structure.sampling
    layout = structure.layout
    are_records = isinstance(sampling, Records)
    return {
        "rows": ensemble.rows,
        "unit": ensemble.unit,
        "variables": structure.variables,
        "held": ensemble.held,
        "is_exact": ensemble.is_exact,
        "layout": layout and StoredLayout(layout.shape, layout.ordered, layout.main, layout.periods, are_records),
        "layers": ensemble.layers,
        "profile": ensemble.profile,
        "origin": ensemble.origin,
        "channels": structure.channels,
        "plausible": sampling.plausible if isinstance(sampling, Records) else None,
    }


def _build_ensemble(
    variables: Variables,
    layout: StoredLayout | None,
    channels: Channels | None = None,
    plausible: np.ndarray | None = None,
    **others: Any,
) -> Ensemble:
    sampling = layout.sampling(plausible) if layout else Scattered()
    return Ensemble(structure=Structure(variables, sampling, channels), **others)


_ENSEMBLE = "rows unit variables held is_exact layout layers profile origin channels plausible"

TAGS: dict[str, Tag] = {
    "Filler": Tag(Ensemble, _ENSEMBLE.split(), _split_ensemble, _build_ensemble),
    "Layer": plain(Layer, "fits", "blend"),
    "Blend": plain(Blend, "overall", "tables", "factors"),
    "Variables": plain(Variables, "modes", "shape", "counts", "means", "deviations"),
    "Layout": plain(StoredLayout, "shape", "ordered", "main", "periods", "are_records"),
    "Channels": plain(Channels, "mode", "owners", "plain"),
    "OutOfFold": plain(OutOfFold, "indices", "values", "errors", "blocks", "scales", "precisions"),
    # The predictors.
    "RowModel": plain(RowModel, "mode", "spec", "factors", "ridge", "noise", "transition", "innovation"),
    "CPSpec": plain(CPSpec, "scaler", "shrinkage", "loss", "nonnegative", "average", "smooth", "rank"),
    "Scaler": plain(Scaler, "power", "steps"),
    "InterpolationFit": plain(InterpolationFit),
    "CarriedProcess": plain(ProcessParameters, "is_folded", "covariance", "mean", "deviation", "warp", "error_factors"),
    "Covariance": plain(Covariance, "axis", "kinds", "learnt", "bins", "variances"),
    "Warp": plain(Warp, "centre", "width"),
    "PatchesFit": plain(PatchesFit, "rows_axis", "rotation", "shifts"),
    "MixtureFit": plain(MixtureFit, "maps", "mixtures"),
    "GaussianFit": plain(GaussianFit, "fit", "rows"),
    "Mixtures": plain(Mixtures, "means", "precisions", "constants", "edges"),
    "TreesFit": plain(TreesFit, "groups", "forests"),
    "Forest": plain(Forest, "trees", "links", "thresholds", "leaves"),
    # The kinds and the relations.
    "Coding": plain(Coding, "mode", "names", "visible", "parts", "plain", "relations"),
    "Part": plain(Part, "kind", "variables", "channels", "readout"),
    "Relation": plain(Relation, "columns", "signs", "constant", "tolerance"),
    "Condition": plain(Condition, "variable", "other", "comparison", "value", "is_clear"),
    "Angle": plain(Angle, "period", "start"),
    "Bounded": plain(Bounded, "low", "high"),
    "Censored": plain(Censored, "marks", "means"),
    "Category": plain(Category, "levels", "labels"),
    "OneHot": plain(OneHot, "levels", "labels"),
    "State": plain(State, "levels", "labels"),
    "ManyLevels": plain(ManyLevels, "levels", "labels", "bits", "sizes", "columns", "moments", "sums", "counts"),
}


def flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    """The value as JSON data. Its arrays are appended to `arrays`, and named by their position there."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if value is None or isinstance(value, str | int | float | np.number | np.bool_):
        return value.item() if isinstance(value, np.generic) else value
    if type(value) is dict:
        return {"dict": {key: flatten(item, arrays) for key, item in value.items()}}
    if type(value) in (list, tuple):
        return {type(value).__name__: [flatten(item, arrays) for item in value]}
    for name, tag in TAGS.items():
        if tag.kind is type(value):
            return {"record": name, "fields": {key: flatten(item, arrays) for key, item in tag.split(value).items()}}
    raise ValueError(f"A {type(value).__name__} cannot be saved, since it has no tag.")


def restore(tree: Any, arrays: Any, prefix: str) -> Any:
    """The inverse of `flatten`. Array number k is `arrays[prefix + k]`."""
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        return arrays[f"{prefix}{tree['array']}"]
    if "dict" in tree:
        return {key: restore(item, arrays, prefix) for key, item in tree["dict"].items()}
    if "record" in tree:
        return TAGS[tree["record"]].build(**restore({"dict": tree["fields"]}, arrays, prefix))
    ((name, members),) = tree.items()
    return {"list": list, "tuple": tuple}[name](restore(item, arrays, prefix) for item in members)
