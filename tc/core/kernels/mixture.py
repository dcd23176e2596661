"""Gaussian mixtures on rows with holes, with one component to each vector lane."""

from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.simd import LANES, if_greater, load, padded, pointer, shift, splat, sqrt, store

NEGLIGIBLE = -7.0  # the log odds against a mixture's likeliest component, below which another is skipped


@inner
def _whiten(row: Any, order: Any, holes: int, width: int, means: Any, precisions: Any, work: Any, root: Any) -> Any:
    """The squared Mahalanobis distance of a row's observed cells. `order` lists its holes, and then those cells.

    `root` gets L, the Cholesky factor of the holes' precision, with its diagonal inverted. The holes' conditional mean
    is their mean less L⁻ᵀ times the start of `work`.
    """
    distance = splat(0.0)
    least = splat(1e-12)
    for a in range(holes, width):
        line = shift(precisions, order[a] * width * LANES)
        error = splat(row[order[a]]) - load(means, order[a] * LANES)
        even = splat(0.0)
        odd = splat(0.0)
        store(work, a * LANES, error)
        for b in range(holes, a):  # two sums hide the latency
            even, odd = odd + load(line, order[b] * LANES) * load(work, b * LANES), even
        distance = distance + error * (load(line, order[a] * LANES) * error + splat(2.0) * (even + odd))
    for a in range(holes):
        line = shift(precisions, order[a] * width * LANES)
        own = shift(root, a * holes * LANES)
        even = splat(0.0)
        odd = splat(0.0)
        for b in range(holes, width):
            even, odd = odd + load(line, order[b] * LANES) * load(work, b * LANES), even
        pivot = load(line, order[a] * LANES)
        pull = even + odd
        for b in range(a):
            other = shift(root, b * holes * LANES)
            entry = load(line, order[b] * LANES)
            for c in range(b):
                entry = entry - load(own, c * LANES) * load(other, c * LANES)
            entry = entry * load(other, b * LANES)
            store(own, b * LANES, entry)
            pivot = pivot - entry * entry
            pull = pull - entry * load(work, b * LANES)
        inverse = splat(1.0) / sqrt(if_greater(pivot, least, pivot, least))
        store(own, a * LANES, inverse)
        store(work, a * LANES, pull * inverse)
        distance = distance - pull * pull * inverse * inverse
    return distance


@inner
def _solve(order: Any, holes: int, means: Any, work: Any, root: Any, covariance: Any) -> None:
    """Turn `root` into its inverse and `work` into the holes' means, and find their covariance's lower triangle."""
    for a in range(holes):
        own = shift(root, a * holes * LANES)
        for b in range(a):
            entry = splat(0.0)
            for c in range(b, a):
                entry = entry - load(own, c * LANES) * load(root, (c * holes + b) * LANES)
            store(own, b * LANES, entry * load(own, a * LANES))
    for a in range(holes):
        mean = load(means, order[a] * LANES)
        for c in range(a, holes):
            mean = mean - load(root, (c * holes + a) * LANES) * load(work, c * LANES)
        store(work, a * LANES, mean)
        for b in range(a + 1):
            entry = splat(0.0)
            for c in range(a, holes):
                entry = entry + load(root, (c * holes + a) * LANES) * load(root, (c * holes + b) * LANES)
            store(covariance, (a * holes + b) * LANES, entry)


@inner
def _normalize(shares: Any, scales: Any, start: int, stop: int) -> None:
    """From log densities, less the logarithms of `scales`, to probabilities."""
    top = -np.inf
    mass = 0.0
    for k in range(start, stop):
        shares[k] += np.log(max(scales[k], 1e-300)) if stop > start + 1 else 0.0
        top = max(top, shares[k])
    for k in range(start, stop):
        shares[k] = np.exp(shares[k] - top) if shares[k] - top > NEGLIGIBLE else 0.0
        mass += shares[k]
    for k in range(start, stop):
        shares[k] /= mass


