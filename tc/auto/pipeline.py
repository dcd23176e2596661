"""The stages of `auto` in order. docs/algorithms.md describes each, under the same number.

`Auto` runs the first and the last, which turn variables into channels and back. Those here see only the channels, or
for long data a sample of them.

A stage takes and returns frozen values. One that iterates is a generator: it yields its sweeps, so that the caller can
watch and stop it, and `yield from` gives its result.
"""

from collections.abc import Generator

from tc.auto.options import Settings
from tc.auto.outliers import MOST_RESTARTS, find_gross_errors, find_spikes
from tc.auto.result import Checkpoint, Result
from tc.auto.search import search_again
from tc.auto.selection import select_low_rank
from tc.auto.stacking import cross_validate, refit
from tc.auto.structure import find_structure, hold_out, split_again, without_structure
from tc.auto.trains import search_models
from tc.prepare.prepared import Prepared
from tc.solvers.driver import Sweep


def run(data: Prepared, settings: Settings) -> Generator[Sweep | Checkpoint, None, Result]:
    """A `Checkpoint` says how to score the model of a later sweep, should the caller stop there."""
    for restarts in range(MOST_RESTARTS + 1):
        # 2. Hold out entries.
        folds = hold_out(data, settings)
        yield Checkpoint(data, folds)

        # 3. Search for the CP rank, and from order 4 for a tensor train. Exact data needs no more.
        search = yield from search_models(data, folds.first, settings)
        if search.is_exact:
            break

        # 4. Find the variables and the time axis.
        data = find_structure(data, search, settings)

        # 5. Look for spikes. If there are none, search again with the structure known, and look for gross errors.
        outliers = find_spikes(data, search, restarts, settings)
        if not outliers.any():
            folds = split_again(data, folds, search, settings)
            yield Checkpoint(data, folds)
            search = yield from search_again(data, folds.first, search, settings)
            outliers = yield from find_gross_errors(data, folds.first, search, restarts, settings)
        if not outliers.any():
            break
        data = data.without(outliers)

    # 6. Choose the low-rank fit: its root transform, its ridge, and whether to average.
    search = yield from select_low_rank(data, folds, search, settings)
    if search.is_exact:
        data, folds = without_structure(data, search, settings), folds._replace(n_folds=1)

    # 7. Predict the held-out entries with every predictor, and learn their weights.
    stack = yield from cross_validate(data, folds, search, settings)
    del folds  # frees the training entries
    yield Checkpoint(data, stack.held._replace(scales=None))

    # 8. Refit on all entries.
    stack = yield from refit(data, stack, search, settings)
    return Result.of(data, stack, search)
