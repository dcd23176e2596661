"""Extremely randomized trees (Geurts, Ernst and Wehenkel 2006) as flat arrays, with a feature to each vector lane."""

from typing import Any, NamedTuple

import numpy as np

from tc.kernels.compiler import inner, kernel
from tc.kernels.simd import LANES, if_greater, load, padded, pointer, shift, splat, store

SAMPLE = 96  # rows of a node that choose its split
JITTER = 0.3  # of a split's gain. It breaks ties at random, and makes the trees differ more
UNIFORMS = 4096  # random numbers, of which each node reads a stretch


@inner
def _choose(features: Any, width: int, targets: Any, count: int, rows: Any, size: int, random: Any, out: Any) -> None:
    """Each feature's random threshold, and its fall in the squared error. They are the two halves of `out`."""
    zero, one, whole = splat(0.0), splat(1.0), splat(float(size))
    for at in range(0, width, LANES):
        low, high = splat(np.inf), splat(-np.inf)
        for i in range(size):
            values = load(features, rows[i] * width + at)
            low, high = if_greater(low, values, values, low), if_greater(values, high, values, high)
        threshold, above, gain = low + load(random, at) * (high - low), zero, zero
        for target in range(count):
            above, sums, total = zero, zero, 0.0
            for i in range(size):
                is_above, value = (
                    if_greater(load(features, rows[i] * width + at), threshold, one, zero),
                    targets[rows[i] * count + target],
                )
                above, sums, total = above + is_above, sums + is_above * splat(value), total + value
            excess = sums - above * splat(total / size)
            gain = gain + excess * excess
        balance = above * (whole - above)
        store(out, at, threshold)
        store(out, width + at, if_greater(balance, zero, gain / balance, zero))


@kernel
def _grow(
    features: np.ndarray,
    targets: np.ndarray,
    trees: int,
    least: int,
    state: int,
    uniforms: np.ndarray,
    links: np.ndarray,
    thresholds: np.ndarray,
    leaves: np.ndarray,
    work: np.ndarray,
    splits: np.ndarray,
) -> tuple[int, int]:
    """Returns the numbers of nodes and of leaves. `work` begins with the rows' numbers."""
    (size, width), count, nodes, leaf = features.shape, targets.shape[1], trees, 0
    order, sample, stack = pointer(work), shift(pointer(work), size), shift(pointer(work), size + SAMPLE)
    for tree in range(trees):
        stack[0], stack[1], stack[2], depth = tree, 0, size, 3
        while depth:
            depth -= 3
            node, start, stop, feature, best = stack[depth], stack[depth + 1], stack[depth + 2], -1, 1e-14
            if stop - start >= least:
                state = state * 48271 % 2147483647  # Park and Miller's generator
                random, taken = shift(pointer(uniforms), state % UNIFORMS), min(stop - start, SAMPLE)
                for i in range(taken):
                    sample[i] = order[start + (i if taken < SAMPLE else int((i + random[i]) * (stop - start) / SAMPLE))]
                _choose(pointer(features), width, pointer(targets), count, sample, taken, random, pointer(splits))
                for j in range(width):
                    gain = splits[width + j] * (1 + JITTER * random[UNIFORMS + j])
                    feature, best = (j, gain) if gain > best else (feature, best)
            links[node, 0], links[node, 1], thresholds[node] = feature, leaf if feature < 0 else nodes, splits[feature]
            if feature < 0:
                for i in range(start, stop):
                    for target in range(count):
                        leaves[leaf, target] += targets[order[i], target] / (stop - start)
                leaf += 1
                continue
            middle = start
            for i in range(start, stop):
                row = order[i]
                order[i], order[middle] = order[middle], row
                middle += features[row, feature] <= splits[feature]
            stack[depth], stack[depth + 1], stack[depth + 2] = nodes, start, middle
            stack[depth + 3], stack[depth + 4], stack[depth + 5] = nodes + 1, middle, stop
            depth, nodes = depth + 6, nodes + 2
    return nodes, leaf


@kernel
def _descend(
    rows: np.ndarray, trees: int, links: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, out: np.ndarray
) -> None:
    for tree in range(trees):
        for i in range(len(rows)):
            node = tree
            while links[node, 0] >= 0:
                node = links[node, 1] + (rows[i, links[node, 0]] > thresholds[node])
            for target in range(leaves.shape[1]):
                out[i, target] += leaves[links[node, 1], target]


class Forest(NamedTuple):
    trees: int  # the first nodes are their roots
    links: np.ndarray  # each node's feature and left child, which the right one follows; or -1 and its row of `leaves`
    thresholds: np.ndarray
    leaves: np.ndarray  # (leaves, targets)

    @classmethod
    def fit(
        cls, features: np.ndarray, targets: np.ndarray, trees: int, least: int, rng: np.random.Generator
    ) -> "Forest":
        """A node with fewer than `least` rows is not split."""
        size, width, most = len(features), padded(features.shape[1]), len(features) * trees
        links, thresholds = np.empty((2 * most, 2), np.int32), np.empty(2 * most, np.float32)
        leaves, work = np.zeros((most, targets.shape[1]), np.float32), np.arange(4 * size + SAMPLE + 3)
        table, state = np.zeros((size, width)), int(rng.integers(1, 2**31 - 1))
        table[:, : features.shape[1]], uniforms = (
            features,
            np.resize(rng.random(2 * UNIFORMS + 1), 2 * UNIFORMS + width),
        )
        arrays = uniforms, links, thresholds, leaves, work, np.zeros(2 * width)
        nodes, count = _grow(table, np.ascontiguousarray(targets, float), trees, least, state, *arrays)
        return cls(trees, links[:nodes].copy(), thresholds[:nodes].copy(), leaves[:count].copy())

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The mean over the trees of the leaf in which each row ends."""
        _descend(np.ascontiguousarray(features, float), *self, out := np.zeros((len(features), self.leaves.shape[1])))
        return out / self.trees
