"""A bounded sample of long data: a few stretches along its longest mode, joined end to end."""

import math

import numpy as np

from tc.core.kernels.rows import index_type
from tc.core.observations import Observations, as_array, coordinates_of, other_modes, subset
from tc.core.observations.entries import unchecked
from tc.impute.prepare.structure.axes import SMOOTH, find_periods, lag_correlation

CELLS, MOST_CELLS = 300_000, 3_000_000  # in a sample: more lower no error, unless the data is wide
STEPS_PER_SLICE = 8  # of the next longest mode, so that its covariance can be learnt
STRETCHES, MOST_STRETCHES = 4, 12  # one for each season; further ones only for series that those lack
RECORD_STRETCHES = 64  # of records, which may be sorted by a category


def sample_length(shape: tuple[int, ...], mode: int) -> int:
    """The steps along the mode from which parameters are learnt. A window is as long."""
    width = math.prod(shape) // shape[mode]
    widest = max(shape[k] for k in other_modes(len(shape), mode))
    return max(CELLS // width, min(STEPS_PER_SLICE * widest, MOST_CELLS // width), STRETCHES)


def typical_blocks(counts: np.ndarray) -> list[int]:
    """Evenly spread blocks with a typical share of holes, which between them have entries in every slice.

    `counts` is (blocks, slices): the entries that each block has in each slice of the other modes.
    """
    totals = counts.sum(axis=1)
    usable = np.flatnonzero(2 * totals >= np.quantile(totals[totals > 0], 0.9))
    sections = np.array_split(usable, min(STRETCHES, len(usable)))
    chosen = [int(blocks[np.argsort(totals[blocks], kind="stable")[len(blocks) // 2]]) for blocks in sections]
    while len(chosen) < MOST_STRETCHES and (gains := counts[:, ~counts[chosen].any(axis=0)].sum(axis=1)).any():
        chosen.append(int(gains.argmax()))
    return sorted(chosen)


def _counts(obs: Observations, mode: int, length: int) -> np.ndarray:
    blocks = coordinates_of(obs)[mode].astype(np.intp) // length
    count = -(-obs.shape[mode] // length)
    tables = (
        np.bincount(blocks * obs.shape[k] + coordinates_of(obs)[k], minlength=count * obs.shape[k])
        for k in other_modes(obs.order, mode)
    )
    return np.hstack([table.reshape(count, -1) for table in tables])


def at_steps(obs: Observations, mode: int, steps: np.ndarray) -> Observations:
    """The entries at these ascending steps, which are numbered anew."""
    numbers = np.full(obs.shape[mode], -1, np.int32)
    numbers[steps] = np.arange(len(steps))
    part = subset(obs, (numbers >= 0)[coordinates_of(obs)[mode]])
    coordinates = coordinates_of(part).copy()
    coordinates[mode] = numbers[coordinates[mode]]
    shape = (*obs.shape[:mode], len(steps), *obs.shape[mode + 1 :])
    return unchecked(coordinates.astype(index_type(shape)), part.values, shape)


def _around(obs: Observations, mode: int, start: int) -> np.ndarray:
    """A sample's length of steps around `start`, as a dense array with those along its last axis."""
    total = sample_length(obs.shape, mode)
    first = max(min(start - total // 2, obs.shape[mode] - total), 0)
    probe = at_steps(obs, mode, np.arange(first, min(first + total, obs.shape[mode])))
    return np.moveaxis(as_array(probe), mode, -1)


def record_rows(size: int, count: int) -> np.ndarray:
    """About `count` of a table's rows, in stretches that are spread over all of it."""
    length = max(count // RECORD_STRETCHES, 1)
    return np.unique(np.linspace(0, size - length, count // length).astype(int)[:, None] + np.arange(length))


def sample_steps(obs: Observations, mode: int, is_timed: bool, times: np.ndarray | None = None) -> np.ndarray:
    """The steps of the sample. Each stretch goes on at the time of day, or of the week, at which the last one ended.

    If `obs` is itself made of parts of longer data, `times` has the number of each of its steps there.
    """
    size = obs.shape[mode]
    length = sample_length(obs.shape, mode) // STRETCHES
    starts = [length * block for block in typical_blocks(_counts(obs, mode, length))]
    probe = _around(obs, mode, starts[len(starts) // 2])
    period = max(each for each in (1, *find_periods(probe, None)) if each <= length)
    may_be_records = obs.order == 2 and mode == 0 and period == 1 and not is_timed
    if may_be_records and lag_correlation(probe.T) < SMOOTH:
        return record_rows(size, min(STRETCHES * length, size))
    if times is None:
        times = np.arange(size)
    steps = np.arange(starts[0], min(starts[0] + length, size))
    for start in starts[1:]:
        start -= (times[start] - times[steps[-1]] - 1) % period
        steps = np.append(steps, np.arange(max(start, steps[-1] + 1), min(start + length, size)))
    return steps
