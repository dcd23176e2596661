"""Measures of whether a model's components mean something. The models are in standard form."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from tc.core.errors import listed
from tc.core.limits import MAX_AXES
from tc.core.models import CP
from tc.core.models.cp import dense
from tc.core.models.matching import congruences
from tc.core.observations import Observations, absent_of, coordinates_of
from tc.core.solvers.cp.decomposition.components import VANISHED, is_vanished
from tc.core.solvers.cp.problem import Problem

DEGENERATE = -0.85  # the congruence of two components below which they cancel each other
CANCELLING = 10  # the components' squared sizes over that of their sum, from which several cancel each other
UNOBSERVED = 25  # the model's mean square over all cells, over that of the entries
MOST_CORE_CELLS = 20_000
_CHUNK_DOUBLES = 1 << 20


def lowest_congruence(model: CP) -> float:
    """Of any two components. It is 1 for a single one."""
    return float(congruences(model, model).min())


def _squared_norm(model: CP) -> float:
    return float(model.weights @ congruences(model, model) @ model.weights)


def cancelling_components(model: CP) -> list[int]:
    """The components that are far larger than what they add up to."""
    present = np.flatnonzero(~is_vanished(model.weights))
    pairs = congruences(model, model)[np.ix_(present, present)]
    if (pairs < DEGENERATE).any():
        return present[(pairs < DEGENERATE).any(axis=0)].tolist()
    total = _squared_norm(model)
    if model.weights @ model.weights > CANCELLING * total:
        return np.flatnonzero(model.weights**2 > total).tolist()
    return []


def flaws(model: CP, problem: Problem) -> Iterator[str]:
    """Reasons not to interpret the components. The entries have a root mean square near 1."""
    if len(vanished := np.flatnonzero(is_vanished(model.weights) | (model.weights < VANISHED))):
        yield f"The data has no use for {len(vanished)} of the {model.rank} components, which are zero. Lower the rank."
    if cancelling := cancelling_components(model):
        yield (
            f"Components {listed(cancelling)} are degenerate: they cancel each other, and their sizes and shapes mean "
            "nothing. Lower the rank, or make some modes non-negative."
        )
    growth = _squared_norm(model) / np.prod(model.shape, dtype=float) / (np.mean(problem.obs.values**2) or 1.0)
    if growth > UNOBSERVED and model.link == "identity":
        yield (
            f"The model is {np.sqrt(growth):.2g} times as large as the observed values, so a component lies mostly on "
            "the holes. Observe more entries, or lower the rank."
        )


def _projected(obs: Observations, values: np.ndarray, inverses: list[np.ndarray]) -> np.ndarray:
    """The tensor that has these values at the entries and zero elsewhere, times an (n, r) matrix in each mode."""
    coordinates = coordinates_of(obs)
    rank = inverses[0].shape[1]
    total = np.zeros((rank ** (obs.order - 1), rank))
    step = _CHUNK_DOUBLES // len(total)
    for at in range(0, len(obs), step):
        rows = [inverse[column[at : at + step]] for inverse, column in zip(inverses, coordinates, strict=True)]
        products = values[at : at + step, None]
        for row in rows[:-1]:
            products = (products[:, :, None] * row[:, None]).reshape(len(row), -1)
        total += products.T @ rows[-1]
    return total.reshape((rank,) * obs.order)


def core_consistency(model: CP, obs: Observations) -> float:
    """Bro and Kiers' measure, in percent: how near the best Tucker core for these factors is to the identity.

    The holes take the model's values, and the weights go to the first mode. It is NaN past MOST_CORE_CELLS, and
    for log odds.
    """
    rank = model.rank
    if rank**obs.order > MOST_CORE_CELLS or obs.order >= MAX_AXES or model.link != "identity":
        return np.nan
    factors = [model.factors[0] * model.weights, *model.factors[1:]]
    inverses = [np.linalg.pinv(factor).T for factor in factors]
    # The model's own core is the identity only if each factor has independent columns.
    own = CP(np.ones(rank), [inverse.T @ factor for inverse, factor in zip(inverses, factors, strict=True)])
    if absent_of(obs) == "zero":
        core = _projected(obs, obs.values, inverses)
    else:
        core = dense(own) + _projected(obs, obs.values - model.predict(coordinates_of(obs).T), inverses)
    core[np.diag_indices(rank, obs.order)] -= 1
    return float(100 * (1 - np.sum(core**2) / rank))


def similarity(a: CP, b: CP, without: int | None) -> float:
    """The congruence of the worst pair of matched components, over all modes but the one to leave out."""
    products = np.ones((a.rank, b.rank))
    for mode, (left, right) in enumerate(zip(a.factors, b.factors, strict=True)):
        if mode != without:
            products *= np.abs(left.T @ right)
    return float(products[linear_sum_assignment(products, maximize=True)].min())
