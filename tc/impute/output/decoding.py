"""The steps from the predictions of channels back to those of variables, and to values that keep their relations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.holdout.gaps import neighbours
from tc.core.models import scaled
from tc.core.observations import locate, slice_counts, subset
from tc.impute.prepare.coding import Coding, Part
from tc.impute.prepare.kinds.base import OutOfFoldChannels, Predicted
from tc.impute.prepare.kinds.state import State
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.relations.projection import enforce
from tc.impute.prepare.structure.layout import Layout
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.estimate import Estimate
from tc.impute.stacking.single_model import with_dense_predictions


class PartHoles(NamedTuple):
    """The rows in which a part of the coding has holes, and what its kind needs to decode or to draw them."""

    rows: np.ndarray
    predicted: Predicted
    held: OutOfFoldChannels


class Decoding(NamedTuple):
    coding: Coding
    given: np.ndarray  # the table of the variables, with NaN for holes
    holes: list[PartHoles]  # for each of `coding.visible_parts`
    scales: np.ndarray  # of the decoded values' errors, before the relations are enforced
    unit: float  # of the channels


def decode(estimate: Estimate, coding: Coding | None, data: Prepared) -> tuple[Estimate, Decoding | None]:
    """`data` has the variables from which the channels were made. Exact values and counts stay as they are."""
    if coding is None:
        return estimate, None
    are_free_counts = estimate.low_rank.spec.loss == "poisson" and all(each.is_order for each in coding.relations)
    if coding.is_plain and (estimate.is_exact or (are_free_counts and not estimate.is_blend)):
        return estimate, None
    estimate = with_dense_predictions(estimate)
    assert estimate.values is not None
    assert estimate.scales is not None
    encoded = estimate.data
    shape = data.obs.shape
    channels = Predicted(
        coding.table(estimate.values, len(shape)), coding.table(estimate.scales, len(shape)) * encoded.unit
    )
    data = _of_variables(data, encoded, coding)
    given = coding.given(data.given)
    held, held_parts = _held_out(estimate, coding, data)

    values = np.zeros(given.shape)
    scales = np.zeros(given.shape)
    values[:, coding.plain] = channels.values[:, : len(coding.plain)]
    scales[:, coding.plain] = channels.scales[:, : len(coding.plain)]
    holes = []
    for part, held_part in zip(coding.visible_parts, held_parts, strict=True):
        rows, predicted = _at_holes(part, given, channels)
        if not part.kind.is_plain:
            values[:, part.variables] = given[:, part.variables]
        at = (rows[:, None], part.variables)
        values[at], scales[at] = part.kind.decode(given[at], predicted, held_part)
        if isinstance(part.kind, State):
            _hold_new_levels(part, coding, given, values, data)
        holes.append(PartHoles(rows, predicted, held_part))
    scales = coding.tensor(scales / _units_of_scales(coding, data), shape)

    model = scaled(coding.model_of_variables(estimate.low_rank.model), encoded.unit / data.unit)
    informed = [mode for mode in range(len(shape)) if mode != coding.mode and slice_counts(encoded.obs, mode).all()]
    estimate = replace(
        estimate,
        data=data,
        low_rank=estimate.low_rank._replace(model=model),
        held=held,
        informed_modes=(*estimate.informed_modes, *informed),
        values=coding.tensor(values, shape),
        scales=scales,
    )
    return estimate, Decoding(coding, given, holes, scales, encoded.unit)


def _hold_new_levels(part: Part, coding: Coding, given: np.ndarray, values: np.ndarray, data: Prepared) -> None:
    """A hole whose nearest reading is at a level that the coding has no channel for takes that level, in place."""
    (column,) = part.variables
    is_new = ~np.isnan(given[:, column]) & np.isnan(part.kind.encode(given[:, [column]])[:, 0])
    if not is_new.any() or not data.is_ordered:
        return
    shape = data.obs.shape
    rows = data.axes.series(coding.tensor(np.indices(given.shape)[0], shape))
    rows = rows[data.axes.series(coding.tensor(np.indices(given.shape)[1], shape)) == column].reshape(
        -1, rows.shape[-1]
    )
    before, after = neighbours(np.isnan(given[rows, column]))
    steps = np.arange(rows.shape[1])
    nearest = np.take_along_axis(rows, np.where(steps - before <= after - steps, before, after).clip(0, steps[-1]), 1)
    values[rows[is_new[nearest]], column] = given[nearest[is_new[nearest]], column]


def enforce_relations(estimate: Estimate, decoding: Decoding | None, bounds: np.ndarray) -> Estimate:
    if decoding is None or not decoding.coding.relations:
        return estimate
    assert estimate.values is not None
    coding = decoding.coding
    shape = estimate.values.shape
    units = _units_of_scales(coding, estimate.data)
    values = coding.table(estimate.values, len(shape)).copy()
    scales = coding.table(decoding.scales, len(shape)) * units
    enforce(coding.relations, decoding.given, values, scales, coding.bounds_table(bounds, estimate.data.variables))
    return replace(estimate, values=coding.tensor(values, shape), scales=coding.tensor(scales / units, shape))


def _units_of_scales(coding: Coding, data: Prepared) -> np.ndarray:
    """For each variable. The size of a discrete variable's error is a probability, which has none."""
    return np.where(coding.are_discrete, 1, data.unit)


