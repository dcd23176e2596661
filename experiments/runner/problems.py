"""Synthetic problems, which depend on the seed, the problem and the trial's number alone."""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import tc
from experiments.runner.jobs import Row
from experiments.runner.tables import Settings
from tc import synthetic
from tc.core.driver import cp_parameters
from tc.core.errors import one_of

PROBLEM_KEYS = ("tensor", "n", "order", "rank", "m", "noise", "correlation", "decay")
SOLVER_KEYS = ("fit_rank", "subsample", "init", "mode_order", "split", "k")
GRID_KEYS = PROBLEM_KEYS + SOLVER_KEYS
OPTIONS = {"kronecker": ("subsample", "init", "mode_order"), "standard": ("subsample", "init"), "exact": ("split", "k")}
ORDER_3_ONLY = ("exact", "scaled_gd", "riemannian_gn")


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def grid(settings: Settings) -> Iterator[Row]:
    for values in itertools.product(*(as_list(settings[key]) for key in GRID_KEYS)):
        yield dict(zip(GRID_KEYS, values, strict=True))


def named_problems(settings: Settings) -> dict[str, Settings]:
    """For an experiment with a table of `problems`: the settings of each one that `only` allows."""
    chosen, problems = as_list(settings["only"] or list(settings["problems"])), settings["problems"]
    return {name: settings | problems[one_of("only", name, problems)] for name in chosen}


def _of_tensor(row: Row) -> list[int]:
    return [row["seed"], row["trial"], row["n"], row["order"], row["rank"]]


def make_truth(row: Row) -> tc.CP:
    shape, rng = (row["n"],) * row["order"], np.random.default_rng(_of_tensor(row))
    if row["tensor"] == "uncorrelated":
        return synthetic.uncorrelated(shape, row["rank"], rng)
    return synthetic.correlated(shape, row["rank"], rng, correlation=row["correlation"], decay=row["decay"])


def make_problem(row: Row) -> tuple[tc.CP, tc.Observations, int]:
    """The true tensor, its observations, and a seed for the solver."""
    truth, rng = make_truth(row), np.random.default_rng([*_of_tensor(row), row["m"]])
    seed = int(rng.integers(2**31))
    return truth, synthetic.observe(truth, row["m"], rng, noise=row["noise"]), seed


def noise_floor(row: Any) -> float:
    """σ·√(parameters / m): the error of least squares that starts at the truth."""
    return row["noise"] * math.sqrt(cp_parameters((int(row["n"]),) * int(row["order"]), int(row["rank"])) / row["m"])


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
