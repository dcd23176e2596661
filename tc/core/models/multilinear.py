"""Between CP and Tucker models, without forming the tensor."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from tc.core.models.cp import CP
from tc.core.models.distances import core_over
from tc.core.models.tucker import Tucker

RESOLUTION = 1e-14  # of the squared singular values, over the components' own: less is rounding


class ModeSpectrum(NamedTuple):
    """Of one mode's unfolding, from large to small."""

    squares: np.ndarray  # what each direction adds to the cells' mean square
    basis: np.ndarray


def spectra(factors: Sequence[np.ndarray]) -> list[ModeSpectrum]:
    """Of the sum of these CP components."""
    grams = [factor.T @ factor / len(factor) for factor in factors]
    rounding = RESOLUTION * np.trace(reduce(np.multiply, grams))
    found = []
    for mode, factor in enumerate(factors):
        basis, triangle = np.linalg.qr(factor)
        others = reduce(np.multiply, grams[:mode] + grams[mode + 1 :])
        squares, vectors = np.linalg.eigh(triangle @ others @ triangle.T / len(factor))
        found.append(ModeSpectrum(np.where(squares > rounding, squares, 0)[::-1], basis @ vectors[:, ::-1]))
    return found


def truncated(factors: Sequence[np.ndarray], ranks: Sequence[int]) -> Tucker:
    """The truncated higher-order SVD of the sum of these CP components."""
    bases = [spectrum.basis[:, :rank] for spectrum, rank in zip(spectra(factors), ranks, strict=True)]
    inner = [basis.T @ factor for basis, factor in zip(bases, factors, strict=True)]
    return Tucker(core_over(CP(np.ones(factors[0].shape[1]), inner), inner), bases)


def components(model: Tucker) -> list[np.ndarray]:
    """CP factors of the same tensor: one component for each fibre of the core along its longest mode."""
    longest = int(np.argmax(model.core.shape))
    core = np.moveaxis(model.core, longest, 0)
    others = [factor for mode, factor in enumerate(model.factors) if mode != longest]
    columns = np.indices(core.shape[1:]).reshape(len(others), -1)
    factors = [factor[:, each] for factor, each in zip(others, columns, strict=True)]
    factors.insert(longest, model.factors[longest] @ core.reshape(len(core), -1))
    return factors


def tucker_parameters(shape: Sequence[int], ranks: Sequence[int]) -> int:
    return math.prod(ranks) + sum(rank * (size - rank) for size, rank in zip(shape, ranks, strict=True))


def are_possible(ranks: Sequence[int]) -> bool:
    """An unfolding's rank is at most the product of the other modes' ranks."""
    return 0 < max(ranks) ** 2 <= math.prod(ranks)
