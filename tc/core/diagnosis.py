"""Reasons not to trust a fit that hold for every method."""

from collections.abc import Iterator

import numpy as np

from tc.core.driver import Monitor, Outcome, StopReason, Task
from tc.core.errors import argument, listed, phrase
from tc.core.limits import MAX_RANK
from tc.core.models import CP, cell_rms
from tc.core.observations import Observations, mode_name, slice_counts, slice_name
from tc.core.observations.parts import in_memory

BLOW_UP = 5.0  # the whole tensor's RMS over the observed entries'
UNSETTLED = 1.5  # the residual's range over the last quarter of the sweeps
NEGLIGIBLE = 1e-6
EXAMPLES = 3  # of the slices that a warning is about


def _advice() -> str:
    return f"Observe more entries, lower the rank, or use {argument('method', 'auto')}."


def thin_slices(obs: Observations, mode: int, counts: np.ndarray, needed: int) -> Iterator[str]:
    """A warning, if some of a mode's slices have too few entries."""
    thin = np.flatnonzero(counts < needed)
    if not len(thin):
        return
    examples = [slice_name(obs, mode, index) for index in thin[:EXAMPLES]]
    if len(thin) > EXAMPLES:
        examples.append("...")
    lack = "no entries" if needed == 1 else f"fewer than {needed} entries"
    yield (
        f"{len(thin):,} of the {obs.shape[mode]:,} slices along {mode_name(obs, mode)} have {lack} "
        f"({listed(examples)}), so their predictions are guesses. Observe more there, or leave them out."
    )


def bound_warning(rank: int, bound: int) -> str:
    """For a search that ended at this rank while components still helped. Below `bound`, the entries set the limit."""
    if rank < bound:
        return f"The rank stopped at {rank}, the most that so few entries can determine. Observe more entries."
    advice = f" Raise {argument('rank').rstrip('=')}, or leave it out." if bound < MAX_RANK else ""
    return f"The rank stopped at its bound of {rank}, and more components would predict better.{advice}"


def warnings_of(obs: Observations, outcome: Outcome, monitor: Monitor) -> Iterator[str]:
    """The method's own warnings, and whether the entries can determine its model."""
    yield from outcome.warnings
    for mode, needed in outcome.row_unknowns.items():
        yield from thin_slices(obs, mode, slice_counts(obs, mode), needed)
    if monitor.reason == StopReason.DIVERGED:
        yield f"The fit diverged after {len(monitor.history)} sweeps. {_advice()}"
    elif len(obs) < outcome.parameters:
        yield (
            f"{len(obs):,} entries cannot determine the {outcome.parameters:,.0f} parameters of this "
            "model. Observe more entries, or lower the rank."
        )


def residual_warnings(task: Task, outcome: Outcome, monitor: Monitor) -> Iterator[str]:
    """What the model's size and its residuals show, where no held-out entries judge it."""
    if outcome.holdout_error is not None or monitor.reason == StopReason.DIVERGED:
        return
    model = outcome.model
    is_linear = not isinstance(model, CP) or model.power == 1
    growth = cell_rms(model) if is_linear else 1.0
    history = monitor.history
    recent = history[-max(2, len(history) // 4) :]
    if not growth < BLOW_UP:
        yield (
            f"The predictions are {growth:.2g} times as large as the observed values, a sign of overfitting. "
            f"{_advice()}"
        )
    elif outcome.residual < max(NEGLIGIBLE, task.tol):
        return
    elif outcome.residual >= 0.9 * in_memory(task.obs).values.std():
        yield f"The model fits the observed entries hardly better than a constant does. {_advice()}"
    elif monitor.reason == StopReason.MAX_ITER and task.tol > 0 and max(recent) > UNSETTLED * min(recent):
        yield (
            f"The residual ({outcome.residual:.1e}) had not settled after {len(history)} sweeps. "
            f"{phrase(python='Raise max_iter, or use', command='Use')} {argument('method', 'auto')}."
        )
