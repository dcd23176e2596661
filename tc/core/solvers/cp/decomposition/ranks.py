"""The evidence for each of several ranks, and the rank that it supports."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tc.core.driver import fit_stream
from tc.core.holdout.comparison import lowers
from tc.core.holdout.folds import scattered_folds
from tc.core.kernels.khatri_rao import Factors
from tc.core.observations import coordinates_of, slice_counts, subset
from tc.core.solvers.cp.decomposition.components import is_vanished
from tc.core.solvers.cp.decomposition.diagnostics import (
    cancelling_components,
    core_consistency,
    lowest_congruence,
    similarity,
)
from tc.core.solvers.cp.decomposition.solver import Best, Decomposition
from tc.core.solvers.cp.decomposition.validation import HeldOut
from tc.core.solvers.cp.problem import Problem

# The core consistency, and the congruence of two halves' components in each mode, that speak for a rank.
CLEARLY_CONSISTENT = 90
CLEARLY_REPLICATED = 0.95
PARTLY_CONSISTENT = 50
PARTLY_REPLICATED = 0.8
FOUND_AGAIN = 0.8  # the congruence of each component with its partner in a fit without the held-out entries
SPLITS = 2  # into halves. With one, the halves agree by chance too often
MOST_STARTS = 4  # of the fits to a part of the entries
EXACT = 1e-7  # the held-out error below which a further component cannot help
ROUGH_SWEEPS = 6  # of the fits to a part of the entries, after their race


class RankEvidence(NamedTuple):
    rank: int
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

    def __init__(self, problem: Problem, mode: int, starts: int, seed: int) -> None:
        self.problem = problem
        self.mode = mode
        self.starts = starts
        self.seed = seed
        rng = np.random.default_rng([seed, *b"tc.compare_ranks"])
        # Not in blocks: the components are judged, and not the fill.
        self.folds = [HeldOut(problem, entries) for entries in scattered_folds(problem.obs, rng)]
        self.splits = [_halves(problem, mode, rng) for _ in range(SPLITS)]

    def _best(self, problem: Problem, rank: int) -> Best:
        is_whole = problem is self.problem
        starts = self.starts if is_whole else min(self.starts, MOST_STARTS)
        sweeps = Decomposition.max_iter if is_whole else ROUGH_SWEEPS
        best = Best(problem, rank, starts, None, fit_stream(self.seed))
        for _ in itertools.islice(best.sweeps(), sweeps):
            pass
        return best

    def _split_half(self, rank: int) -> float:
        pairs = [[self._best(half, rank).model for half in halves] for halves in self.splits if halves]
        return min((similarity(first, second, without=self.mode) for first, second in pairs), default=math.nan)

    def evidence(self, rank: int) -> RankEvidence:
        best = self._best(self.problem, rank)
        model = best.model
        others = [self._best(fold.problem, rank) for fold in self.folds]
        of_folds = (fold.losses(other.factors) for fold, other in zip(self.folds, others, strict=True))
        losses = np.concatenate([np.empty(0), *of_folds])
        energy = sum(fold.losses(Factors(model.shape, 1)).sum() for fold in self.folds)
        is_found = max((similarity(model, other.model, without=None) for other in others), default=1) > FOUND_AGAIN
        return RankEvidence(
            rank=rank,
            residual=best.residual,
            holdout_error=math.sqrt(max(losses.sum(), 0) / energy) if energy else math.nan,
            core_consistency=core_consistency(model, self.problem.obs),
            split_half=self._split_half(rank),
            agreement=best.agreement,
            congruence=lowest_congruence(model),
            is_sound=is_found and not (cancelling_components(model) or is_vanished(model.weights).any()),
            losses=losses,
        )


def _halves(problem: Problem, mode: int, rng: np.random.Generator) -> list[Problem]:
    """Two parts that have no slice of the mode in common, or none if there is only one slice."""
    obs = problem.obs
    slices = rng.permutation(np.flatnonzero(slice_counts(obs, mode)))
    if len(slices) < 2:
        return []
    is_first = np.isin(coordinates_of(obs)[mode], slices[::2])
    return [problem.on(subset(obs, is_first)), problem.on(subset(obs, ~is_first))]


def _is_confirmed(evidence: RankEvidence, order: int) -> bool:
    """One of the two diagnostics speaks clearly for the rank, or both do in part."""
    consistency = evidence.core_consistency
    replication = evidence.split_half ** (1 / (order - 1))
    if consistency >= CLEARLY_CONSISTENT or replication >= CLEARLY_REPLICATED:
        return True
    return consistency >= PARTLY_CONSISTENT and replication >= PARTLY_REPLICATED


def supported(evidence: Sequence[RankEvidence], order: int) -> tuple[int, bool]:
    """The position of the rank to suggest among rising ones, and whether held-out error alone speaks for it.

    A rank must predict held-out entries significantly better than each lower one. Of those, the highest is taken whose
    components are sound and confirmed by the diagnostics. One component passes them whatever the data.
    """
    predicting = [
        at
        for at, each in enumerate(evidence)
        if all(lower.holdout_error > EXACT and lowers(each.losses, lower.losses) for lower in evidence[:at])
    ]
    passing = [at for at in predicting if evidence[at].is_sound and _is_confirmed(evidence[at], order)]
    if passing and (evidence[passing[-1]].rank > 1 or len(predicting) == 1):
        return passing[-1], False
    return predicting[-1], True
