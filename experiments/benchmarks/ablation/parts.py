"""The parts of `auto`, and what takes each one's place. The package knows nothing of this.

A stand-in replaces a function for the whole process, so trials must not share one.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from tc.core.holdout.folds import split
from tc.core.solvers.cp.priors import Ridge
from tc.core.solvers.cp.rank.new_components import from_random_starts
from tc.core.solvers.cp.rank.splitting import with_split_components
from tc.impute.prepare.structure.variables import Variables

CP = "tc.core.solvers.cp"
PREDICTORS = "tc.impute.predictors"


class StandIn(NamedTuple):
    target: str
    function: Callable[..., Any]
    is_neutral: bool = False  # whether it returns what the part itself does where that has nothing to add


def _skipped(target: str, result: Any = None) -> StandIn:
    return StandIn(target, lambda *_: result, is_neutral=True)


def _passed(target: str, argument: int) -> StandIn:
    return StandIn(target, lambda *arguments: arguments[argument], is_neutral=True)


def _predictors(*names: str) -> list[StandIn]:
    return [_skipped(f"{PREDICTORS}.{name}.applies", False) for name in names]


def _one_split(problem: Any, factors: Any, fold: Any, most: int, rng: np.random.Generator) -> Any:
    return next(with_split_components(problem, factors, 1, rng))


def _even_noise(problem: Any, *_: Any) -> tuple[list[np.ndarray], np.ndarray]:
    return [*map(np.ones, problem.shape)], np.ones(problem.count)


def _one_group(evidence: Any) -> np.ndarray:
    grams = evidence.grams
    return np.broadcast_to(np.tensordot(evidence.counts, grams) + np.eye(grams.shape[-1]), grams.shape)


STAND_INS: dict[str, list[StandIn]] = {
    "gauss_newton": [StandIn(f"{CP}.gauss_newton._step", lambda *_: 0)],
    "ridge": [StandIn(f"{CP}.priors.Ridge", lambda _, *others: Ridge(0.0, *others))],
    "constant_start": [StandIn(f"{CP}.rank.search.constant_start", lambda _: ())],
    "spectral_start": [StandIn(f"{CP}.rank.new_components.from_spectra", from_random_starts)],
    "belief_propagation": [_skipped(f"{CP}.rank.new_components.belief_runs", 0)],
    "splitting": [StandIn(f"{CP}.rank.search.RankSearch._splits", lambda *_: ())],
    "multiway_split": [StandIn(f"{CP}.rank.search.split_into_many", _one_split)],
    "annealing": [StandIn(f"{CP}.rank.search.annealed", lambda validator, first, best, rng: best)],
    "coarse_preconditioner": [_passed(f"{CP}.gauss_newton.with_coarse_level", 0)],
    "pilot": [_skipped(f"{CP}.problem.Problem.pilot")],
    "denser_block": [_skipped(f"{CP}.rank.search.denser_block")],
    "replacement": [StandIn(f"{CP}.rank.search.regrown", lambda *_: None)],
    "thinning": [_passed(f"{CP}.rank.search.thinned", 0)],
    "noise_weights": [StandIn(f"{CP}.gibbs._noise_weights", _even_noise)],
    "tucker": [_passed("tc.impute.low_rank.selection.with_tucker", 0)],
    "poisson": [StandIn("tc.impute.low_rank.search._search_poisson", lambda *_: None)],
    "train": [_skipped("tc.impute.low_rank.trains._allows_train", False)],
    "variables": [StandIn("tc.impute.prepare.discovery._variables", lambda data, *_: Variables.of(data.obs, []))],
    "gap_folds": [StandIn("tc.impute.validation.splitter._like_gaps", lambda obs, _, rng: split(obs, rng).splits)],
    "group_weights": [StandIn("tc.impute.stacking.weights.Evidence.pooled", _one_group)],
    "seasonal": _predictors("Seasonal"),
    "series_gp": _predictors("SeriesProcess"),
    "folded_gp": _predictors("FoldedProcess"),
    "patches": _predictors("Patches"),
    "trend": _predictors("Trend"),
    "baselines": _predictors("LocalLine", "OtherSeries", "Effects"),
}
# The parts that a caller can leave out.
OPTIONS: dict[str, dict[str, Any]] = {
    "outliers": {"robust": False},
    "roots": {"transform": "none"},
    "averaging": {"average": False},
    "smoothness": {"smooth": []},
    "bounds": {"bounds": False},
}


def _watched(part: str, stand_in: StandIn, used: set[str]) -> Callable[..., Any]:
    owner, _, name = stand_in.target.rpartition(".")
    original = getattr(resolve_name(owner), name)

    def function(*arguments: Any) -> Any:
        result = original(*arguments)
        if not stand_in.is_neutral or result is not stand_in.function(*arguments):
            used.add(part)
        return result

    return function


@contextmanager
def without(left_out: str = "") -> Iterator[set[str]]:
    """Yields the set of the other parts that have had an effect. Leaving out any further one would change nothing."""
    used = set(OPTIONS)
    with ExitStack() as stack:
        for part, stand_ins in STAND_INS.items():
            for each in stand_ins:
                stack.enter_context(
                    patch(each.target, each.function if part == left_out else _watched(part, each, used))
                )
        yield used
