"""A learnt process, carried over to data of another length along one axis."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from tc.impute.predictors.gp.basis import Basis, BasisKind, mode_product
from tc.impute.predictors.gp.process import Process


def _frequencies(count: int, kind: BasisKind) -> np.ndarray:
    """Of each coefficient. A Fourier basis has a real and an imaginary part for each."""
    return np.arange(count) // (2 if kind is BasisKind.FOURIER else 1)


def _pooling(old: np.ndarray, new: np.ndarray, kind: BasisKind, is_resized: bool) -> np.ndarray:
    """(new bins, old bins): averages the variances over the nearest frequencies, which keeps their total power.

    The level of other data is not known, so it gets the variance of the lowest frequency above zero.
    """
    matrix = np.zeros((new.max() + 1, old.max() + 1))
    parts = 2 if kind is BasisKind.FOURIER else 1
    here = _frequencies(len(old), kind)
    there = _frequencies(len(new), kind)
    ratio = max(there[-1], 1) / max(here[-1], 1)
    lowest = min(int(is_resized), here[-1])
    forward = np.rint(here * ratio).astype(int).clip(0, there[-1])
    back = np.rint(there / ratio).astype(int)
    np.add.at(matrix, (new[parts * forward], old[parts * here.clip(lowest)]), 1)
    np.add.at(matrix, (new, old[parts * back.clip(lowest, here[-1])]), 1)
    return matrix / matrix.sum(axis=1, keepdims=True)


class Covariance(NamedTuple):
    axis: int  # whose length may change
    kinds: list[str]
    learnt: list[np.ndarray]  # for each axis its eigenvectors, or none
    bins: list[np.ndarray]  # for each axis, the bin of each coefficient
    variances: np.ndarray

    @classmethod
    def of(cls, process: Process, axis: int, is_ordered: bool) -> "Covariance":
        """A basis that was learnt along the axis belongs to these steps, so cosines or none take its place."""
        basis, variances, behind = process.basis, process.variances, axis - len(process.basis.shape)
        kinds = list(basis.kinds)
        bins = list(basis.bins)
        learnt = dict(basis.learnt)
        if kinds[axis] is BasisKind.LEARNT:
            overlaps = fft.dct(learnt.pop(behind), norm="ortho", axis=0) ** 2
            variances = mode_product(variances, overlaps @ basis.members[axis].T, behind)
            bins[axis] = np.arange(len(overlaps))
            kinds[axis] = BasisKind.COSINE if is_ordered else BasisKind.PLAIN
        vectors = [learnt.get(k, np.empty(0)) for k in basis.axes]
        return cls(axis, [kind.name for kind in kinds], vectors, [each.astype(np.int32) for each in bins], variances)

    def process(self, shape: tuple[int, ...], periods: tuple[int, ...]) -> Process:
        basis = Basis(shape, [BasisKind[name] for name in self.kinds], periods)
        variances = self.variances
        basis.learnt = {k: self.learnt[k] for k in basis.learnt}
        for axis, (old, new, kind) in enumerate(zip(self.bins, basis.bins, basis.kinds, strict=True)):
            pooling = _pooling(old, new, kind, axis == self.axis and kind is not BasisKind.PLAIN)
            variances = mode_product(variances, pooling, axis - len(shape))
        return Process(basis, variances)
