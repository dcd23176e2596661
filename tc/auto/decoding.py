"""The first and last stages: from variables to channels, and from the channels' result back."""

from dataclasses import replace

import numpy as np

from tc.auto.options import Settings
from tc.auto.outcome import bounds_of, with_dense_predictions
from tc.auto.result import Decoded, Result
from tc.errors import argument
from tc.limits import CELLS_PER_ENTRY, MAX_DENSE_CELLS, ORDERS
from tc.models import scaled
from tc.observations import density, schema_of, slice_counts
from tc.observations.parts import Distributed
from tc.prepare.coding import Coding, Part, find_coding
from tc.prepare.kinds.base import Held, Predicted
from tc.prepare.layout import Layout
from tc.prepare.prepared import Prepared
from tc.prepare.relations.projection import enforce
from tc.prepare.variables import Variables
from tc.validate.folds import OutOfFold


def encoded(data: Prepared, settings: Settings) -> tuple[Coding | None, Prepared, Settings]:
    """The kinds and relations, the channels, and the settings with which those are fitted."""
    obs, options, schema = data.given, settings.options, schema_of(data.given)
    is_asked = bool(options.kinds) or any(each.levels or each.kind for each in (schema.variables if schema else ()))
    is_dense = density(obs) * CELLS_PER_ENTRY >= 1 and len(obs) <= density(obs) * MAX_DENSE_CELLS
    if isinstance(obs, Distributed) or not is_dense or obs.order not in ORDERS[:-1]:
        if is_asked:
            raise ValueError(
                f"{argument('kinds')} and {argument('categories')} need at least 1% of the cells observed, and at most "
                f"{ORDERS[-2]} modes, on one machine."
            )
        return None, data, settings
    kinds = None if options.kinds is False else options.kinds or {}
    with np.errstate(all="ignore"):  # whatever overflows is no kind and no relation
        found = find_coding(data, kinds, options.relations is not False, options.bounds is not False, options.scale)
    if not found:
        return None, data, settings
    coding, table = found
    if not coding.is_plain:
        scale = sorted({*(options.scale or ()), coding.channel_mode(obs.order)})
        settings = settings._replace(options=options._replace(scale=scale).with_defaults(loss="squared"))
    return coding, coding.encode(data, table, is_own=True), settings


def _of_variables(data: Prepared, coded: Prepared, coding: Coding) -> Prepared:
    """The variables' data, with what the stages have found out about their channels."""
    shape, layout = data.obs.shape, coded.layout or Layout((), (), ())
    ordered, main, modes = ([k for k in some if k < len(shape)] for some in (*layout[1:3], coded.variables.modes))
    layout = layout._replace(shape=shape, ordered=tuple(ordered), main=tuple(main))
    if coding.is_plain:
        return replace(coded, layout=layout)
    found, mode = [cells.astype(np.intp) for cells in coded.outliers], coding.channel_mode(len(shape))
    for cells in found:  # only plain variables are searched for gross errors
        cells[:, mode] = np.array(coding.plain, np.intp)[cells[:, mode]]
    outliers = (*data.outliers, *(cells[:, : len(shape)] for cells in found))
    return replace(data, variables=Variables.of(data.obs, modes), layout=layout, outliers=outliers)


def _held_out(result: Result, coding: Coding, data: Prepared) -> tuple[OutOfFold, list[Held]]:
    """The held-out cells as variables, and each part's own. A discrete variable's expected error is a probability."""
    held, order, parts = result.held, data.obs.order, []
    has_mode = coding.channel_mode(order) < held.indices.shape[1]
    channels = held.indices[:, coding.channel_mode(order)] if has_mode else np.zeros(len(held.values), int)
    variables = np.append(coding.plain, np.full(len(coding.owners), -1)).astype(np.intp)[channels]
    table = np.array([held.values, held.errors, held.scales]) * result.data.unit
    for kind, columns, own, _ in coding.own_parts:
        entries = np.flatnonzero(channels == own[0])[:, None] + np.arange(len(own))
        entries = entries[entries[:, -1] < len(channels)]  # a cell's channels follow each other, unless cut off
        true, errors, scales = table[:, entries]
        parts.append(past := Held(true, Predicted(true - errors, scales)))
        truth, firsts = kind.invert(true), entries[:, : len(columns)]
        guesses, sizes = kind.decode(truth * np.nan, past.predicted, past)
        variables[firsts], table[:, firsts] = columns, np.array([truth, kind.errors(truth, guesses), sizes])
    is_kept, indices = variables >= 0, held.indices[:, :order].astype(np.intp)
    if coding.mode is not None:
        indices[:, coding.mode] = variables
    values, errors, scales = table[:, is_kept] / data.unit
    return OutOfFold(indices[is_kept], values, errors, held.blocks[is_kept], scales), parts


def _predicted(part: Part, given: np.ndarray, channels: Predicted, unit: float) -> tuple[np.ndarray, Predicted]:
    """The rows in which the part has holes, and its channels there. Its other columns may already tell them."""
    rows = np.flatnonzero(np.isnan(given[:, part.variables]).any(axis=1))
    values, scales = (each[rows[:, None], part.channels] * unit for each in channels)
    known = part.kind.encode(given[rows[:, None], part.variables])
    return rows, Predicted(np.where(np.isnan(known), values, known), scales)


def decoded(result: Result, coding: Coding | None, data: Prepared, settings: Settings) -> Result:
    """`data` has the variables from which the result's channels were made. Exact values and counts stay as they are."""
    if coding is None or (coding.is_plain and (result.is_exact or result.fit.spec.loss == "poisson")):
        return result
    result, shape, given = with_dense_predictions(result), data.obs.shape, coding.given(data.given)
    assert result.blend is not None
    channels = Predicted(*(coding.table(each, len(shape)) for each in result.blend if each is not None))
    coded, unit, data = result.data, result.data.unit, _of_variables(data, result.data, coding)
    (held, pasts), (values, scales), pending = _held_out(result, coding, data), np.zeros((2, *given.shape)), []
    values[:, coding.plain], scales[:, coding.plain] = (each[:, : len(coding.plain)] * unit for each in channels)
    for part, past in zip(coding.own_parts, pasts, strict=True):
        rows, predicted = _predicted(part, given, channels, unit)
        if not part.kind.is_plain:
            values[:, part.variables] = given[:, part.variables]
        at = rows[:, None], part.variables
        values[at], scales[at] = part.kind.decode(given[at], predicted, past)
        pending.append((rows, predicted, past))

    model = scaled(coding.model_of_variables(result.fit.model), unit / data.unit)
    result = result._replace(data=data, fit=result.fit._replace(model=model), held=held)
    bounds, before = bounds_of(result, settings.options, coding), coding.tensor(scales, shape)
    if coding.relations:
        before = before.copy()
        enforce(coding.relations, given, values, scales, coding.bounds_table(bounds, data.variables))
    informed = [k for k in range(len(shape)) if k != coding.mode and slice_counts(coded.obs, k).all()]
    values, scales = coding.tensor(values, shape), coding.tensor(scales, shape)
    return result._replace(decoded=Decoded(coding, values, scales, before, pending, informed, unit))
