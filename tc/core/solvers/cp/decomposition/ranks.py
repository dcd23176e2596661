"""The evidence for each of several ranks, and the rank that it supports."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tc.core.driver import fit_stream
from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import scattered_folds
from tc.core.kernels.threads import Pool
from tc.core.models import CP
from tc.core.observations import coordinates_of, slice_counts
from tc.core.solvers.cp.decomposition.components import is_vanished
from tc.core.solvers.cp.decomposition.data import Data
from tc.core.solvers.cp.decomposition.diagnostics import (
    cancelling_components,
    core_consistency,
    lowest_congruence,
    similarity,
)
from tc.core.solvers.cp.decomposition.solver import Best, Decomposition
from tc.core.solvers.cp.losses import Poisson

# The core consistency, and the congruence of two halves' components in each mode, that speak for a rank.
CLEARLY_CONSISTENT = 90
CLEARLY_REPLICATED = 0.95
PARTLY_CONSISTENT = 50
PARTLY_REPLICATED = 0.8
FOUND_AGAIN = 0.8  # the congruence of each component with its partner in a fit without the held-out entries
SPLITS = 2  # into halves. With one, the halves agree by chance too often
MOST_STARTS = 4  # of the fits to a part of the entries
EXACT = 1e-7  # the held-out error below which a further component cannot help
ROUGH_SWEEPS = 30  # of the fits to a part of the entries, after their race


class Evidence(NamedTuple):
    residual: float
    holdout_error: float
    core_consistency: float
    split_half: float
    agreement: float
    congruence: float
    is_sound: bool  # a fit without held-out entries finds the same components, and no component is degenerate or zero
    losses: np.ndarray  # of the held-out entries


class Comparison:
    """Every rank is judged on the same held-out entries, and on the same halves of one mode's slices."""

    def __init__(self, data: Data, mode: int, starts: int, seed: int, pool: Pool) -> None:
        self.data = data
        self.mode = mode
        self.starts = starts
        self.seed = seed
        self.pool = pool
        rng = np.random.default_rng([seed, *b"tc.compare_ranks"])
        self.folds = scattered_folds(data.obs, rng)  # not in blocks: the components are judged, and not the fill
        self.splits = [_halves(data, mode, rng) for _ in range(SPLITS)]

    def _best(self, data: Data, rank: int) -> Best:
        is_whole = data is self.data
        starts = self.starts if is_whole else min(self.starts, MOST_STARTS)
        sweeps = Decomposition.max_iter if is_whole else ROUGH_SWEEPS
        best = Best(data, rank, starts, None, fit_stream(self.seed), self.pool)
        for _ in itertools.islice(best.sweeps(), sweeps):
            pass
        return best

    def _losses(self, entries: np.ndarray, predictions: np.ndarray) -> np.ndarray:
        values = self.data.obs.values[entries]
        losses = (values - predictions) ** 2
        if self.data.loss == "poisson":
            losses = Poisson(self.data.obs.values).deviances(values, values - predictions)[0]
        return losses if self.data.weights is None else losses * self.data.weights[entries]

    def _fit_without(self, rank: int, entries: np.ndarray) -> CP:
        keep = np.ones(len(self.data.obs), bool)
        keep[entries] = False
        return self._best(self.data.only(keep), rank).model

    def _split_half(self, rank: int) -> float:
        pairs = [[self._best(half, rank).model for half in halves] for halves in self.splits if halves]
        return min((similarity(first, second, without=self.mode) for first, second in pairs), default=math.nan)

    def evidence(self, rank: int) -> Evidence:
        best = self._best(self.data, rank)
        model = best.model
        held = np.concatenate([np.empty(0, int), *self.folds])
        others = [self._fit_without(rank, fold) for fold in self.folds]
        cells = coordinates_of(self.data.obs).T
        predictions = (other.predict(cells[fold]) for other, fold in zip(others, self.folds, strict=True))
        losses = self._losses(held, np.concatenate([np.empty(0), *predictions]))
        energy = self._losses(held, np.zeros(len(held))).sum()
        is_found = max((similarity(model, other, without=None) for other in others), default=1) > FOUND_AGAIN
        return Evidence(
            residual=best.residual,
            holdout_error=math.sqrt(max(losses.sum(), 0) / energy) if energy else math.nan,
            core_consistency=core_consistency(model, self.data.obs),
            split_half=self._split_half(rank),
            agreement=best.agreement,
            congruence=lowest_congruence(model),
            is_sound=is_found and not (cancelling_components(model) or is_vanished(model.weights).any()),
            losses=losses,
        )


def _halves(data: Data, mode: int, rng: np.random.Generator) -> list[Data]:
    """Two parts that have no slice of the mode in common, or none if there is only one slice."""
    slices = rng.permutation(np.flatnonzero(slice_counts(data.obs, mode)))
    if len(slices) < 2:
        return []
    halves = []
    for chosen in (slices[::2], slices[1::2]):
        is_chosen = np.isin(np.arange(data.obs.shape[mode]), chosen)
        side = dict(data.side)
        if mode in side:
            side[mode] = np.where(is_chosen[:, None], side[mode], np.nan)
        halves.append(replace(data.only(is_chosen[coordinates_of(data.obs)[mode]]), side=side))
    return halves


def _is_confirmed(evidence: Evidence, order: int) -> bool:
    """One of the two diagnostics speaks clearly for the rank, or both do in part."""
    consistency = evidence.core_consistency
    replication = evidence.split_half ** (1 / (order - 1))
    if consistency >= CLEARLY_CONSISTENT or replication >= CLEARLY_REPLICATED:
        return True
    return consistency >= PARTLY_CONSISTENT and replication >= PARTLY_REPLICATED


def supported(evidence: Sequence[Evidence], order: int) -> int:
    """The position of the highest supported rank among rising ones. The lowest needs no support.

    A rank must predict held-out entries significantly better than each lower one. Its components must be sound,
    and confirmed by core consistency and the split-half analysis.
    """
    chosen = 0
    for at, each in enumerate(evidence):
        predicts = all(lower.holdout_error > EXACT and lowers(each.losses, lower.losses) for lower in evidence[:at])
        if predicts and each.is_sound and _is_confirmed(each, order):
            chosen = at
    return chosen
