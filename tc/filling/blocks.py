"""Dask data is cut into blocks of a fixed size, so that the result does not depend on its partitions."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np

from tc.containers.grid import Grid
from tc.errors import CompletionWarning, argument
from tc.filling.grids import Request, new_fit, unobserved_warning, warn_of_categories
from tc.filling.later import OPTIONS, Learnt, time_step
from tc.filling.max_gap import steps_of
from tc.fit import Fit
from tc.observations import coordinates_of, observed
from tc.observations.gaps import unobserved_series
from tc.prepare.sample import sample_along, sample_length

SAMPLE_CELLS = 1_000_000  # in each block that is fetched for the sample. Four of them hold the largest sample
FEW_BLOCKS = 4  # the sample would fetch them all, so the data is filled in memory
BLOCK_CELLS = 2_500_000  # that a task fills, at about 200 bytes each

Span = tuple[int, int]


def spans(size: int, length: int) -> list[Span]:
    """Nearly equal parts of at least this length, or the whole."""
    edges = np.linspace(0, size, max(size // max(length, 1), 1) + 1).astype(int).tolist()
    return list(itertools.pairwise(edges))


def computed(function: Callable[..., Any], blocks: Sequence[Any], *arguments: Any) -> list[Any]:
    return list(dask.compute(*(dask.delayed(function)(block, *arguments) for block in blocks)))


def learn(grid: Grid, mode: int, rows: np.ndarray, request: Request) -> tuple[Request, Fit]:
    """The request with which blocks are filled, from a grid of sampled blocks. `rows` numbers its rows in the data."""
    if (method := request.arguments.get("method", "auto")) != "auto":
        raise ValueError(f"Long Dask data is filled by {argument('method', 'auto')}. For {method!r}, compute it first.")
    assert grid.labels is not None
    level, times = grid.labels.levels[mode], rows if len(rows) == grid.shape[mode] else None
    if grid.labels.time == mode and (step := time_step(level)):
        times = np.rint(np.asarray((level - level[0]) / step, float)).astype(np.int64)
    obs = observed(grid)
    warn_of_categories(grid)
    fit = new_fit(sample_along(obs, mode, times), request.arguments)
    if not fit._filler:
        raise ValueError("The fit to a sample cannot fill this data block by block. Compute it, and fill that.")
    _, count, examples = unobserved_series(grid, coordinates_of(obs), grid.placed(np.isnan(grid.values)))
    if count:
        fit.warnings.append(unobserved_warning(count, examples, request.keep_empty))
        warnings.warn(fit.warnings[-1], CompletionWarning, stacklevel=4)
    options = {name: request.arguments[name] for name in OPTIONS if name in request.arguments}
    return request._replace(arguments=options, learnt=Learnt.of(fit, {})), fit


def overlap_of(request: Request) -> int:
    """The steps that a block needs on each side: half a window of a series, and enough to see a gap as too long."""
    assert request.learnt is not None
    filler, gap = request.learnt.filler, request.max_gap
    half = sample_length(filler.variables.shape, filler.mode) // 2 if filler.layout and filler.layout.main else 0
    return max(half, 0 if gap is None else steps_of(gap, request.learnt.step) + 1)


def for_workers(request: Request) -> Request:
    """Dask runs the blocks side by side, so each takes one thread."""
    return request._replace(arguments=request.arguments | {"n_threads": 1}, warns=False)


def warn_of_empty(counts: np.ndarray, cut: Sequence[Span]) -> None:
    """`counts` are the entries of each span. Several empty spans may cover a whole block."""
    empty = [span for span, count in zip(cut, counts.sum(axis=1), strict=True) if not count]
    if len(empty) > 1:
        warnings.warn(
            f"Long stretches have no observation at all, between rows {empty[0][0]:,} and {empty[-1][1]:,}. "
            "Where a whole block has none, it stays empty.",
            CompletionWarning,
            stacklevel=4,
        )
