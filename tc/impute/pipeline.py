"""Every step of `auto`, in order. docs/reference/auto.md describes each, under the same number."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tc.core.driver import DIVERGED, Outcome, Report, Stopped, Sweep
from tc.core.errors import argument
from tc.core.kernels.threads import Pool
from tc.core.limits import (
    MAX_RANK,
    MAX_WORKSPACE_BYTES,
    check_workspace,
    highest_rank,
)
from tc.core.models.cp import dense
from tc.core.observations import Observations, side_of, slice_name, weights_of
from tc.core.observations.parts import Distributed
from tc.core.options import SolverOptions
from tc.impute.later.drift import adapted, drift_warning
from tc.impute.later.long_data import can_stand_for_all, lacks_a_component, long_mode, mend_long_gaps
from tc.impute.later.windows import aligned, apply_ensemble
from tc.impute.low_rank.gross_errors import find_gross_errors
from tc.impute.low_rank.search import bound_warnings, search_again
from tc.impute.low_rank.selection import select_low_rank
from tc.impute.low_rank.thin_slices import with_thin_slices_determined
from tc.impute.low_rank.trains import search_models
from tc.impute.options import USUAL_RANK, Options, Settings, checked
from tc.impute.output.bounds import find_bounds, widened
from tc.impute.output.decoding import decode, enforce_relations
from tc.impute.output.finishing import finish
from tc.impute.output.imputation import Imputation
from tc.impute.output.parameters import Parameters
from tc.impute.prepare.coding import Coding
from tc.impute.prepare.conditions import Condition
from tc.impute.prepare.discovery import find_structure, of_exact_data, with_column_units, with_kriging, with_links
from tc.impute.prepare.encoding import find_coding
from tc.impute.prepare.outliers import find_spikes, without_sentinels
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.stretches import at_steps, sample_steps
from tc.impute.progress import Progress
from tc.impute.stacking.estimate import Estimate
from tc.impute.stacking.refit import refit
from tc.impute.stacking.stack import cross_validate
from tc.impute.validation.splitter import hold_out, with_entries_of_blocks

MOST_RESTARTS = 2  # large errors can hide smaller ones, but more rounds would eat into a heavy tail
ROW_BYTES = 1500  # that each slice takes at the lowest ranks
WORKSPACE, WORKSPACE_PER_ENTRY = 2**27, 60  # bytes for an average's Gram matrices, whichever is more
COPIES = 3  # of the rows' Gram matrices that a Gauss-Newton step holds
ON_CLUSTER = (
    "On a cluster, auto fits one low-rank model to the values as they are. It leaves out averaging, the Gaussian "
    "processes, variables' own units and the search for gross errors, so data that fits one machine may be filled "
    "better there. Pass average=False and transform='none' to accept that."
)


@np.errstate(over="ignore", invalid="ignore")  # divergence is a stop reason
def fit(
    obs: Observations, hints: Hints, asked: SolverOptions, rng: np.random.Generator, pool: Pool, report: Report
) -> tuple[Outcome, Imputation]:
    """Both results, and the models that are reported, are in the units of `obs`."""
    given = Options(**asked.of_method)
    settings = Settings(checked(given, obs), rng, pool, tol=asked.tol)
    data = Prepared.of(obs, hints)
    check_workspace(ROW_BYTES * sum(obs.shape), 1)

    # 1. Set aside sentinels, find the kinds and relations, and encode the variables as channels.
    data = without_sentinels(data, settings)
    coding, channels = find_coding(data, settings.options)
    channels = with_column_units(channels, settings)

    # 2 to 8. Fit the channels, or a sample of them if they are long. A fit that is stopped ends at its latest model.
    progress = Progress(report, coding, obs.order, asked.is_watched)
    inner = _for_channels(settings, channels, asked.rank)._replace(report=progress.report)
    may_sample = not (asked.is_watched or isinstance(obs, Distributed) or hints.long_mode is not None)
    may_sample &= weights_of(obs) is None and not side_of(obs)  # windows know neither
    try:
        estimate = _fit_by_sample(channels, inner, progress) if may_sample else None
        estimate = estimate or _fit_channels(channels, inner, progress)
    except Stopped:
        estimate = progress.estimate_so_far()
    else:
        with suppress(Stopped):
            progress.report_last(estimate, pool)
    if isinstance(obs, Distributed) and None in (given.average, given.transform) and not estimate.is_exact:
        estimate = replace(estimate, warnings=(*estimate.warnings, ON_CLUSTER))
    outcome, imputation = _conclude(estimate, coding, data, obs, settings)
    outcome.warnings += map(_condition_warning, channels.conditions)
    return outcome, replace(imputation, conditions=channels.conditions)


def _condition_warning(condition: Condition) -> str:
    fate = "If it does not apply to those rows, set their values yourself."
    if condition.is_clear:
        fate = f"A fill leaves those cells empty, unless it has {argument('keep_empty', False)}."
    return f"{condition}, so nothing shows whether predictions there are right. {fate}"


def _fit_channels(data: Prepared, settings: Settings, progress: Progress) -> Estimate:
    for restarts in range(MOST_RESTARTS + 1):
        # 2. Hold out entries.
        folds = hold_out(data, settings)
        progress.checkpoint(data, folds)

        # 3. Search for the CP rank, and from order 4 for a tensor train. Exact data needs no more.
        search = search_models(data, folds.first, settings)
        if search.is_exact:
            break

        # 4. Find the variables and the time axis.
        data = find_structure(data, search.fit, search.fit.spec.loss, settings)

        # 5. Look for spikes. If there are none, search again with the structure known, and look for gross errors.
        may_screen = settings.options.robust is not False and search.fit.spec.loss == "squared"
        may_screen &= restarts < MOST_RESTARTS
        outliers = find_spikes(data, restarts) if may_screen else np.zeros(len(data.obs), bool)
        if not outliers.any():
            first = folds.first
            folds = folds if search.train else hold_out(data, settings, folds)  # a train has seen all other entries
            progress.checkpoint(data, folds)
            search = search_again(data, folds.first, folds.first is not first, search, settings)
            if may_screen and not search.is_exact:
                outliers = find_gross_errors(data, folds.first, search, settings)
        if not outliers.any():
            break
        data = data.without(outliers)

    # 6. Choose the low-rank fit: its start, its root transform, and whether to average.
    if not search.is_exact:
        data, folds = with_entries_of_blocks(data, folds, settings)
    search = select_low_rank(data, folds, search, settings)
    if search.is_exact:
        data = of_exact_data(data, settings.options.scale or search.fit.spec.scaler.modes)
        search, folds = with_thin_slices_determined(search, folds.only_first(), data.obs, settings.pool)
    if not search.is_well_specified:
        data = with_kriging(data, search.fit.spec.smooth, settings)
    data = with_links(data)

    # 7. Predict the held-out entries with every predictor, and learn their weights.
    stack = cross_validate(data, folds, search, settings)
    del folds  # frees the training entries
    progress.checkpoint(data, stack.held._replace(scales=None))

    # 8. Refit on all entries.
    estimate = refit(data, stack, search, settings)
    warnings = () if search.train else bound_warnings(search, estimate.is_blend, settings)
    links = data.structure.links
    return replace(estimate, warnings=(*warnings, links.warning()) if links else warnings)


def _conclude(
    estimate: Estimate,
    coding: Coding | None,
    data: Prepared,
    obs: Observations,
    settings: Settings,
    bounds: np.ndarray | None = None,
) -> tuple[Outcome, Imputation]:
    """`data` has the variables from which the channels were made, and `obs` all entries. `bounds` are earlier ones."""
    # 9. Decode the channels, and keep the bounds and the relations. Then calibrate the intervals, and assess the fit.
    estimate, decoding = decode(estimate, coding, data)
    bounds = find_bounds(estimate, settings.options, decoding and decoding.coding, bounds)
    estimate = enforce_relations(estimate, decoding, bounds)
    return finish(estimate, decoding, bounds, obs, settings)


def _fit_by_sample(data: Prepared, settings: Settings, progress: Progress) -> Estimate | None:
    """Steps 2 to 8 on a sample of long data, and then window by window. None if it has to be fitted whole."""
    mode = long_mode(data, settings.options)
    if mode is None:
        return None

    def report(sweep: Sweep) -> None:
        if sweep.residual < DIVERGED:  # only a fit to the data itself may stop the run
            progress.report(sweep)

    def fit_part(obs: Observations, hints: Hints, options: Options) -> Estimate:
        max_rank = min(settings.max_rank, highest_rank(obs.shape))
        part = Prepared.of(obs, hints, data.channels)
        return _fit_channels(part, settings._replace(options=options, max_rank=max_rank, report=report), progress)

    steps = sample_steps(data.given, mode, is_timed=data.hints.time is not None)
    sample = fit_part(at_steps(data.given, mode, steps), replace(data.hints, long_mode=mode), settings.options)
    if sample.ensemble is None or not can_stand_for_all(sample):
        return None
    data, ensemble = aligned(sample.ensemble, data, -int(steps[0]), settings)
    estimate = apply_ensemble(ensemble, data, settings)
    if lacks_a_component(estimate, settings.pool):
        return None

    def complete(means: Observations) -> np.ndarray:
        modes = estimate.data.variables.modes
        coarse = fit_part(
            means, Hints(), replace(settings.options, scale=modes, robust=False, transform=None, loss="squared")
        )
        return dense(coarse.low_rank.model) * coarse.data.unit if coarse.values is None else coarse.values

    mend_long_gaps(estimate, complete)
    return estimate


def apply(
    parameters: Parameters,
    obs: Observations,
    hints: Hints,
    asked: Mapping[str, Any],
    pool: Pool,
    phase: int | None = None,
    adapts: bool = True,
) -> tuple[Outcome, Imputation]:
    """Steps 1 and 9 on other data, around the predictors of an earlier fit. Nothing is learnt.

    `phase` is the step of the period at which the data begins, if that is known. With `adapts`, the bounds and the
    relations that its entries break are dropped, and the weights are learnt again if it has drifted.
    """
    ensemble = parameters.ensemble
    assert ensemble is not None
    given = {"bounds": parameters.choices["bounds"], **asked}
    settings = Settings(checked(Options(**given), obs), np.random.default_rng(0), pool)
    data = without_sentinels(Prepared.of(obs, hints), settings)
    coding = parameters.coding
    channels = data
    if coding:
        table = coding.given(data.given, hints.schema)
        channels = coding.encode(data, table, is_training=False)
        relations = [] if settings.options.relations is False else coding.relations
        coding = coding._replace(relations=[each for each in relations if not adapts or each.holds_in(table)])
    channels, ensemble = aligned(ensemble, channels, phase, settings)
    ensemble, drifted = adapted(ensemble, channels, settings) if adapts else (ensemble, [])
    estimate = apply_ensemble(ensemble, channels, settings)
    bounds = parameters.bounds
    if adapts:
        if names := _names(drifted, estimate, coding, obs):
            estimate = replace(estimate, warnings=(drift_warning(names),))
        sound = data.given if coding and not coding.is_plain else channels.given  # without its spikes
        bounds = widened(bounds, sound, parameters.structure.variables.modes)
    outcome, imputation = _conclude(estimate, coding, data, obs, settings, bounds)
    choices = parameters.choices | {name: value for name, value in given.items() if name != "relations"}
    return replace(outcome, choices=choices), replace(imputation, choices=choices, conditions=parameters.conditions)


def _names(channels: list[int], estimate: Estimate, coding: Coding | None, obs: Observations) -> list[str]:
    """Of the variables that these channels encode."""
    variables = estimate.data.variables
    if coding and coding.mode is not None and variables.modes == [coding.mode]:
        columns = dict(enumerate(coding.plain)) | {part.channels[0]: part.variables[0] for part in coding.parts}
        return [coding.names[columns[channel]] for channel in channels if columns[channel] < coding.visible]
    if len(variables.modes) == 1 and variables.modes[0] < obs.order:
        return [slice_name(obs, variables.modes[0], channel) for channel in channels]
    return [estimate.data.hints.value_name or "value" for _ in channels[:1]]


def _for_channels(settings: Settings, channels: Prepared, rank: int | None) -> Settings:
    """Each channel has its own unit, and the rank must fit the workspace."""
    obs = channels.obs
    options = settings.options
    if channels.channels:
        scale = sorted({*(options.scale or ()), channels.channels.mode})
        options = replace(options, scale=scale).with_defaults(loss="squared")

    def within(most: int, workspace: int) -> int:
        return max(1, min(rank or most, math.isqrt(workspace // (8 * sum(obs.shape))), highest_rank(obs.shape)))

    max_rank = within(MAX_RANK, MAX_WORKSPACE_BYTES // COPIES)
    usual_rank = within(USUAL_RANK, max(WORKSPACE, WORKSPACE_PER_ENTRY * len(obs)))
    return settings._replace(options=options, max_rank=max_rank, usual_rank=usual_rank)
