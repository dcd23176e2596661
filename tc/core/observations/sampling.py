"""Splitting one Bernoulli sample into independent ones."""

from collections.abc import Iterator, Sequence

import numpy as np

from tc.core.observations.entries import Observations, subset


def independent_masks(m: int, p: float, rates: Sequence[float], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Masks over m entries, each seen with probability p, that are independent samples at `rates`.

    In independent samples, an entry is first seen in part j with probability p_j · Π_{i<j} (1 − p_i).
    Each observed entry draws its first part with that probability over p, and joins every later
    part at that part's own rate. For two parts this is the paper's construction.
    """
    if min(rates) < 0 or sum(rates) > p * (1 + 1e-9):
        raise ValueError(f"Rates {list(rates)} must be non-negative and add up to at most p = {p}.")
    unseen = np.cumprod([1.0, *(1 - rate for rate in rates[:-1])])
    first = np.searchsorted(np.cumsum(unseen * rates) / p, rng.random(m), side="right")
    first = first.astype(np.min_scalar_type(len(rates)))
    for part, rate in enumerate(rates):
        mask = first == part
        again = rng.choice(m, rng.binomial(m, min(rate, 1.0)), replace=False, shuffle=False)
        mask[again[first[again] < part]] = True
        yield mask


def split(obs: Observations, p: float, rates: Sequence[float], rng: np.random.Generator) -> Iterator[Observations]:
    """Independent samples at the given rates, from one at rate p. Each is made when asked for."""
    return (subset(obs, mask) for mask in independent_masks(len(obs), p, rates, rng))
