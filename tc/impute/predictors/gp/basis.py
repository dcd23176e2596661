"""A Kronecker basis, with one kind of basis an axis, and the bins in which variances are pooled."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy import fft

BIN_GROWTH = 1.25  # each bin of frequencies, or of eigenvectors, is this much wider than the last
MERGED_NEAR_ZERO, MERGED_NEAR_HARMONIC = 2, 5  # bins that count as one in a periodic spectrum, which has many more
LONGEST_LEARNT = 512  # an eigenproblem a round costs the cube of this
MEMORY = 0.6  # each round sees one random draw, so the earlier rounds' covariances are kept with this weight
FIBRES_IF_UNORDERED = 0.5  # for each slice of an axis, from which a learnt basis beats none


class BasisKind(Enum):
    LEARNT = auto()  # the eigenvectors of the fibres' covariance
    COSINE = auto()  # an ordered axis
    FOURIER = auto()  # the last axis, if it holds whole periods
    PLAIN = auto()  # too long to learn, and not ordered: its slices are independent samples


def kind_of(size: int, cells: int, is_ordered: bool, fibres: float) -> BasisKind:
    """An ordered axis learns its basis only if it has this many `fibres` for each slice."""
    if size <= LONGEST_LEARNT and size**2 * (fibres if is_ordered else FIBRES_IF_UNORDERED) <= cells:
        return BasisKind.LEARNT
    return BasisKind.COSINE if is_ordered else BasisKind.PLAIN


def mode_product(array: np.ndarray, matrix: np.ndarray, axis: int) -> np.ndarray:
    """`axis` counts from the end, so that leading axes are a batch."""
    shape = array.shape
    if math.prod(shape[axis:]) == shape[axis]:
        product = array.reshape(-1, shape[axis]) @ matrix.T
    else:
        product = np.ascontiguousarray(matrix) @ array.reshape(math.prod(shape[:axis]), shape[axis], -1)
    return product.reshape(*shape[:axis], len(matrix), *shape[axis:][1:])


def _logarithmic(counts: np.ndarray) -> np.ndarray:
    return np.floor(np.log1p(counts) / math.log(BIN_GROWTH))


def _harmonic_bins(length: int, periods: Sequence[int]) -> np.ndarray:
    """A bin for each distance from the nearest harmonic of the first period, and for the second period's harmonics."""
    frequencies = np.arange(length // 2 + 1)
    cycles = length // periods[0]
    nearest = np.rint(frequencies / cycles)
    distances = np.abs(frequencies - nearest * cycles)
    classes = np.ceil(_logarithmic(distances) / np.where(nearest == 0, MERGED_NEAR_ZERO, MERGED_NEAR_HARMONIC))
    is_second = (distances > 0) & (frequencies % (length // periods[-1]) == 0)
    classes[is_second] = np.where(nearest == 0, -distances, -1)[is_second]
    return np.repeat(classes + 4 * length * _logarithmic(nearest), 2)  # real and imaginary parts


class Basis:
    """Arrays are float32, with any leading axes before those of `shape`."""

    def __init__(self, shape: Sequence[int], kinds: Sequence[BasisKind], periods: Sequence[int]) -> None:
        self.shape = tuple(shape)
        self.kinds = tuple(kinds)
        self.axes = range(-len(shape), 0)
        self.learnt = {k: np.eye(shape[k], dtype=np.float32) for k in self.axes if kinds[k] is BasisKind.LEARNT}
        self.grams = dict.fromkeys(self.learnt, np.zeros(1, np.float32))
        self._cosine = [k for k in self.axes if kinds[k] is BasisKind.COSINE]
        keys = (
            _harmonic_bins(n, periods)
            if kind is BasisKind.FOURIER
            else _logarithmic(np.arange(n)) * (kind is not BasisKind.PLAIN)
            for n, kind in zip(shape, kinds, strict=True)
        )
        self.bins = [np.unique(each, return_inverse=True)[1] for each in keys]
        self.widths = [np.bincount(bins).astype(float) for bins in self.bins]

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each axis, (bins, coefficients): 1 where a coefficient is in a bin."""
        return [(np.arange(bins.max() + 1)[:, None] == bins).astype(np.float32) for bins in self.bins]

    def to_frequencies(self, array: np.ndarray) -> np.ndarray:
        """Transform the axes that have fixed bases."""
        array = fft.dctn(array, axes=self._cosine, norm="ortho") if self._cosine else array
        return fft.rfft(array, norm="ortho").view(np.float32) if self.kinds[-1] is BasisKind.FOURIER else array

    def rotated(self, array: np.ndarray, but: int | None = None) -> np.ndarray:
        """Transform the axes that have learnt bases."""
        for axis, vectors in self.learnt.items():
            array = array if axis == but else mode_product(array, vectors.T, axis)
        return array

    def analyse(self, array: np.ndarray) -> np.ndarray:
        return self.rotated(self.to_frequencies(array))

    def synthesize(self, array: np.ndarray) -> np.ndarray:
        for axis, vectors in self.learnt.items():
            array = mode_product(array, vectors, axis)
        if self.kinds[-1] is BasisKind.FOURIER:
            array = fft.irfft(np.ascontiguousarray(array).view(np.complex64), self.shape[-1], norm="ortho")
        return fft.idctn(array, axes=self._cosine, norm="ortho") if self._cosine else array

    def pool(self, array: np.ndarray) -> np.ndarray:
        """The sum in each bin."""
        for axis in reversed(self.axes):
            array = mode_product(array, self.members[axis], axis)
        return array.astype(float)

    def expand(self, pooled: np.ndarray) -> np.ndarray:
        """Each bin's value, for all of its members. An axis of length 1 is left to broadcast."""
        array = pooled.astype(np.float32)
        for axis in reversed(self.axes):
            array = array if array.shape[axis] == 1 else array.take(self.bins[axis], axis)
        return array

    def geometric_mean(self, pooled: np.ndarray, axis: int) -> np.ndarray:
        shares = self.widths[axis] / self.widths[axis].sum()
        return np.exp(mode_product(np.log(pooled), shares[None], axis))

    def learn(self, frequencies: np.ndarray, variances: np.ndarray) -> None:
        """Update the learnt bases. Each fibre is divided by its typical size, or low frequencies would dominate."""
        for axis in self.learnt:
            fibres = self.rotated(frequencies, but=axis) * self.expand(self.geometric_mean(variances, axis) ** -0.5)
            fibres = np.moveaxis(fibres, axis, 0).reshape(self.shape[axis], -1)
            gram = fibres @ fibres.T
            self.grams[axis] = gram / (gram.trace() + 1e-30) + MEMORY * self.grams[axis]
            self.learnt[axis] = np.ascontiguousarray(np.linalg.eigh(self.grams[axis])[1][:, ::-1])
