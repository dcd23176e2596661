"""Threads over blocks of rows. The result never depends on how many there are."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads scipy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from tc.core.kernels.simd import aligned_zeros, padded

Item = TypeVar("Item")
Result = TypeVar("Result")

BLOCK_FLOPS = 2e7  # about half a millisecond: less would not repay the hand-over to a thread


def row_blocks(starts: np.ndarray, flops: float, most: int) -> list[slice]:
    """Cut the rows into blocks with about as many entries each: `most`, unless work is short."""
    affordable = 1 << int(math.log2(max(flops / BLOCK_FLOPS, 1)))
    return _cut(starts, [1.0] * min(affordable, most))


def _cut(starts: np.ndarray, shares: Sequence[float]) -> list[slice]:
    size = len(starts) - 1
    if len(shares) == 1:
        return [slice(0, size)]
    cuts = np.searchsorted(
        starts, starts[0] + (np.cumsum(shares[:-1]) * ((starts[-1] - starts[0]) / sum(shares))).astype(np.int64)
    )
    return [slice(a, b) for a, b in pairwise([0, *cuts.tolist(), size]) if a < b]


class Pool:
    """The calling thread and its helpers."""

    def __init__(self, executor: ThreadPoolExecutor | None = None, threads: int = 1) -> None:
        self._executor = executor
        self._threads = threads

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The results, in order. Each thread takes the next item as soon as it is free."""
        if self._executor is None or len(items) <= 1:
            return [function(item) for item in items]
        results: dict[int, Result] = {}
        queue = iter(list(enumerate(items)))

        def work() -> None:
            for number, item in queue:
                results[number] = function(item)

        count = min(self._threads, len(items)) - 1
        helpers = [self._executor.submit(copy_context().run, work) for _ in range(count)]
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [results[number] for number in range(len(items))]

    def start(self, function: Callable[[], Result]) -> Callable[[], Result]:
        """Let a helper begin. The returned function gives the result, and does the work if no helper has been free."""
        if self._executor is None:
            return function
        future = self._executor.submit(copy_context().run, function)
        return lambda: function() if future.cancel() else future.result()

    def over_rows(self, function: Callable[[slice], None], starts: np.ndarray, flops: float) -> None:
        """Call a function that treats each row on its own, so that the cuts cannot matter."""
        if self._threads == 1 or flops < 2 * BLOCK_FLOPS:
            function(slice(0, len(starts) - 1))
            return
        threads = min(self._threads, int(flops / BLOCK_FLOPS))
        # Rounds of ever smaller blocks, so that threads of unequal speed still finish together.
        rounds = 1 + int(math.log(flops / BLOCK_FLOPS / threads, 3))
        self.map(function, _cut(starts, [3.0**-turn for turn in range(rounds) for _ in range(threads)]))


SERIAL = Pool()


def scattered(
    add: Callable[[tuple[int, int], np.ndarray], None], starts: np.ndarray, height: int, rank: int, pool: Pool
) -> np.ndarray:
    """A padded (height, rank) table, to which `add` adds what a range of rows gives.

    Each block scatters into a table of its own, so there are few, and fewer on thin data.
    """
    entries = int(starts[-1])

    def of_block(block: slice) -> np.ndarray:
        out = aligned_zeros(height, padded(rank))
        add((block.start, block.stop), out)
        return out

    most = min(max(entries // (16 * height), 1), 4)
    total, *rest = pool.map(of_block, row_blocks(starts, entries * (100 + 12 * rank), 1 << most.bit_length() - 1))
    for part in rest:
        total += part
    return total


class _SerialBlas:
    """Holds BLAS to one thread while any solve runs: its rounding depends on its thread count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._solves = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._solves == 0:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._solves += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            if self._solves == 0:
                self._limit.restore_original_limits()


_controller = cache(ThreadpoolController)
_SERIAL_BLAS = _SerialBlas()


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(n_threads: int | None) -> Iterator[Pool]:
    """A pool for one solve. No thread outlives it, so a later fork is safe."""
    workers = n_threads or core_count()
    with _SERIAL_BLAS:
        if workers == 1:
            yield SERIAL
        else:
            executor = ThreadPoolExecutor(workers - 1)
            try:
                yield Pool(executor, workers)
            finally:
                executor.shutdown(cancel_futures=True)
