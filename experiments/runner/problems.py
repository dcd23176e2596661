"""Problems, which depend on the seed, the problem's keys and the trial's number alone."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import tc
from experiments.runner.jobs import Row
from experiments.runner.sampling import NOISES, SAMPLERS, AllCells, ListedCells
from experiments.runner.tables import Settings
from experiments.runner.tensors import GENERATORS, from_function, is_file, read_file
from experiments.runner.user_code import Source
from experiments.runner.user_models import Dense
from tc import synthetic
from tc.core.driver import cp_parameters
from tc.core.errors import one_of
from tc.core.models import cell_rms
from tc.core.observations import locate, root_mean_square, subset
from tc.core.observations.coordinates import check_shape

PROBLEM_KEYS = ("tensor", "shape", "n", "order", "rank", "m", "sampling", "noise", "noise_kind", "correlation", "decay")
SOLVER_KEYS = ("fit_rank", "subsample", "init", "mode_order", "split", "k")
GRID_KEYS = PROBLEM_KEYS + SOLVER_KEYS
AS_IN_THE_PAPER = {"shape": None, "sampling": "uniform", "noise_kind": "gaussian"}  # and in tables that lack the keys
OPTIONS = {"kronecker": ("subsample", "init", "mode_order"), "standard": ("subsample", "init"), "exact": ("split", "k")}
ORDER_3_ONLY = ("exact", "scaled_gd", "riemannian_gn")


def shape_names(given: Any) -> Any:
    """One shape or a list of them, as text such as 100x50x20. A table can hold that, and group by it."""
    if given is None:
        return None
    if isinstance(given, list) and given and all(isinstance(item, list | str | None) for item in given):
        return [shape_names(item) for item in given]
    if isinstance(given, str) and re.fullmatch(r"\d+(x\d+)+", given):
        given = [int(size) for size in given.split("x")]
    if not isinstance(given, list):
        raise ValueError(f"shape takes the sizes of the modes, such as [100,50,20], not {given!r}.")
    return "x".join(map(str, check_shape(given)))


def shape_of(row: Any) -> tuple[int, ...]:
    name = row.get("shape")
    return tuple(map(int, name.split("x"))) if isinstance(name, str) else (int(row["n"]),) * int(row["order"])


def grid(settings: Settings) -> Iterator[Row]:
    """Every combination of the keys' values. A shape or a file sets `order`, and `n` is then its longest mode."""
    settings = AS_IN_THE_PAPER | settings
    points = []
    for values in itertools.product(*(as_list(settings[key]) for key in GRID_KEYS)):
        point = dict(zip(GRID_KEYS, values, strict=True))
        if is_file(point["tensor"]):
            point["shape"] = shape_names(list(read_file(point["tensor"]).shape))
        if point["shape"]:
            point.update(n=max(shape_of(point)), order=len(shape_of(point)))
        if point not in points:
            points.append(point)
    return iter(points)


def most_entries(point: Row) -> int:
    """A file has to keep a cell on which to score."""
    return len(read_file(point["tensor"])) - 1 if is_file(point["tensor"]) else math.prod(shape_of(point))


def _of_tensor(row: Row) -> list[int]:
    return [row["seed"], row["trial"], row["n"], row["order"], row["rank"]]


def make_truth(row: Row, source: Source | None = None) -> Any:
    """A model, a `Dense` array, or a file's observations."""
    tensor = row["tensor"]
    rng = np.random.default_rng(_of_tensor(row))
    if tensor in GENERATORS:
        return GENERATORS[tensor](shape_of(row), row, rng)
    if is_file(tensor, source):
        return read_file(tensor, source)
    return from_function(tensor, source, shape_of(row), row["rank"], rng)


def make_problem(row: Row, source: Source | None = None) -> tuple[Any, tc.Observations, int]:
    """The truth, its observations, and a seed for the solver. Of a file, the truth is what was not sampled."""
    row = AS_IN_THE_PAPER | row
    truth = make_truth(row, source)
    rng = np.random.default_rng([*_of_tensor(row), row["m"]])
    seed = int(rng.integers(2**31))
    sample = SAMPLERS[row["sampling"]]
    size = typical_size(truth) if row["noise"] else 0.0
    if isinstance(truth, tc.Observations):
        cells = sample(ListedCells(truth.indices, truth.shape), row["m"], rng)
        entries = locate(truth, cells)
        values = truth.values[entries]
        truth = subset(truth, ~np.isin(np.arange(len(truth)), entries))
    else:
        cells = sample(AllCells(truth.shape), row["m"], rng)
        values = truth.predict(cells)
    if row["noise"]:
        values = values + row["noise"] * size * NOISES[row["noise_kind"]](row["m"], rng)
    return truth, tc.Observations(cells, values, truth.shape), seed


def typical_size(truth: Any) -> float:
    """The root mean square of the cells that are known, to which the noise is relative."""
    if isinstance(truth, tc.Observations):
        return root_mean_square(truth.values)
    return root_mean_square(truth.array) if isinstance(truth, Dense) else cell_rms(truth)


def noise_floor(row: Any) -> float:
    """σ·√(parameters / m): the error of least squares that starts at the truth. NaN for a user's tensor."""
    if row["tensor"] not in GENERATORS:
        return math.nan
    return row["noise"] * math.sqrt(cp_parameters(shape_of(row), int(row["rank"])) / row["m"])


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def named_problems(settings: Settings) -> dict[str, Settings]:
    """For an experiment with a table of `problems`: the settings of each one that `only` allows."""
    chosen, problems = as_list(settings["only"] or list(settings["problems"])), settings["problems"]
    return {name: settings | problems[one_of("only", name, problems)] for name in chosen}


def complete_quietly(*arguments: Any, **keywords: Any) -> tc.Fit:
    """A trial's row counts the warnings instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        return tc.complete(*arguments, **keywords)


@cache
def warm_up(method: str, order: int = 3) -> None:
    """Compile or load a method's kernels, so that no trial's clock pays for it."""
    if method in ORDER_3_ONLY and order != 3:
        return
    shape = (round(1000 ** (1 / order)),) * order
    obs = synthetic.observe(synthetic.uncorrelated(shape, 1), math.prod(shape) // 2, 1, noise=0.1)
    options = {"split": False} if method == "exact" else {}
    complete_quietly(obs, 1, method=method, n_threads=1, max_iter=None if method == "auto" else 110, **options)
