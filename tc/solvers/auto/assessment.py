"""Stage 6: the error to expect on unseen entries, and whether the fit deserves trust."""

import math

import numpy as np

from tc.models import CP
from tc.observations import slice_counts
from tc.solvers.auto.comparison import improves
from tc.solvers.auto.holdout import SCARCE
from tc.solvers.driver import Task

NEARLY_EXACT = 1e-4  # a held-out error that no choice could improve on
PROBES = 20_000
UNSTABLE = 2.0  # the disagreement between two fits, over the held-out error


def _disagreement(task: Task, model: CP, twin: CP) -> float:
    """The error that two fits of nearly the same entries would each need, to differ as they do.

    Predictions far outside the observed range count too, since both fits may share them.
    """
    seen = [np.flatnonzero(slice_counts(task.obs, mode)) for mode in range(task.obs.order)]
    cells = np.column_stack([task.rng.choice(slices, min(PROBES, 4 * len(task.obs))) for slices in seen])
    predictions, low, high = model.predict(cells), task.obs.values.min(), task.obs.values.max()
    wild = predictions - np.clip(predictions, 2 * low - high, 2 * high - low)
    return math.sqrt(max(np.mean((predictions - twin.predict(cells)) ** 2) / 2, np.mean(wild**2)))


def assess(task: Task, model: CP, twin: CP | None, values: np.ndarray, errors: np.ndarray) -> tuple[float, list[str]]:
    """`errors` were made on the held-out `values` by fits like `twin`, which `model` then replaced."""
    obs = task.obs
    if not len(values):
        return math.nan, [f"{len(obs)} entries are too few to check a completion. Observe more."]
    held_out = float(np.linalg.norm(errors) / (np.linalg.norm(values) or 1.0))
    # Held-out entries are few, and can miss a fit that goes wild in a corner. Two fits can be compared anywhere.
    estimate = held_out if twin is None else max(held_out, _disagreement(task, model, twin))
    constant = values - obs.values.mean()
    unexplained = (errors @ errors) / (constant @ constant or 1e-300)
    if estimate <= NEARLY_EXACT:
        return estimate, []
    if unexplained >= 1 or not improves(errors, constant, gain=0.02):
        return estimate, [
            f"On held-out entries the fit predicts no better than a constant (relative error {estimate:.2g}). "
            "There are too few entries to complete this tensor, or it is not low-rank. Observe more entries."
        ]
    if unexplained > 0.5 and len(obs) < SCARCE * sum(obs.shape):
        return estimate, [
            f"The fit explains only {1 - unexplained:.0%} of the held-out variance, and with so few entries "
            "a slice it may have missed most of the structure. Observe more entries."
        ]
    if estimate > UNSTABLE * held_out:
        return estimate, [
            f"Predictions are unstable by {estimate:.2g} on unobserved cells, though the held-out error is "
            f"{held_out:.2g}: the observations leave part of the tensor undetermined. Observe more entries "
            "there, or lower the rank."
        ]
    return estimate, []
