"""Slices with few entries or none. A ridge would pull them toward zero, and they should tend to the average slice."""

from dataclasses import replace

import numpy as np

from tc.core.holdout.folds import Folds
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.observations import Observations, coordinates_of, side_of, slice_counts, subset
from tc.core.observations.blocks import k_core
from tc.core.observations.parts import Distributed
from tc.core.solvers.cp.priors.hierarchical import Hierarchical
from tc.core.solvers.cp.projection import extended_from, project
from tc.impute.low_rank.cp_fit import CPFit
from tc.impute.low_rank.search import Search

MOST_ENTRIES = 8  # of a thin slice, which also has fewer than the rank, and than half of the median slice


def _thin(obs: Observations, mode: int, rank: int) -> np.ndarray:
    counts = slice_counts(obs, mode)
    return counts < min(rank, MOST_ENTRIES + 1, np.median(counts[counts > 0]) / 2)


def _with_thin_rows_refitted(fit: CPFit, obs: Observations, modes: list[int], pool: Pool) -> Factors:
    """Under a normal prior that is learnt from the other rows."""
    factors = fit.factors.with_table(fit.factors.table)
    problem = fit.spec.problem(obs, pool)
    variance = problem.variance(problem.error(factors), factors.rank)
    for mode in modes:
        is_thin = _thin(obs, mode, factors.rank)
        prior = Hierarchical().of_rows(factors[mode][~is_thin])._replace(is_nonnegative=mode in problem.nonnegative)
        refitted = factors.with_table(factors.table)
        project(problem.on(subset(problem.obs, is_thin[coordinates_of(obs)[mode]])), refitted, mode, prior, variance)
        factors[mode][is_thin] = refitted[mode][is_thin]
    return factors


def toward_average(fit: CPFit, obs: Observations, is_exact: bool, pool: Pool) -> CPFit:
    """Neighbours or side data may inform a slice, and variables have no common average. A sampler has its own prior."""
    modes = [mode for mode in range(obs.order) if mode not in (*fit.spec.smooth, *fit.spec.scaler.modes, *side_of(obs))]
    model = fit.model
    if not (is_exact or fit.spec.is_sampled or isinstance(obs, Distributed)):
        thin = [mode for mode in modes if slice_counts(obs, mode)[_thin(obs, mode, fit.factors.rank)].any()]
        if thin:
            refitted = _with_thin_rows_refitted(fit, obs, thin, pool)
            model = CPFit.mean_of([refitted], fit.spec, obs).model
    factors = list(model.factors)
    for mode in modes:
        if (is_empty := slice_counts(obs, mode) == 0).any():
            factors[mode] = np.where(is_empty[:, None], factors[mode][~is_empty].mean(axis=0), factors[mode])
    return fit._replace(model=replace(model, factors=factors))


def with_thin_slices_determined(search: Search, folds: Folds, obs: Observations, pool: Pool) -> tuple[Search, Folds]:
    """For an exact fit, where a slice may need its held-out entries to be determined at all.

    The last fit starts with such slices solved again. Their held-out errors say nothing of it, so they are dropped.
    """
    fold = folds.first
    ranks = [search.fit.row_unknowns(mode) for mode in range(obs.order)]
    is_solved = k_core(fold.train, ranks)
    if all(map(np.all, is_solved)) or not all(map(np.any, is_solved)):
        return search, folds
    was_needed = [now & ~before for now, before in zip(k_core(obs, ranks), is_solved, strict=True)]
    inner = Factors.of([factor[mask] for factor, mask in zip(search.start.matrices, is_solved, strict=True)])
    start = extended_from(search.fit.spec.problem(obs, pool), is_solved, inner, search.residual**2)
    is_kept = ~np.any([*map(np.take, was_needed, fold.indices.T)], axis=0)
    return search._replace(start=start), folds.only_first(is_kept) if is_kept.any() else folds
