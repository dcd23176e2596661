"""What a decomposition's own problem says beyond its factors: their intervals, and the rows of new slices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool, thread_pool
from tc.core.models import CP, scaled
from tc.core.observations import Observations, absent_of, annotated, slice_counts, with_values
from tc.core.observations.parts import Tally, at_unit_scale, under_loss
from tc.core.solvers.cp.decomposition.components import is_vanished
from tc.core.solvers.cp.decomposition.intervals import factor_deviations
from tc.core.solvers.cp.decomposition.options import Terms
from tc.core.solvers.cp.priors.normal import Normal
from tc.core.solvers.cp.problem import Problem, balanced
from tc.core.solvers.cp.projection import project


def terms_of(method: str, choices: Mapping[str, Any], order: int) -> Terms:
    """Only a decomposition has a ridge that new rows share. One that names no shrinkage was saved without any."""
    shrinkage = choices.get("shrinkage", 0.0) if method == "cp" else 0.0
    smooth = choices.get("smooth") if method == "cp" else None
    return Terms.of(order, choices.get("nonnegative"), smooth, choices.get("loss") or "squared", shrinkage)


def deviations(model: CP, obs: Observations, terms: Terms) -> list[np.ndarray]:
    """Of the entries of each factor."""
    obs, unit = at_unit_scale(under_loss(obs, terms.loss))
    with thread_pool(None) as pool:
        rng = np.random.default_rng([*b"tc.factor_intervals"])
        return factor_deviations(terms.problem(obs, pool), scaled(model, 1 / unit), rng)


def _problem_of_new(fitted: Problem, new: Observations, terms: Terms, pool: Pool) -> Problem:
    """Under the fit's own loss, so that a row does not depend on the other new slices."""
    problem = terms.problem(new, pool)
    problem.loss = fitted.loss
    return problem.on(problem.obs)


def new_rows(model: CP, old: Observations, terms: Terms, new: Observations, mode: int) -> np.ndarray:
    """(slices, rank): the rows that take the place of `model.factors[mode]`. A slice with no entries gets NaN.

    `new` has weights on the scale of the fit's.
    """
    present = ~is_vanished(model.weights)
    result = np.zeros((new.shape[mode], model.rank))
    if absent_of(new) != "zero":
        result[slice_counts(new, mode) == 0] = np.nan
    if not present.any():
        return result
    terms = terms._replace(smooth=[])
    known, unit = at_unit_scale(under_loss(new if isinstance(old, Tally) else annotated(old, side={}), terms.loss))
    kept = replace(model, weights=model.weights[present] / unit, factors=[each[:, present] for each in model.factors])
    factors = balanced(kept)
    with thread_pool(None) as pool:
        fitted = terms.problem(known, pool)
        prior = Normal(is_nonnegative=mode in fitted.nonnegative)
        variance = 0.0
        if terms.shrinkage:
            variance = fitted.variance(fitted.error(factors), kept.rank)
            prior = fitted.learn(factors, variance)[mode]
        matrices = factors.matrices
        lengths = np.linalg.norm(matrices[mode], axis=0) / np.linalg.norm(kept.factors[mode], axis=0)
        start = np.abs(matrices[mode]).mean(axis=0) * prior.is_nonnegative
        matrices[mode] = np.tile(start, (new.shape[mode], 1))
        factors = Factors.of(matrices)
        project(
            _problem_of_new(fitted, with_values(new, new.values / unit), terms, pool), factors, mode, prior, variance
        )
    result[:, present] += factors[mode] / lengths
    return result
