"""Extremely randomized trees (Geurts, Ernst and Wehenkel 2006) as flat arrays, with a feature to each vector lane."""

from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner, kernel
from tc.core.kernels.simd import LANES, if_greater, load, padded, pointer, shift, splat, store

SAMPLE = 96  # rows of a node that choose its split
JITTER = 0.3  # of a split's gain. It breaks ties at random, and makes the trees differ more
UNIFORMS = 4096  # random numbers, of which each node reads a stretch


@inner
def _choose(features: Any, width: int, targets: Any, count: int, rows: Any, size: int, random: Any, out: Any) -> None:
    """Each feature's random threshold, and its fall in the squared error. They are the two halves of `out`."""
    zero = splat(0.0)
    one = splat(1.0)
    whole = splat(float(size))
    for at in range(0, width, LANES):
        low = splat(np.inf)
        high = splat(-np.inf)
        for i in range(size):
            values = load(features, rows[i] * width + at)
            low = if_greater(low, values, values, low)
            high = if_greater(values, high, values, high)
        threshold = low + load(random, at) * (high - low)
        above = zero
        gain = zero
        for target in range(count):
            above = zero
            sums = zero
            total = 0.0
            for i in range(size):
                is_above = if_greater(load(features, rows[i] * width + at), threshold, one, zero)
                value = targets[rows[i] * count + target]
                above = above + is_above
                sums = sums + is_above * splat(value)
                total = total + value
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
    size, width = features.shape
    count = targets.shape[1]
    nodes = trees
    leaf = 0
    order = pointer(work)
    sample = shift(pointer(work), size)
    stack = shift(pointer(work), size + SAMPLE)
    for tree in range(trees):
        stack[0] = tree
        stack[1] = 0
        stack[2] = size
        depth = 3
        while depth:
            depth -= 3
            node = stack[depth]
            start = stack[depth + 1]
            stop = stack[depth + 2]
            feature = -1
            best = 1e-14
            if stop - start >= least:
                state = state * 48271 % 2147483647  # Park and Miller's generator
                random = shift(pointer(uniforms), state % UNIFORMS)
                taken = min(stop - start, SAMPLE)
                for i in range(taken):
                    sample[i] = order[start + (i if taken < SAMPLE else int((i + random[i]) * (stop - start) / SAMPLE))]
                _choose(pointer(features), width, pointer(targets), count, sample, taken, random, pointer(splits))
                for j in range(width):
                    gain = splits[width + j] * (1 + JITTER * random[UNIFORMS + j])
                    feature, best = (j, gain) if gain > best else (feature, best)
            links[node, 0] = feature
            links[node, 1] = leaf if feature < 0 else nodes
            thresholds[node] = splits[feature]
            if feature < 0:
                for i in range(start, stop):
                    for target in range(count):
                        leaves[leaf, target] += targets[order[i], target] / (stop - start)
                leaf += 1
                continue
            middle = start
            for i in range(start, stop):
                row = order[i]
                order[i] = order[middle]
                order[middle] = row
                middle += features[row, feature] <= splits[feature]
            stack[depth] = nodes
            stack[depth + 1] = start
            stack[depth + 2] = middle
            stack[depth + 3] = nodes + 1
            stack[depth + 4] = middle
            stack[depth + 5] = stop
            depth = depth + 6
            nodes = nodes + 2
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
        size = len(features)
        width = padded(features.shape[1])
        most = len(features) * trees
        links = np.empty((2 * most, 2), np.int32)
        thresholds = np.empty(2 * most, np.float32)
        leaves = np.zeros((most, targets.shape[1]), np.float32)
        work = np.arange(4 * size + SAMPLE + 3)
        table = np.zeros((size, width))
        state = int(rng.integers(1, 2**31 - 1))
        table[:, : features.shape[1]] = features
        uniforms = np.resize(rng.random(2 * UNIFORMS + 1), 2 * UNIFORMS + width)
        arrays = uniforms, links, thresholds, leaves, work, np.zeros(2 * width)
        nodes, count = _grow(table, np.ascontiguousarray(targets, float), trees, least, state, *arrays)
        return cls(trees, links[:nodes].copy(), thresholds[:nodes].copy(), leaves[:count].copy())

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The mean over the trees of the leaf in which each row ends."""
        _descend(np.ascontiguousarray(features, float), *self, out := np.zeros((len(features), self.leaves.shape[1])))
        return out / self.trees
