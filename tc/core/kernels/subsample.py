"""Bernoulli subsamples drawn inside the kernels, from a counter-based generator.

Whether an entry is kept depends on the key and on its position alone, so not on the threads.
"""

from typing import Any, NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner
from tc.core.kernels.simd import lowest_bit, shift
from tc.core.kernels.tiles import CHUNK

BITS = 16  # the rate is rounded to a multiple of 2 ** -BITS
WHOLE = 1 << BITS
SPAN = CHUNK + 64  # a chunk is filled one 64-bit word at a time


class Subsample(NamedTuple):
    rate: int = WHOLE  # in units of 2 ** -BITS
    key: int = 0
    inverted: bool = False

    @classmethod
    def draw(cls, share: float, rng: np.random.Generator) -> "Subsample":
        return cls(max(1, round(share * WHOLE)), int(rng.integers(1 << 62)))

    @property
    def is_whole(self) -> bool:
        return self.rate == WHOLE

    def complement(self) -> "Subsample":
        return self._replace(inverted=not self.inverted)


EVERYTHING = Subsample()


@inner
def _keep_mask(rate: int, key: int, word: int) -> np.uint64:
    """64 Bernoulli bits: each binary digit of the rate ands or ors in one fair word (SplitMix64)."""
    mask = np.uint64(0)
    for digit in range(lowest_bit(np.uint64(rate)), BITS):
        z = np.uint64(key) + np.uint64(word * BITS + digit) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z ^= z >> np.uint64(31)
        mask = mask | z if rate >> digit & 1 else mask & z
    return mask


@inner
def next_chunk(sample: Any, at: int, end: int, source: Any, target: Any, most: int) -> tuple[int, int, Any, int, Any]:
    """The next kept entries before `end`, as (new `at`, count, coordinates, stride between modes, values).

    `source` is (coordinates, modes, stride, values). A whole sample is read in place, and at once if it
    has at most `most` entries. Any other is copied to `target`, which is (coordinates, values).
    """
    rate, key, inverted = sample
    coordinates, modes, stride, values = source
    if rate == WHOLE:
        count = end - at if end - at <= most else CHUNK
        return at + count, count, shift(coordinates, at), stride, shift(values, at)
    kept, kept_values = target
    last = modes - 1
    count = 0
    while at < end and count < CHUNK:
        stop = min(end, (at | 63) + 1)
        mask = _keep_mask(rate, key, at >> 6)
        if inverted:
            mask = ~mask
        mask = (mask >> np.uint64(at & 63)) & (~np.uint64(0) >> np.uint64(64 - (stop - at)))
        while mask:
            t = at + lowest_bit(mask)
            mask &= mask - np.uint64(1)
            kept[count] = coordinates[t]
            kept[last * SPAN + count] = coordinates[last * stride + t]
            kept_values[count] = values[t]
            if last > 1:  # outside the loop's set-up, which orders 2 and 3 never pay for
                for k in range(1, last):
                    kept[k * SPAN + count] = coordinates[k * stride + t]
            count += 1
        at = stop
    return at, count, kept, SPAN, kept_values


def chunk_buffers(others: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for one chunk's coordinates and values, and the row numbers 0, 1, 2, ... of a chunk."""
    return (np.empty((len(others), SPAN), others.dtype), np.empty(SPAN), np.arange(SPAN, dtype=others.dtype))
