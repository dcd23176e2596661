"""Later data, checked against an earlier fit and laid out as that was."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.containers.grid import Grid, Reading, listed
from tc.errors import argument
from tc.filling.later import Learnt, time_step
from tc.limits import shape_text
from tc.prepare.variables import is_variable_name

if TYPE_CHECKING:
    import pandas as pd

    from tc.containers.labels import Labels

STEP_TOLERANCE = 0.12  # relative: months differ by up to a tenth


def reading_for(reading: Reading, learnt: Learnt | None) -> Reading:
    """How to read a table as the fit's own was read. In `complete`, each label column of a long table is a mode."""
    if not (learnt and (labels := learnt.labels)):
        return reading
    reading = copy.copy(reading)
    variables = [level for name, level in zip(labels.names, labels.levels, strict=True) if is_variable_name(name)]
    reading.every_cell = labels.time is None and not variables
    reading.expected = variables[0].tolist() if variables else [labels.value]
    reading.is_later = not reading.all_categories or bool(learnt.coding and learnt.coding.labels)
    if coding := learnt.coding:
        reading.levels = {coding.names[j]: levels for j, levels in coding.labels.items()}
    return reading


def _refusal(what: str) -> ValueError:
    return ValueError(f"{argument('model')} does not suit this data: {what}")


def _phase(learnt: Learnt, labels: "Labels", mode: int) -> int | None:
    """The steps since a period of the fit began. None if the labels cannot tell."""
    assert learnt.labels is not None
    if learnt.step is None:
        return None
    if labels.time != mode:
        raise _refusal(f"it was fitted along a time axis, and this has none. Name it with {argument('index')}.")
    level, origin = labels.levels[mode], learnt.labels.levels[learnt.filler.mode]
    step = time_step(level)
    if (level.dtype.kind in "mM") != (origin.dtype.kind in "mM") or (
        step and abs(step / learnt.step - 1) > STEP_TOLERANCE
    ):
        raise _refusal(f"its time step is {learnt.step}, and this has {step}. Resample the data, or fit again.")
    if (getattr(level, "tz", None) is None and getattr(origin, "tz", None) is None) or level.dtype == origin.dtype:
        steps = (level[0] - origin[0]) / learnt.step
        return (
            int(steps) - learnt.filler.origin if steps == int(steps) else None
        )  # timestamps that jitter cannot count a long time
    return None


def _numbers(own: "pd.Index", known: "pd.Index", name: Any) -> np.ndarray:
    """Where each label is in the fit's level. Variables must all be there, while other labels may be fewer."""
    import pandas as pd

    from tc.containers.labels import positions

    at = positions(known, pd.Series(own.to_flat_index()))
    lacking = known.delete(at[at >= 0]) if is_variable_name(name) else known[:0]
    if (at < 0).any() or len(lacking):
        kind = "columns" if is_variable_name(name) else f"labels of {name!r}"
        faults = (("this lacks", lacking), ("the model does not know", own[at < 0]))
        said = ", and ".join(f"{verb} {listed([*map(repr, some.tolist())])}" for verb, some in faults if len(some))
        raise _refusal(f"the {kind} differ: {said}. Choose them with {argument('value')}, or fit again.")
    return at


def aligned(grid: Grid, learnt: Learnt) -> tuple[Grid, int | None]:
    """The grid with the fit's order of modes and of labels, and the step of the period at which it begins."""
    mode, shape, known, own = learnt.filler.mode, learnt.shape, learnt.labels, grid.labels
    if known is None or own is None:
        if len(grid.shape) != len(shape) or np.delete(grid.shape, mode).tolist() != np.delete(shape, mode).tolist():
            raise _refusal(
                f"it has shape {shape_text(shape)}, and this {shape_text(grid.shape)}. Only mode {mode} may differ."
            )
        return grid, None
    fixed = [name for k, name in enumerate(known.names) if k != mode]
    free = [k for k, name in enumerate(own.names) if name not in fixed]
    if (
        len(own.names) != len(known.names)
        or len(free) != 1
        or (known.value != own.value and not any(map(is_variable_name, fixed)))
    ):
        raise _refusal(
            f"it has {known.value!r} by {listed(known.names)}, and this has {own.value!r} by {listed(own.names)}. "
            f"Choose the columns with {argument('index')} and {argument('value')}, or fit again."
        )
    order = [free[0] if k == mode else own.names.index(name) for k, name in enumerate(known.names)]
    phase, positions, levels = _phase(learnt, own, free[0]), [grid.positions[k] for k in order], list(known.levels)
    levels[mode] = own.levels[free[0]]
    for k in (k for k in range(len(order)) if k != mode):
        positions[k] = np.append(_numbers(own.levels[order[k]], known.levels[k], known.names[k]), -1)[positions[k]]
    labels = replace(known, levels=tuple(levels))
    along = grid.along and tuple(sorted(order.index(k) for k in grid.along))
    return replace(grid, positions=positions, shape=labels.shape, labels=labels, along=along), phase
