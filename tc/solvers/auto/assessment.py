"""The error to expect on unseen entries, and whether the fit deserves trust."""

import math

import numpy as np

from tc.models import CP
from tc.observations import Observations, coordinates_of, density, slice_counts
from tc.observations.coordinates import group_numbers
from tc.observations.parts import at_hand
from tc.solvers.auto.bounds import extremes
from tc.solvers.auto.calibration import Held
from tc.solvers.auto.comparison import improves
from tc.solvers.auto.holdout import SCARCE
from tc.solvers.auto.local.layout import Layout
from tc.solvers.auto.losses import SAMPLE
from tc.solvers.auto.units import Variables
from tc.solvers.driver import Task

NEARLY_EXACT = 1e-4  # a held-out error that no choice could improve on
UNSTABLE = 2.0  # the disagreement between two fits, over the held-out error


def _disagreement(task: Task, model: CP, twin: CP) -> float:
    """The error that two fits of nearly the same entries would each need, to differ as they do.

    Predictions far outside the observed range count too, since both fits may share them.
    """
    seen = [np.flatnonzero(slice_counts(task.obs, mode)) for mode in range(task.obs.order)]
    cells = np.column_stack([task.rng.choice(slices, min(SAMPLE, 4 * len(task.obs))) for slices in seen])
    values = at_hand(task.obs).values
    predictions, low, high = model.predict(cells), values.min(), values.max()
    wild = predictions - np.clip(predictions, 2 * low - high, 2 * high - low)
    return math.sqrt(max(np.mean((predictions - twin.predict(cells)) ** 2) / 2, np.mean(wild**2)))


def assess(task: Task, model: CP, twin: CP | None, variables: Variables, held: Held) -> tuple[float, list[str]]:
    """The held-out errors were made by fits like `twin`, which `model` then replaced."""
    obs, values, errors = task.obs, held.values, held.errors
    if not len(values):
        return math.nan, [f"Too few entries to check a completion: {len(obs)}. Observe more."]
    held_out = float(np.linalg.norm(errors) / (np.linalg.norm(values) or 1.0))
    # Held-out entries are few, and can miss a fit that goes wild in a corner. Two fits can be compared anywhere.
    estimate = held_out if twin is None else max(held_out, _disagreement(task, model, twin))
    at = variables.at(held.indices)  # each variable counts alike, whatever its unit
    errors, constant = errors / variables.deviations[at], (values - variables.means[at]) / variables.deviations[at]
    unexplained = (errors @ errors) / (constant @ constant or 1e-300)
    if estimate <= NEARLY_EXACT and (unexplained < 0.5 or np.abs(errors).max() <= NEARLY_EXACT):
        return estimate, []
    if max(unexplained, held_out) >= 1 or not improves(errors, constant, gain=0.02):
        return estimate, [
            f"On held-out entries the fit predicts no better than a constant (relative error {estimate:.2g}). "
            + (
                "There are too few entries to complete this tensor, or it is not low-rank. Observe more entries."
                if density(obs) < 0.5
                else "The values say nothing of each other, so treat the fills as means, or add related variables."
            )
        ]
    if unexplained > 0.5 and density(obs) < 0.5 and len(obs) < SCARCE * sum(obs.shape):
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


def unsupported_stretches(obs: Observations, layout: Layout) -> list[str]:
    """A warning if series begin late or end early by half of the steps that they span."""
    if not layout.main:
        return []
    indices, sizes = coordinates_of(obs).T, [obs.shape[axis] for axis in layout.others]
    series, steps = (group_numbers(indices, axes, obs.shape) for axes in (layout.others, layout.main))
    length, counts = math.prod(obs.shape) // math.prod(sizes), np.bincount(series, minlength=math.prod(sizes))
    first, last = extremes(steps, series, len(counts))
    stretches = np.where(counts > 1, np.maximum(first, length - 1 - last), 0)
    chance = (math.log(len(counts)) + 7) * length / counts[counts > 0].mean()  # as long as scattered holes leave bare
    bare = np.flatnonzero((counts > 1) & (stretches > np.maximum((last - first) / 2, chance)))
    if not len(bare):
        return []
    worst = bare[stretches[bare].argmax()]
    is_early = first[worst] == stretches[worst]

    def named(number: float, axes: tuple[int, ...]) -> str:
        at = np.unravel_index(int(number), [obs.shape[axis] for axis in axes])
        return ", ".join(str(obs.labels.levels[axis][i] if obs.labels else i) for axis, i in zip(axes, at, strict=True))

    return [
        f"{len(bare):,} series {'has' if len(bare) == 1 else 'have'} no entry for a long stretch at one end, such as "
        f"({named(worst, layout.others)}) for the {stretches[worst]:,.0f} steps {'before' if is_early else 'after'} "
        f"({named((first if is_early else last)[worst], layout.main)}). Fills there are extrapolated, and can miss "
        "by more than their intervals say. Drop those stretches unless the other series vouch for them."
    ]
