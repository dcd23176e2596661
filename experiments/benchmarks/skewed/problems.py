"""Planted tensors under uneven samples, of a high rank, or with a full core."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import tc
from experiments.runner.jobs import Row
from experiments.runner.sampling import AllCells, Rng
from tc.core.models import Model
from tc.synthetic import random_cells

TEST_CELLS = 20_000


class Planted(NamedTuple):
    """The training values have a root mean square of 1 before their noise."""

    obs: tc.Observations
    cells: np.ndarray  # for the test
    truth: np.ndarray
    readings: np.ndarray  # the truth with noise


Sample = tuple[np.ndarray, np.ndarray]  # the cells to train on, and those to test on


def _parted(cells: np.ndarray, m: int, rng: Rng) -> Sample:
    cells = rng.permutation(cells)
    return cells[:m], cells[m:]


def _test_count(case: Row) -> int:
    return min(TEST_CELLS, case["m"] // 10)


def _uniform(case: Row, rng: Rng) -> Sample:
    return _parted(random_cells(case["shape"], case["m"] + _test_count(case), rng), case["m"], rng)


def _power_law(case: Row, rng: Rng) -> Sample:
    """The k-th likeliest slice of each mode has the weight k ** -exponent. The test cells follow the same law."""
    shape = case["shape"]
    laws = [rng.permutation(np.arange(1, size + 1) ** -case["exponent"]) for size in shape]
    count = case["m"] + _test_count(case)
    numbers = np.empty(0, np.int64)
    while len(numbers) < count:
        more = [rng.choice(len(law), count // 2, p=law / law.sum()) for law in laws]
        numbers = pd.unique(np.append(numbers, np.ravel_multi_index(more, shape)))  # in the order drawn
    return _parted(np.array(np.unravel_index(numbers[:count], shape), np.int32).T, case["m"], rng)


def _with_test(cells: np.ndarray, case: Row, rng: Rng) -> Sample:
    """Random cells, in the slices that have entries."""
    slices = [np.unique(column) for column in cells.T]
    return cells, np.column_stack([rng.choice(each, TEST_CELLS) for each in slices])


def _fibres(case: Row, rng: Rng) -> Sample:
    """Whole fibres, in equal parts along each of some modes."""
    shape = tuple(case["shape"])
    sides = [[size if k == mode else 1 for k, size in enumerate(shape)] for mode in case["along"]]
    parts = [AllCells(shape).tiles(each, case["m"] // len(sides), rng) for each in sides]
    return _with_test(np.unique(np.vstack(parts), axis=0), case, rng)


def _block(case: Row, rng: Rng) -> Sample:
    """A dense cube, and a few entries that link each other slice to it."""
    shape, side = case["shape"], case["side"]
    parts = [np.argwhere(np.ones([side] * len(shape)))]
    face = [side] * (len(shape) - 1)
    for mode, size in enumerate(shape):
        for index in range(side, size):
            links = random_cells(face, case["links"], rng).astype(np.intp)
            parts.append(np.insert(links, mode, index, axis=1))
    return _with_test(np.vstack(parts), case, rng)


SAMPLES: dict[str, Callable[[Row, Rng], Sample]] = {
    "uniform": _uniform,
    "power_law": _power_law,
    "fibres": _fibres,
    "block": _block,
}


def _model(case: Row, rng: Rng) -> Model:
    rank = case["rank"]
    factors = [rng.standard_normal((size, rank)) for size in case["shape"]]
    if case.get("tucker"):
        return tc.Tucker(rng.standard_normal([rank] * len(factors)), factors)
    return tc.CP(np.ones(rank), factors)


def planted(case: Row, rng: Rng) -> Planted:
    model = _model(case, rng)
    train, test = SAMPLES[case["sample"]](case, rng)
    values = model.predict(train)
    unit = math.sqrt(values @ values / len(values))
    truth = model.predict(test) / unit
    obs = tc.Observations(train, rng.normal(values / unit, case["noise"]), case["shape"])
    return Planted(obs, test, truth, rng.normal(truth, case["noise"]))
