"""The rank of an average, and the number and length of its chains."""

import numpy as np

from tc.core.solvers.cp.rank.validation import HIGH_RANK
from tc.impute.low_rank.cp_fit import CPSpec, sampled_rank_limit
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared

SPARE_RANK = 3  # beyond twice the rank found: priors make room for weaker components than least squares can use
BLENDED_RANK = 31  # of the last fit beside other predictors. Time goes as its square
RANDOM_RANKS = 23, 15  # the least for a random start, on small data and on large
SMALL_DATA = 50_000  # entries, up to which the folds get about as much effort as the last fit
WINDOWS, RANDOM_WINDOWS = 4, 3  # of a chain that is scored; and of any from a random start, where more chains gain more
MOST_CHAINS, FINAL_WINDOWS = 4, 8  # beyond these, an average gains under 1%
CHAIN_ENTRIES, CHAINS_PER_WEIGHT = 300_000, (2, 3)  # in a blend: at weight 1, chains over this many entries in all


def is_one_of_many(data: Prepared, search: Search) -> bool:
    """Whether other predictors will do most of the work, so that less effort on this one costs no accuracy."""
    return data.is_dense and not search.has_plateau


def average_rank(spec: CPSpec, data: Prepared, search: Search, settings: Settings) -> int:
    is_large = len(data.obs) > SMALL_DATA
    rank = 2 * search.start.rank + SPARE_RANK
    if spec.loss == "bernoulli":
        rank = BLENDED_RANK
    elif is_one_of_many(data, search) and settings.options.local is not False:
        rank = HIGH_RANK - 1 if is_large else BLENDED_RANK
    elif spec.starts_at_random:
        rank = max(rank, RANDOM_RANKS[is_large])
    elif not search.has_plateau:
        rank = settings.max_rank
    return min(rank, sampled_rank_limit(settings, spec.scaler))


def scored_effort(spec: CPSpec, data: Prepared, search: Search) -> dict[str, int]:
    """For the average of a fold. One short chain is much worse than the last fit, which small data can avoid."""
    if is_one_of_many(data, search) and spec.loss == "squared":
        return {"windows": WINDOWS // 2, "chains": 1 + (len(data.obs) <= SMALL_DATA)}
    return {"windows": RANDOM_WINDOWS if spec.starts_at_random else WINDOWS}


def last_effort(
    spec: CPSpec, weight: float | None, data: Prepared, search: Search, settings: Settings
) -> tuple[CPSpec, dict[str, int]]:
    """For the fit to all entries. In a blend it follows the fit's weight, and may be no chain at all."""
    if spec.starts_at_random and not is_one_of_many(data, search):
        chains = np.clip(CHAIN_ENTRIES / len(data.obs), 2, MOST_CHAINS) * (1 if weight is None else weight) ** 0.5
        return spec, {"windows": WINDOWS, "chains": max(round(chains), 1)}
    if weight is None:
        return spec, {"windows": FINAL_WINDOWS, "chains": MOST_CHAINS}
    per_weight = np.clip(CHAIN_ENTRIES / len(data.obs), *CHAINS_PER_WEIGHT)
    chains = min(round(per_weight * weight), MOST_CHAINS)
    if len(data.obs) <= SMALL_DATA and spec.is_sampled:  # the other predictors start from it, as in the folds
        chains = max(chains, scored_effort(spec, data, search).get("chains", 0))
    rank = min(2 * spec.rank + 1, max(spec.rank, BLENDED_RANK), sampled_rank_limit(settings, spec.scaler))
    return spec._replace(rank=rank), {"windows": WINDOWS, "chains": max(chains, 1) if spec.starts_at_random else chains}