def _of_variables(data: Prepared, encoded: Prepared, coding: Coding) -> Prepared:
    """The variables' data, with what the steps have found out about their channels."""
    order = data.obs.order

    def own(modes: tuple[int, ...] | list[int]) -> tuple[int, ...]:
        """Without a mode that only the channels have."""
        return tuple(mode for mode in modes if mode < order)

    structure = encoded.structure
    layout = Layout(data.obs.shape, own(structure.ordered_modes), own(structure.main_modes))
    sampling = replace(structure.sampling, layout=structure.layout and layout)
    if coding.is_plain:
        return encoded.with_sampling(sampling)
    mode = coding.channel_mode(order)
    outliers = list(data.outliers)
    for found in encoded.outliers:  # only plain variables are searched for gross errors
        cells = found.astype(np.intp)
        cells[:, mode] = np.array(coding.plain, np.intp)[cells[:, mode]]
        outliers.append(cells[:, :order])
    if encoded.outliers:  # no relation may be enforced through them
        is_kept = np.ones(len(data.obs), bool)
        is_kept[locate(data.obs, np.vstack(outliers[len(data.outliers) :]))] = False
        data = replace(data, obs=subset(data.obs, is_kept), given=subset(data.given, is_kept))
    data = data.with_variables(Variables.of(data.obs, own(structure.variables.modes))).with_sampling(sampling)
    return replace(data, outliers=tuple(outliers), warnings=encoded.warnings or data.warnings)


def _held_out(estimate: Estimate, coding: Coding, data: Prepared) -> tuple[OutOfFold, list[OutOfFoldChannels]]:
    """The held-out cells as variables, and the channels of each part among them."""
    held = estimate.held
    order = data.obs.order
    mode = coding.channel_mode(order)
    channels = held.indices[:, mode] if mode < held.indices.shape[1] else np.zeros(len(held.values), int)
    variables = np.append(coding.plain, np.full(len(coding.owners), -1)).astype(np.intp)[channels]
    table = np.array([held.values, held.errors, held.scales]) * estimate.data.unit
    parts = []
    for part in coding.visible_parts:
        entries = np.flatnonzero(channels == part.channels[0])[:, None] + np.arange(len(part.channels))
        entries = entries[entries[:, -1] < len(channels)]  # a cell's channels follow each other, unless cut off
        true, errors, scales = table[:, entries]
        held_part = OutOfFoldChannels(true, Predicted(true - errors, scales))
        parts.append(held_part)
        truth = part.kind.invert(true)
        guesses, sizes = part.kind.decode(truth * np.nan, held_part.predicted, held_part)
        firsts = entries[:, : len(part.variables)]
        variables[firsts] = part.variables
        table[:, firsts] = np.array([truth, part.kind.errors(truth, guesses), sizes])
    indices = held.indices[:, :order].astype(np.intp)
    if coding.mode is not None:
        indices[:, coding.mode] = variables
    is_kept = variables >= 0
    values, errors, scales = table[:, is_kept] / data.unit
    return held.take(is_kept)._replace(indices=indices[is_kept], values=values, errors=errors, scales=scales), parts


def _at_holes(part: Part, given: np.ndarray, channels: Predicted) -> tuple[np.ndarray, Predicted]:
    """The rows in which the part has holes, and its channels there. Its other columns may already tell them."""
    rows = np.flatnonzero(np.isnan(given[:, part.variables]).any(axis=1))
    at = (rows[:, None], part.channels)
    known = part.kind.encode(given[rows[:, None], part.variables])
    return rows, Predicted(np.where(np.isnan(known), channels.values[at], known), channels.scales[at])
