"""Two ways to see an array as a Gaussian field. Both take and give arrays as `Layout.series` lays them out."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from tc.solvers.auto.local.basis import Basis, Kind
from tc.solvers.auto.local.layout import Layout
from tc.solvers.auto.local.process import Process

ROUNDS = 6  # from a fresh start; half as many when more entries come to a field that has learnt
LONGEST_LEARNT = 512  # an eigenproblem a round costs the cube of this


class Field(ABC):
    """A subclass sets the `shape`, `kinds` and `periods` of its basis. Its series are `length` long, with padding."""

    shape: tuple[int, ...]
    kinds: list[Kind]
    periods: tuple[int, ...] = ()
    length: int

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.process: Process | None = None

    @abstractmethod
    def moments(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What to subtract, and what to divide by."""

    def fill(self, data: np.ndarray, start: np.ndarray, is_last: bool) -> tuple[np.ndarray, np.ndarray]:
        """The data with its holes filled, and the typical error at each hole.

        `start` is a first guess of them. The last fit, which nothing scores, keeps what the one before has learnt.
        """
        steps, holes, (mean, deviation) = data.shape[-1], np.isnan(data), self.moments(data)
        whole = ((np.where(holes, start, data) - mean) / deviation).astype(np.float32)
        if padding := self.length - steps:
            period = min(self.periods[-1] if self.periods else self.shape[-1], steps)
            whole = np.concatenate([whole, whole[..., steps - period + np.arange(padding) % period]], axis=-1)
            holes = np.concatenate([holes, np.ones((*holes.shape[:-1], padding), bool)], axis=-1)
        if self.process is None or not is_last:  # what it had learnt, it had from entries that are now held out
            self.process = Process(Basis(self.shape, self.kinds, self.periods), whole.reshape(self.shape))
        results = self.process.run(whole.reshape(self.shape), np.flatnonzero(holes), ROUNDS // (1 + is_last), self.rng)
        filled, spread = (array.reshape(whole.shape)[..., :steps] * deviation for array in results)
        return filled + mean, spread


def _kind(size: int, cells: int, is_ordered: bool, fibres: float) -> Kind:
    """An ordered axis learns its basis only from `fibres` times as many fibres as it is long."""
    if size <= LONGEST_LEARNT and size**2 * (fibres if is_ordered else 0.5) <= cells:
        return Kind.LEARNT
    return Kind.COSINE if is_ordered else Kind.PLAIN


def _trend(centred: np.ndarray) -> np.ndarray:
    """Each series' least-squares line, held level beyond its entries, as far as it explains the series."""
    steps = np.ma.masked_where(np.isnan(centred), np.broadcast_to(np.arange(centred.shape[-1]), centred.shape))
    first, middle, last = (np.ma.filled(of(axis=-1, keepdims=True), 0) for of in (steps.min, steps.mean, steps.max))
    times, values = np.ma.filled(steps - middle, 0), np.nan_to_num(centred)
    along, spread, size = (np.vecdot(a, b)[..., None] for a, b in ((times, values), (times, times), (values, values)))
    explained = along**2 / (spread * size + 1e-300)
    return (
        np.sqrt(explained) * along / (spread + 1e-300) * (np.clip(np.arange(centred.shape[-1]), first, last) - middle)
    )


class Series(Field):
    """Related series along one unbroken axis, each on its own scale. This one knows short gaps best."""

    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        super().__init__(rng)
        cells, self.periods = math.prod(layout.shape), layout.periods
        self.length = math.prod(layout.shape[axis] for axis in layout.main)
        if self.periods:  # whole periods, with a gap between the last step and the first
            cycles = math.ceil((self.length + self.periods[0]) / self.periods[-1])
            self.length = self.periods[-1] * fft.next_fast_len(cycles, real=False)
        self.shape = (*(layout.shape[axis] for axis in layout.others), self.length)
        self.kinds = [_kind(layout.shape[axis], cells, axis in layout.ordered, 8) for axis in layout.others]
        self.kinds.append(Kind.FOURIER if self.periods else Kind.COSINE)

    def moments(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along = tuple(axis for axis, kind in enumerate(self.kinds) if kind in (Kind.COSINE, Kind.FOURIER))
        counts = np.isfinite(data).sum(along, keepdims=True)
        mean = np.nansum(data, along, keepdims=True) / np.maximum(counts, 1)
        if self.periods and len(along) == 1:  # a trend would leave a cliff where the last period meets the first
            mean = mean + _trend(data - mean)
        squares = np.nansum((data - mean) ** 2, along, keepdims=True)
        typical = math.sqrt(squares.sum() / counts.sum()) or 1.0
        deviation = np.sqrt(squares / np.maximum(counts, 1)) + typical / 10
        return np.where(counts > 0, mean, np.nanmean(data)), np.where(counts > 2, deviation, typical)


class Folded(Field):
    """A day by slot table on one scale, with a basis learnt wherever it can be: a soft form of low rank."""

    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        super().__init__(rng)
        cells, steps = math.prod(layout.shape), math.prod(layout.shape[axis] for axis in layout.main)
        axes = [(layout.shape[axis], axis in layout.ordered, 1.0) for axis in layout.others]
        if layout.periods:
            axes += [(math.ceil(steps / layout.periods[0]), True, 4), (layout.periods[0], True, 8)]
        else:
            axes += [(steps, bool(layout.main), 8)]
        self.shape = tuple(size for size, _, _ in axes)
        self.length = math.prod(self.shape[len(layout.others) :])
        self.kinds = [_kind(size, cells, is_ordered, fibres) for size, is_ordered, fibres in axes]

    def moments(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.array(np.nanmean(data)), np.array(np.nanstd(data) or 1.0)