@kernel
def _condition(
    rows: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
    moments: np.ndarray,
    noise: np.ndarray,
    scratch: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Each of `sums`, `moments` and `noise` is skipped if it is empty. `Mixtures` says what they get."""
    blocks, width = means.shape[:2]
    size = edges[-1]
    line = sums.shape[2]
    order = pointer(columns)
    area = (width + 1) * width * LANES  # of a block's work and root
    covariance = shift(pointer(scratch), blocks * area)
    shares = shift(pointer(scratch), (blocks + 1) * area)
    scales = shift(shares, blocks * LANES)
    full = shift(shares, 2 * blocks * LANES)
    for i in range(len(rows)):
        row = shift(pointer(rows), i * width)
        holes = 0
        last = width
        for j in range(width):
            is_hole = np.isnan(row[j])
            full[j] = row[j]
            order[holes if is_hole else last - 1] = j
            holes = holes + is_hole
            last = last - (not is_hole)
        if holes == 0 and len(sums) == 0:
            continue
        for block in range(blocks):
            work = shift(pointer(scratch), block * area)
            own = shift(pointer(means), block * width * LANES)
            root = shift(work, width * LANES)
            scale = splat(1.0)
            matrix = shift(pointer(precisions), block * width * width * LANES)
            distance = _whiten(row, order, holes, width, own, matrix, work, root)
            for a in range(holes):
                scale = scale * load(root, a * (holes + 1) * LANES)
            store(shares, block * LANES, load(pointer(constants), block * LANES) - splat(0.5) * distance)
            store(scales, block * LANES, scale)
        for mixture in range(len(edges) - 1):
            _normalize(shares, scales, edges[mixture], edges[mixture + 1])

        solved = -1
        full[width] = 1.0
        for k in range(size):
            share = shares[k]
            block = k // LANES
            if share == 0:
                continue
            work = shift(pointer(scratch), block * area)
            if block != solved:
                own = shift(pointer(means), block * width * LANES)
                solved = block
                _solve(order, holes, own, work, shift(work, width * LANES), covariance)
            mean = shift(work, k % LANES)
            root = shift(work, width * LANES + k % LANES)
            spread = shift(covariance, k % LANES)
            for a in range(holes):
                full[order[a]] = mean[a * LANES]
            for a in range(holes * (len(moments) > 0)):
                moments[0, i, order[a]] += share * mean[a * LANES]
                moments[1, i, order[a]] += share * (mean[a * LANES] ** 2 + spread[a * (holes + 1) * LANES])
            if len(noise):
                for a in range(holes * (0 <= noise[i, width] < share)):
                    value = mean[a * LANES]
                    for c in range(a, holes):
                        value += root[(c * holes + a) * LANES] * noise[i, order[c]]
                    noise[i, order[a]] = value
                noise[i, width] -= share
            if len(sums):
                target = shift(pointer(sums), k * (width + 1) * line)
                for a in range(width + 1):
                    factor = splat(share * full[a])
                    for b in range(0, a + 1, LANES):
                        store(target, a * line + b, load(target, a * line + b) + factor * load(full, b))
                for a in range(holes):
                    for b in range(a + 1):
                        target[order[a] * line + order[b]] += share * spread[(a * holes + b) * LANES]


class Mixtures(NamedTuple):
    """Several mixtures, whose components follow each other. Rows have NaN for holes."""

    means: np.ndarray  # (components, d)
    precisions: np.ndarray  # (components, d, d)
    constants: np.ndarray  # each component's log weight, less half the log determinant of its covariance
    edges: np.ndarray  # where each mixture begins, and the last ends

    @classmethod
    def of(cls, sizes: np.ndarray, means: np.ndarray, covariances: np.ndarray, edges: np.ndarray) -> "Mixtures":
        return cls(means, np.linalg.inv(covariances), np.log(sizes) - np.linalg.slogdet(covariances)[1] / 2, edges)

    def only(self, number: int) -> "Mixtures":
        own = slice(*self.edges[number : number + 2])
        return Mixtures(self.means[own], self.precisions[own], self.constants[own], np.array([0, own.stop - own.start]))

    def _run(self, rows: np.ndarray, **outputs: np.ndarray) -> None:
        size, width = self.means.shape
        lanes = np.arange(padded(size)).clip(0, size - 1).reshape(-1, LANES)
        arrays = (np.ascontiguousarray(np.moveaxis(each[lanes], 1, -1)) for each in self[:3])
        outputs = {"sums": np.empty((0, 0, 0)), "moments": np.empty((0, 0, 0)), "noise": np.empty((0, 0))} | outputs
        scratch = np.zeros((len(lanes) + 1) * ((width + 1) * width + 2) * LANES + padded(width + 1))
        edges = self.edges.astype(np.intp)
        columns = np.empty(width, np.intp)
        _condition(np.ascontiguousarray(rows, float), *arrays, edges, *outputs.values(), scratch, columns)

    def sums(self, rows: np.ndarray) -> np.ndarray:
        """The E step: for each component, the expected products of (row, 1), weighted by its posterior probability."""
        size, width = self.means.shape
        self._run(rows, sums=(sums := np.zeros((size, width + 1, padded(width + 1)))))
        return np.tril(sums[..., : width + 1]) + np.tril(sums[..., : width + 1], -1).mT

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and deviation, given the observed cells of its row. The mixtures count alike."""
        self._run(rows, moments=(moments := np.zeros((2, *rows.shape))))
        means, squares = moments / (len(self.edges) - 1)
        return np.where(np.isnan(rows), means, rows), np.sqrt((squares - means**2).clip(0))

    def drawn(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The rows, with their holes drawn from the first mixture."""
        self._run(rows, noise=(noise := np.column_stack([rng.standard_normal(rows.shape), rng.random(len(rows))])))
        return np.where(np.isnan(rows), noise[:, :-1], rows)
