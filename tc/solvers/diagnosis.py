"""Reasons not to trust a fit that hold for every method."""

from collections.abc import Iterator, Sequence

import numpy as np

from tc.errors import argument, phrase
from tc.models import CP, cell_rms
from tc.observations import slice_counts
from tc.observations.parts import at_hand
from tc.solvers.driver import Outcome, StopReason, Task

BLOW_UP = 5.0  # the whole tensor's RMS over the observed entries'
UNSETTLED = 1.5  # the residual's range over the last quarter of the sweeps
NEGLIGIBLE = 1e-6


def _thin_slices(task: Task, outcome: Outcome) -> Iterator[str]:
    for mode, needed in outcome.row_unknowns.items():
        thin = np.flatnonzero(slice_counts(task.obs, mode) < needed)
        if len(thin):
            labels = task.obs.labels
            name = repr(labels.names[mode]) if labels else f"mode {mode}"
            examples = ", ".join(str(labels.levels[mode][i] if labels else i) for i in thin[:3])
            lack = "no entries" if needed == 1 else f"fewer than {needed} entries"
            yield (
                f"{len(thin):,} of the {task.obs.shape[mode]:,} slices along {name} have {lack} "
                f"({examples}{', ...' * (len(thin) > 3)}), so their predictions are guesses. "
                "Observe more there, or leave them out."
            )


def warnings_of(task: Task, outcome: Outcome, reason: StopReason, history: Sequence[float]) -> Iterator[str]:
    """What is wrong with the fit, and what to do about it."""
    obs, model = task.obs, outcome.model
    advice = f"Observe more entries, lower the rank, or use {argument('method', 'auto')}."
    judged_on_holdout = outcome.holdout_error is not None
    yield from outcome.warnings
    yield from _thin_slices(task, outcome)
    if reason == StopReason.DIVERGED:
        yield f"The fit diverged after {len(history)} sweeps. {advice}"
        return
    if len(obs) < outcome.parameters:
        yield (
            f"{len(obs):,} entries cannot determine the {outcome.parameters:,.0f} parameters of this "
            "model. Observe more entries, or lower the rank."
        )
    linear = not isinstance(model, CP) or model.power == 1
    growth = cell_rms(model) if linear else 1.0
    recent = history[-max(2, len(history) // 4) :]
    if not growth < BLOW_UP and not judged_on_holdout:
        yield f"The predictions are {growth:.2g} times as large as the observed values, a sign of overfitting. {advice}"
    elif judged_on_holdout or outcome.residual < max(NEGLIGIBLE, task.tol):
        return
    elif outcome.residual >= 0.9 * at_hand(obs).values.std():
        yield f"The model fits the observed entries hardly better than a constant does. {advice}"
    elif reason == StopReason.MAX_ITER and task.tol > 0 and max(recent) > UNSETTLED * min(recent):
        yield (
            f"The residual ({outcome.residual:.1e}) had not settled after {len(history)} sweeps. "
            f"{phrase(python='Raise max_iter, or use', command='Use')} {argument('method', 'auto')}."
        )
