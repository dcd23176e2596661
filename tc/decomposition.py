"""`tc.decompose` and `tc.compare_ranks`. The code for tables is imported when a call needs it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tc.core.errors import argument, warn, whole_number
from tc.core.kernels.threads import thread_pool
from tc.core.limits import MAX_RANK
from tc.core.observations import Observations
from tc.core.observations.parts import at_unit_scale, under_loss
from tc.core.options import TOL, Callback, SolverOptions
from tc.core.solvers.cp.decomposition.options import Terms
from tc.core.solvers.cp.decomposition.ranks import Comparison, supported
from tc.core.solvers.cp.decomposition.solver import checked_starts
from tc.fit import Fit
from tc.inputs import check_absent, in_memory, read_options
from tc.methods import check_rank, new_fit
from tc.modes import one_mode, with_mode_numbers

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["residual", "holdout_error", "core_consistency", "split_half", "agreement", "congruence"]


def decompose(
    data: Any,
    rank: int,
    *,
    nonnegative: bool | Sequence[int | str] = False,
    smooth: Sequence[int | str] = (),
    weights: Any = None,
    side: Mapping[Any, Any] | None = None,
    loss: str = "squared",
    shrinkage: float | None = None,
    absent: str | None = None,
    starts: int = 10,
    init: Any = None,
    seed: int = 0,
    max_iter: int | None = None,
    tol: float = TOL,
    callback: Callback | None = None,
    n_threads: int | None = None,
    progress: bool = False,
    **reading: Any,
) -> Fit:
    """A CP decomposition of exactly this rank, fitted to the observed values as they are.

    Components come in order of size, with unit columns and fixed signs. `fit.factors` has them with their labels.

    Args:
        data: anything in memory that `complete` takes.
        rank: the number of components. `compare_ranks` helps to choose it.
        nonnegative: True, or the modes whose factors must not be negative, by number or name.
        smooth: the modes whose factors vary smoothly from slice to slice. How smoothly is estimated.
        weights: of the squared errors, as 1 / variance. An array that broadcasts to the data, one weight for each
            entry, or the name of a table's column. The entries of Observations count in the order of their `values`.
        side: {mode: a matrix or frame with a row for each slice}. It predicts that mode's factor, and may have holes.
        loss: "squared"; "poisson" for counts, which makes all factors non-negative; or "bernoulli" for zeros and ones.
        shrinkage: a multiple of the learnt ridge on the factors. 0 is plain least squares.
        absent: "zero" or "missing": what a cell is that a list of entries lacks.
        starts: of which the best is kept.
        init: a tc.CP, or a fit of one, as the first start.
        seed, max_iter, tol, callback, n_threads, progress: as for `complete`. They see the sweeps of the best start.
        **reading: `index`, `value`, `missing`, `duplicates` and `dates`, as for `complete`.

    Bad input raises ValueError. Components that should not be interpreted warn with CompletionWarning.
    """
    rank = whole_number("rank", rank, 1)
    obs = in_memory(data, read_options(reading, weights=weights, absent=absent), side)
    terms = _with_mode_numbers(obs, nonnegative, smooth) | {"loss": loss, "shrinkage": shrinkage, "starts": starts}
    terms["init"] = init.model if isinstance(init, Fit) else init
    check_absent(obs, loss)
    return new_fit(obs, SolverOptions.of("cp", rank, seed, max_iter, tol, callback, n_threads, progress, **terms))


def compare_ranks(
    data: Any,
    ranks: Iterable[int],
    mode: int | str = 0,
    *,
    nonnegative: bool | Sequence[int | str] = False,
    smooth: Sequence[int | str] = (),
    weights: Any = None,
    side: Mapping[Any, Any] | None = None,
    loss: str = "squared",
    shrinkage: float | None = None,
    absent: str | None = None,
    starts: int = 10,
    seed: int = 0,
    n_threads: int | None = None,
    **reading: Any,
) -> "pd.DataFrame":
    """Decompose at each rank, and suggest the highest that held-out error and the diagnostics support.

    `mode` holds the samples, which the split-half analysis parts in two. The other arguments are those of `decompose`.

    Returns a row for each rank:
        residual, holdout_error: the relative error on the fitted entries, and on entries that a fit had not seen.
        core_consistency: in percent. Near 100 the components are separate, and near 0 or below there are too many.
        split_half: the congruence of the least alike component, in fits of two halves of the samples. 1 is the best.
        agreement: the share of the starts that found the best fit.
        congruence: the lowest of two components. Near -1 they cancel each other.
        suggested: True for one rank. If held-out error alone speaks for it, a CompletionWarning says so.
    """
    import pandas as pd

    if isinstance(ranks, str) or not isinstance(ranks, Iterable):
        raise ValueError(f"ranks must list the ranks to compare, such as range(1, 7), not {ranks!r}.")
    ranks = sorted({whole_number("Each rank", rank, 1, MAX_RANK) for rank in ranks})
    if not ranks:
        raise ValueError("ranks is empty. List the ranks to compare, such as range(1, 7).")
    options = SolverOptions.of(seed=seed, n_threads=n_threads)
    starts = checked_starts(starts)
    obs = in_memory(data, read_options(reading, weights=weights, absent=absent), side)
    check_rank(ranks[-1], obs.shape)
    terms = Terms.of(obs.order, **_with_mode_numbers(obs, nonnegative, smooth), loss=loss, shrinkage=shrinkage)
    check_absent(obs, loss)
    with thread_pool(options.n_threads) as pool:
        problem = terms.problem(at_unit_scale(under_loss(obs, loss))[0], pool)
        comparison = Comparison(problem, one_mode(mode, obs), starts, options.seed)
        evidence = [comparison.evidence(rank) for rank in ranks]
    at, is_by_error = supported(evidence, obs.order)
    if is_by_error:
        warn(
            f"Rank {ranks[at]} is suggested by its held-out error alone, since the diagnostics confirm no rank "
            "above 1. Its components may not be unique: compare the ranks beside it, and fits with another "
            f"{argument('seed').rstrip('=')}."
        )
    table = pd.DataFrame(evidence).set_index("rank")[COLUMNS]
    return table.assign(suggested=table.index == ranks[at])


def _with_mode_numbers(obs: Observations, nonnegative: Any, smooth: Any) -> dict[str, Any]:
    terms = {"nonnegative": nonnegative, "smooth": smooth}
    terms = {name: [modes] if isinstance(modes, str) else modes for name, modes in terms.items()}
    return with_mode_numbers(terms, terms, obs)
