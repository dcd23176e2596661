"""The ensembles of model format 5, as today's. They predict what they did."""

import math
from typing import Any, NamedTuple

import numpy as np

from tc.files.saved.layouts import StoredLayout
from tc.impute.predictors.base import Fitted
from tc.impute.prepare.structure import Structure
from tc.impute.prepare.structure.sampling import Sampling, Scattered
from tc.impute.prepare.structure.variables import Channels, Variables
from tc.impute.stacking.blend import Blend
from tc.impute.stacking.ensemble import Ensemble, Layer
from tc.impute.stacking.errors import ErrorModel
from tc.impute.stacking.weights import Weights
from tc.impute.validation.patterns import ALONE, PATTERNS, SHAPE


class StoredBlend(NamedTuple):
    """Its groupings are the variable, the depth, the level, the phase and the slices. The weights follow three."""

    overall: np.ndarray
    tables: list[np.ndarray]
    factors: list[np.ndarray]

    def current(self, sampling: Sampling) -> Blend:
        names = ["variable", "depth", "level", "phase", *(f"slice {k}" for k in range(len(self.factors)))]
        tables = dict(zip(names, self.tables, strict=False))
        factors = dict(zip(names, self.factors, strict=False))
        table = tables.pop("variable")
        columns = np.zeros(PATTERNS, int)
        if not sampling.has_independent_rows:  # a variable has a second row, for steps that all series lack
            columns = np.unravel_index(np.arange(PATTERNS), SHAPE)[2] // ALONE
        if isinstance(sampling, Scattered):  # its holes counted as one step deeper
            tables["depth"] = tables["depth"][1:]
            factors["depth"] = factors["depth"][1:]
        changes = {name: (each - self.overall) / 2 for name, each in tables.items()}
        table = table.reshape(-1, columns.max() + 1, len(self.overall))
        return Blend(Weights(self.overall, table, columns, changes, math.inf), ErrorModel(factors))


class StoredLayer(NamedTuple):
    fits: dict[str, Fitted]
    blend: StoredBlend  # of these and all before them. The first layer has the low-rank fit alone


def ensemble(
    variables: Variables,
    layout: StoredLayout | None,
    layers: tuple[StoredLayer, ...],
    channels: Channels | None = None,
    plausible: np.ndarray | None = None,
    **others: Any,
) -> Ensemble:
    sampling = layout.sampling(plausible) if layout else Scattered()
    blends = [layer.blend.current(sampling) for layer in layers]
    current = tuple(Layer(layer.fits, blend.weights) for layer, blend in zip(layers[1:], blends, strict=False))
    structure = Structure(variables, sampling, channels)
    return Ensemble(structure=structure, layers=current, blend=blends[-1] if blends else None, **others)
