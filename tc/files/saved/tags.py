"""Nested records of arrays, as JSON and a list of arrays.

The tags and field names in `TAGS` are the model format. They never change, whatever the classes come to be called.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.kernels.mixture import Mixtures
from tc.core.kernels.trees import Forest
from tc.core.models import CP, TT
from tc.core.observations import Observations, annotated, coordinates_of, side_of
from tc.files.saved import format_5
from tc.files.saved.layouts import StoredLayout
from tc.impute.low_rank.cp_fit import CPSpec
from tc.impute.low_rank.scaler import Scaler
from tc.impute.predictors.base import ModelFit
from tc.impute.predictors.baselines import LocalLine, RegressionFit
from tc.impute.predictors.effects import EffectsFit, Term
from tc.impute.predictors.gp import ProcessParameters
from tc.impute.predictors.gp.encoding import Warp
from tc.impute.predictors.gp.resize import Covariance
from tc.impute.predictors.log_scale import LogFit
from tc.impute.predictors.mixture import GaussianFit, MixtureFit
from tc.impute.predictors.neighbours import Neighbours
from tc.impute.predictors.patches import PatchesFit
from tc.impute.predictors.rows import RowModel
from tc.impute.predictors.seasonal import SeasonalFit
from tc.impute.predictors.trees import TreesFit
from tc.impute.predictors.trend import TrendFit
from tc.impute.predictors.unfolding import UnfoldingFit
from tc.impute.prepare.coding import Coding, Part
from tc.impute.prepare.conditions import Condition
from tc.impute.prepare.kinds.angle import Angle
from tc.impute.prepare.kinds.bounded import Bounded
from tc.impute.prepare.kinds.category import Category
from tc.impute.prepare.kinds.censored import Censored
from tc.impute.prepare.kinds.many_levels import ManyLevels
from tc.impute.prepare.kinds.one_hot import OneHot
from tc.impute.prepare.kinds.state import State
from tc.impute.prepare.relations.base import Relation
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.kriging import Kriging
from tc.impute.prepare.structure.links import Links
from tc.impute.prepare.structure.log_scale import LogScale
from tc.impute.prepare.structure.records import Records
from tc.impute.prepare.structure.sampling import Scattered, SparseSeries
from tc.impute.prepare.structure.series_table import SeriesRegression
from tc.impute.prepare.structure.variables import Channels, Variables
from tc.impute.stacking.blend import Blend
from tc.impute.stacking.ensemble import Ensemble, Layer
from tc.impute.stacking.errors import ErrorModel
from tc.impute.stacking.estimate import SparseBlend
from tc.impute.stacking.weights import Weights


class Tag(NamedTuple):
    """How one class is stored."""

    kind: type
    fields: Sequence[str]
    split: Callable[[Any], Mapping[str, Any]]  # an object into the fields
    build: Callable[..., Any]  # an object from the fields, as keywords


def plain(kind: type, *fields: str) -> Tag:
    """For a class whose attributes are still named as the stored fields are."""
    return Tag(kind, fields, lambda value: {name: getattr(value, name) for name in fields}, kind)


def _split_structure(structure: Structure) -> dict[str, Any]:
    sampling = structure.sampling
    layout = structure.layout
    are_records = isinstance(sampling, Records)
    return {
        "variables": structure.variables,
        "layout": layout and StoredLayout(*layout, are_records),
        "is_dense": sampling.is_dense,
        "plausible": sampling.plausible if isinstance(sampling, Records) else None,
        "channels": structure.channels,
        "long_mode": structure.hints.long_mode,
        "log_scale": structure.log_scale,
        "partners": structure.partners,
        "links": structure.links,
        "kriging": structure.kriging,
        "block_modes": structure.block_modes,
    }


def _build_structure(
    layout: StoredLayout | None, is_dense: bool, plausible: np.ndarray | None, long_mode: int | None, **others: Any
) -> Structure:
    sampling = layout.sampling(plausible) if layout else Scattered()
    if layout and not is_dense:
        sampling = SparseSeries(sampling.layout)
    return Structure(sampling=sampling, hints=Hints(long_mode=long_mode), **others)


def _split_entries(obs: Observations) -> dict[str, Any]:
    return {"indices": coordinates_of(obs).T, "values": obs.values, "shape": obs.shape, "side": [*side_of(obs).items()]}


def _build_entries(side: list[tuple[int, np.ndarray]], **others: Any) -> Observations:
    return annotated(Observations(**others), side=dict(side))


_STRUCTURE = "variables layout is_dense plausible channels long_mode log_scale partners links kriging block_modes"
_FILLER = "rows unit variables held is_exact layout layers profile origin channels plausible"

TAGS: dict[str, Tag] = {
    "Ensemble": plain(
        Ensemble, "rows", "unit", "structure", "held", "is_exact", "layers", "blend", "profile", "origin"
    ),
    "SparseBlend": plain(SparseBlend, "obs", "structure", "unit", "fits", "blend"),
    "StackLayer": plain(Layer, "fits", "start"),
    "StackBlend": plain(Blend, "weights", "errors"),
    "Weights": plain(Weights, "overall", "table", "columns", "changes", "reach"),
    "ErrorModel": plain(ErrorModel, "factors", "exponents", "unlinked"),
    "Entries": Tag(Observations, ("indices", "values", "shape", "side"), _split_entries, _build_entries),
    "Structure": Tag(Structure, _STRUCTURE.split(), _split_structure, _build_structure),
    "LogScale": plain(LogScale, "offsets", "limits", "variables"),
    "Kriging": plain(Kriging, "metric", "smoothness", "nugget", "level", "ordered"),
    "Links": plain(Links, "groups"),
    # Format 5 alone has these three.
    "Filler": Tag(Ensemble, _FILLER.split(), vars, format_5.ensemble),
    "Layer": plain(format_5.StoredLayer, "fits", "blend"),
    "Blend": plain(format_5.StoredBlend, "overall", "tables", "factors"),
    "Variables": plain(Variables, "modes", "shape", "counts", "means", "deviations"),
    "Layout": plain(StoredLayout, "shape", "ordered", "main", "periods", "are_records"),
    "Channels": plain(Channels, "mode", "owners", "plain"),
    "OutOfFold": plain(
        OutOfFold, "indices", "values", "errors", "blocks", "scales", "precisions", "importance", "repeats"
    ),
    # The predictors.
    "ModelFit": plain(ModelFit, "model"),
    "CP": plain(CP, "weights", "factors", "power", "link"),
    "TT": plain(TT, "cores"),
    "LocalLine": plain(LocalLine, "reach"),
    "TrendFit": plain(TrendFit, "parameters"),
    "RegressionFit": plain(RegressionFit, "regression", "follows_residuals"),
    "SeriesRegression": plain(SeriesRegression, "means", "deviations", "gaussian"),
    "EffectsFit": plain(EffectsFit, "terms"),
    "Term": plain(Term, "modes", "ridge", "level", "keys", "effects"),
    "UnfoldingFit": plain(UnfoldingFit, "mode", "means", "covariance"),
    "Neighbours": plain(Neighbours),
    "LogFit": plain(LogFit, "fit"),
    "RowModel": plain(RowModel, "mode", "spec", "factors", "ridge", "noise", "transition", "innovation"),
    "CPSpec": plain(CPSpec, "scaler", "shrinkage", "loss", "nonnegative", "average", "smooth", "rank"),
    "Scaler": plain(Scaler, "power", "steps", "offset"),
    "InterpolationFit": plain(SeasonalFit),
    "CarriedProcess": plain(ProcessParameters, "is_folded", "covariance", "mean", "deviation", "warp", "error_factors"),
    "Covariance": plain(Covariance, "axis", "kinds", "learnt", "bins", "variances"),
    "Warp": plain(Warp, "centre", "width"),
    "PatchesFit": plain(PatchesFit, "rows_axis", "rotation", "shifts"),
    "MixtureFit": plain(MixtureFit, "maps", "mixtures"),
    "GaussianFit": plain(GaussianFit, "fit", "rows"),
    "Mixtures": plain(Mixtures, "means", "precisions", "constants", "edges"),
    "TreesFit": plain(TreesFit, "groups", "forests", "mode"),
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
