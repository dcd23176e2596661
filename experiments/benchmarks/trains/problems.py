"""Random trains and functions on grids, with samples of their cells."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import tc
from experiments.runner.jobs import Row

Function = Callable[[np.ndarray], np.ndarray]

PROBES = 20_000  # unseen cells on which errors are measured
# The usual ranges: the radii of the hole and of its influence, the upper aquifer's transmissivity and head, the lower
# aquifer's, and the hole's length and conductivity.
BOREHOLE_RANGES = np.array(
    [(0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)]
)


def borehole(unit: np.ndarray) -> np.ndarray:
    """The flow of water through a borehole between two aquifers, at (k, 8) points of the unit cube."""
    low, high = BOREHOLE_RANGES.T
    radius, reach, upper, upper_head, lower, lower_head, length, conductivity = (low + (high - low) * unit).T
    log = np.log(reach / radius)
    resistance = log * (1 + upper / lower) + 2 * length * upper / (radius**2 * conductivity)
    return 2 * np.pi * upper * (upper_head - lower_head) / resistance


def ackley(unit: np.ndarray) -> np.ndarray:
    """Ackley's function on [-3, 4], at points of the unit cube."""
    x = 7 * unit - 3
    bowl, ripples = np.exp(-0.2 * np.sqrt(np.mean(x**2, axis=1))), np.exp(np.mean(np.cos(2 * np.pi * x), axis=1))
    return 20 + math.e - 20 * bowl - ripples


FUNCTIONS: dict[str, Function] = {"borehole": borehole, "ackley": ackley}


def random_train(shape: tuple[int, ...], rank: int, deviation: float, rng: np.random.Generator) -> tc.TT:
    """Each slice of a core is the identity plus Gaussian entries."""
    ranks = pairwise([1, *[rank] * (len(shape) - 1), 1])
    sizes = [(r, n, s) for n, (r, s) in zip(shape, ranks, strict=True)]
    return tc.TT([np.eye(r, s)[:, None] + deviation * rng.standard_normal((r, n, s)) for r, n, s in sizes])


class Problem(NamedTuple):
    obs: tc.Observations
    unseen: np.ndarray  # (k, d) cells
    truth: np.ndarray  # (k,) their values
    measured: np.ndarray  # (k,) those with fresh noise

    def error(self, predict: Function) -> float:
        """The root mean square error on the unseen cells, over their standard deviation."""
        return math.sqrt(np.mean((predict(self.unseen) - self.truth) ** 2)) / float(self.truth.std())


def make_problem(row: Row) -> Problem:
    """The tensor depends on the seed and the trial alone, and not on the number of entries or the noise."""
    shape, m = (row["n"],) * row["order"], row["m"]
    rng = np.random.default_rng([row["seed"], row["trial"], *shape])
    train = random_train(shape, row["rank"], row["deviation"], rng) if row["tensor"] == "train" else None
    cells = rng.permutation(tc.synthetic.random_cells(shape, min(m + PROBES, math.prod(shape)), rng))
    values = train.predict(cells) if train else FUNCTIONS[row["tensor"]](cells / (row["n"] - 1))
    measured = values + row["noise"] * values.std() * rng.standard_normal(len(values))
    return Problem(tc.Observations(cells[:m], measured[:m], shape), cells[m:], values[m:], measured[m:])


def noise_floor(row: Row) -> float:
    """σ·√(parameters / m), for a random train."""
    n, order, rank = row["n"], row["order"], row["rank"]
    parameters = 2 * n * rank + (order - 2) * n * rank**2 - (order - 1) * rank**2
    return row["noise"] * math.sqrt(parameters / row["m"])
