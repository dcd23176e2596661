"""How many shards a tensor gets, and the memory that they take."""

import numpy as np

from tc.core.kernels.rows import index_type

SHARD_ENTRIES = 1 << 24  # at most, on average: sorting one takes about 50 bytes an entry
LEAST_SHARDS = 4


def shard_count(entries: int) -> int:
    """A power of 2, which most counts of workers divide. It does not depend on the cluster, so nor does a result."""
    return max(LEAST_SHARDS, 1 << (-(-entries // SHARD_ENTRIES) - 1).bit_length())


def bytes_an_entry(shape: tuple[int, ...]) -> int:
    """Sorted by every mode, and once more beside what a fit makes of them."""
    order = len(shape)
    width = np.dtype(index_type(shape)).itemsize
    return (order + 1) * (8 + (order - 1) * width) + 2 * width + 8


def group_size(shards: int, entries: int, threads: int) -> int:
    """The shards that one task sums, which spares hops between tasks. Every thread must get as many tasks.

    Dask copies a group whole to move or to spill it, so none is larger than a full shard.
    """
    fitting = (size for size in (4, 2) if size * entries <= shards * SHARD_ENTRIES)
    return next((size for size in fitting if shards % (size * threads) == 0), 1)
