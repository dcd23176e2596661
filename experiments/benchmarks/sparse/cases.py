"""Each case's split into the entries that are known and those that are tested."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from experiments.benchmarks import sparse_sets
from experiments.runner.jobs import Row
from tc import Observations
from tc.core.observations import subset
from tc.core.observations.coordinates import group_numbers

SETS: dict[str, Callable[[str], Observations | list[Observations]]] = {
    name: getattr(sparse_sets, name)
    for name in ("depaul", "douban", "costco", "delays", "ccle", "svm", "kinship", "umls", "seattle", "astronaut")
}


class Split(NamedTuple):
    known: Observations
    tested: Observations
    ordered: list[int]  # the modes whose order means something. Only the peers are told

    @property
    def is_binary(self) -> bool:
        return bool(np.isin(self.known.values, (0, 1)).all())


@cache
def loaded(name: str, data_dir: str) -> Observations | list[Observations]:
    return SETS[name](data_dir)


def masks(whole: Observations, case: Row, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Of the known entries, and of the tested ones."""
    turns = rng.permutation(len(whole))
    if "known_per_slice" in case:
        slices = whole.indices[:, 0]
        places = np.empty(len(whole))
        places[np.lexsort((turns, slices))] = np.arange(len(whole)) - np.searchsorted(slices, slices)
        is_known = places < case["known_per_slice"]
        return is_known, ~is_known
    if "known" in case:
        count = round(case["known"] * len(whole))
        return turns < count, (count <= turns) & (turns < count + case["tested_cells"])
    if "together" in case:
        groups = np.unique(group_numbers(whole.indices, case["together"], whole.shape), return_inverse=True)[1]
        turns = rng.permutation(groups.max() + 1)[groups]
    count = turns.max() + 1  # of the entries, or of their groups
    is_tested = turns < case["tested"] * count
    return ~is_tested, is_tested


def split(row: Row, case: Row, data_dir: str) -> Split:
    """A published split is the same in every trial."""
    whole = loaded(row["problem"], data_dir)
    if isinstance(whole, Observations):
        whole = [subset(whole, mask) for mask in masks(whole, case, np.random.default_rng([row["seed"], row["trial"]]))]
    return Split(whole[0], whole[1], list(case.get("ordered", ())))
