"""The one splitter: folds whose held-out entries lie as the holes do."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tc.core.holdout.folds import MOST_FOLDS, PARTS, Folds, Split, fold_size, scattered_folds, split
from tc.core.holdout.gaps import copies_of_gaps
from tc.core.observations import Observations, coordinates_of, group_counts, locate, slice_counts, subset
from tc.core.observations.coordinates import group_numbers
from tc.core.statistics import SAMPLE
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.structure.layout import Layout

ENOUGH_GAPS = 100  # held out. Scattered folds hold far more, but each fold of a series fits Gaussian processes
FEW_GAPS, MOST_IF_LARGE = 20, 6  # that even large series should have held out, in at most so many folds
SMALL_ARRAY = 200_000  # cells that all folds together may have, where the gaps need no more folds
ENOUGH_PER_COLUMN = 600  # held-out entries of records, since each column has weights and intervals of its own
MOST_RECORD_FOLDS = 6


def hold_out(data: Prepared, settings: Settings, first: Folds | None = None) -> Folds:
    """By what is known of the structure so far. `first` are earlier folds, to keep unless the structure says more."""
    rng = settings.rng
    if not data.is_dense or settings.options.local is False:
        modes = data.given_modes(settings.options) or ()
        return first or _by_cell(data, lambda obs: split(obs, rng, settings.pool, modes))
    if data.is_ordered:
        first = _by_cell(data, lambda obs: Folds.of(obs, _like_gaps(obs, data, rng)))
    elif data.sampling.has_independent_rows:
        first = _by_cell(data, lambda obs: Folds.of(obs, _within_rows(obs, rng)))
    assert first is not None
    return _with_empty_slices(first, data, rng)


def with_entries_of_blocks(data: Prepared, folds: Folds, settings: Settings) -> tuple[Prepared, Folds]:
    """Where sparse entries come in blocks, half of the folds take random entries in the place of whole blocks.

    Nearly all holes lie in empty blocks. But a block that has entries, as a viewer and a film may, is asked about too.
    """
    obs = data.obs
    modes = folds.block_modes
    if data.is_dense or not modes:
        return data, folds
    cells = np.count_nonzero(group_counts(obs, modes)) * math.prod(obs.shape) / math.prod(obs.shape[k] for k in modes)
    if len(obs) == cells:
        return data, folds
    half = math.ceil(len(folds.splits) / 2)
    splits = [*folds.splits[:half], *map(Split.scattered, scattered_folds(obs, settings.rng)[:half])]
    return replace(data, structure=replace(data.structure, block_modes=modes)), folds._replace(splits=splits)


def _by_cell(data: Prepared, split: Callable[[Observations], Folds]) -> Folds:
    """Folds that hold out all channels of a cell together, and list them one after the other."""
    obs = data.obs
    if data.channels is None:
        return split(obs)
    mode = data.channels.mode
    widths = np.bincount(data.channels.owners, minlength=len(data.channels.owners))
    firsts = np.flatnonzero(widths[coordinates_of(obs)[mode]] > 0)

    def with_channels(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = coordinates_of(obs).T[firsts[entries]].astype(np.intp)
        counts = widths[cells[:, mode]]
        cells = cells.repeat(counts, axis=0)
        cells[:, mode] += np.arange(len(cells)) - (np.cumsum(counts) - counts).repeat(counts)
        return locate(obs, cells), counts

    splits = []
    for scored, blocks, unscored in split(subset(obs, widths[coordinates_of(obs)[mode]] > 0)).splits:
        entries, counts = with_channels(scored)
        splits.append(Split(entries, blocks.repeat(counts), with_channels(unscored)[0]))
    return Folds.of(obs, splits)


def _within_rows(obs: Observations, rng: np.random.Generator) -> list[Split]:
    """Each takes as few entries as it can from a row, so that a row keeps about its own share of holes."""
    rows = coordinates_of(obs)[0]
    entries = slice_counts(obs, 0)
    ranks = np.empty(len(obs))
    ranks[np.lexsort((rng.random(len(obs)), rows))] = np.arange(len(obs)) - (np.cumsum(entries) - entries)[rows]
    columns = math.prod(np.count_nonzero(slice_counts(obs, mode)) for mode in range(1, obs.order))
    size = min(len(obs) // PARTS, SAMPLE)
    wanted = min(ENOUGH_PER_COLUMN * columns, 2 * SAMPLE)
    count = min(math.ceil(wanted / size), MOST_RECORD_FOLDS) if size else 1
    queue = np.argsort((ranks + rng.random(len(entries))[rows]) / entries[rows])[: count * size]
    return [*map(Split.scattered, np.split(queue, count))]


def _like_gaps(obs: Observations, data: Prepared, rng: np.random.Generator) -> list[Split]:
    """As many as it takes to hold out enough gaps, as far as the size of the data allows."""
    layout = data.axes
    splits = _gap_splits(obs, layout, rng)
    if whole := _whole_groups(obs, data, layout.others, rng):
        splits = map(_together, splits, whole)
    first = next(splits)
    sizes = np.bincount(first.blocks)
    gaps = sizes.sum() ** 2 / (sizes @ sizes)  # their effective number
    affordable = min(SAMPLE / len(obs), SMALL_ARRAY / math.prod(obs.shape))
    wanted = max(ENOUGH_GAPS / gaps, min(affordable, MOST_FOLDS))
    needed = min(FEW_GAPS / gaps, MOST_IF_LARGE)
    count = math.ceil(min(wanted, max(affordable, needed), PARTS))
    return [first, *itertools.islice(splits, count - 1)]


def _gap_splits(obs: Observations, layout: Layout, rng: np.random.Generator) -> Iterator[Split]:
    entries = np.full(math.prod(obs.shape), -1)
    entries[layout.positions(coordinates_of(obs).T)] = np.arange(len(obs))
    is_known = (entries >= 0).reshape(*[obs.shape[mode] for mode in layout.others] or [1], -1)
    spatial = [axis for axis, mode in enumerate(layout.others) if mode in layout.ordered and not layout.periods]
    period = (*layout.periods, 1)[0]
    for scored, blocks, unscored in copies_of_gaps(is_known, fold_size(obs) or 1, rng, spatial, period):
        yield Split(entries[scored], blocks, entries[unscored])


def _together(split: Split, whole: Split) -> Split:
    return Split.joined([whole, split.outside(whole)])


def _whole_groups(
    obs: Observations, data: Prepared, modes: tuple[int, ...], rng: np.random.Generator
) -> Iterator[Split] | None:
    """If some combinations of these modes' slices have no entry: splits that hide others of the same variables."""
    sizes = [obs.shape[mode] for mode in modes]
    groups = group_numbers(coordinates_of(obs).T, modes, obs.shape)
    is_known = np.bincount(groups, minlength=math.prod(sizes)) > 0
    if is_known.all():
        return None
    cells = np.zeros((len(is_known), obs.order), np.intp)
    cells[:, modes] = np.transpose(np.unravel_index(np.arange(len(is_known)), sizes))
    variables = data.variables.at(cells)
    known = np.bincount(variables, is_known)[variables]
    empty = np.bincount(variables, ~is_known)[variables]
    empty[known <= 2] = 0  # a variable has to keep most of its entries
    chances = is_known * empty / np.maximum(known, 1)
    if not chances.any():
        return None
    candidates = np.flatnonzero(chances)
    share = chances.sum() / len(is_known) / (1 - len(obs) / math.prod(obs.shape))  # of the holes
    count = np.clip(round(share * fold_size(obs) / len(obs) * is_known.sum()), 1, max(len(candidates) // 2, 1))
    queue = rng.choice(candidates, len(candidates), replace=False, p=chances[candidates] / chances.sum())

    def hidden(turn: int) -> Split:
        entries = np.flatnonzero(np.isin(groups, queue.take(turn * count + np.arange(count), mode="wrap")))
        return Split(entries, groups[entries])

    return map(hidden, itertools.count())


def _with_empty_slices(folds: Folds, data: Prepared, rng: np.random.Generator) -> Folds:
    """The first fold chooses the rank, of which an empty slice says nothing. So they are held out in further ones."""
    splits = folds.splits
    modes = data.axes.others
    for mode in modes if len(modes) > 1 else ():  # with one, the slices are the series
        if mode in data.variables.modes or (data.channels and mode == data.channels.mode):
            continue
        if whole := _whole_groups(data.obs, data, (mode,), rng):
            others = splits[1:] or [Split.scattered(splits[0].scored[:0])]
            splits = [splits[0], *map(_together, others, whole)]
    return folds._replace(splits=splits)
