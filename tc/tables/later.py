"""Later data, checked against an earlier fit and laid out as that was."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.core.errors import argument, listed
from tc.core.limits import shape_text
from tc.core.observations import Observations, coordinates_of, other_modes
from tc.core.observations.coordinates import group_numbers
from tc.impute.output.parameters import Parameters
from tc.impute.stacking.ensemble import Ensemble
from tc.tables import is_variable_name
from tc.tables.grid import Grid
from tc.tables.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from tc.tables.labels import Labels

STEP_TOLERANCE = 0.12  # relative: months differ by up to a tenth


@dataclass(frozen=True)
class EarlierFit:
    """Parameters, with what later data is compared to. Its size does not grow with the fitted data's length."""

    parameters: Parameters
    series: np.ndarray  # (d, k): one observed cell of each series along the ensemble's mode
    labels: "Labels | None" = None  # its level along that mode is cut to the first label
    step: Any = None  # of the time axis, if there is one
    adapts: bool = True  # whether it drops the bounds and the relations that later data breaks

    @classmethod
    def of(cls, parameters: Parameters, obs: Observations) -> "EarlierFit":
        assert parameters.ensemble is not None
        mode = parameters.ensemble.mode
        numbers = group_numbers(coordinates_of(obs).T, other_modes(obs.order, mode), obs.shape)
        series = coordinates_of(obs)[:, np.unique(numbers, return_index=True)[1]]
        if not obs.labels:
            return cls(parameters, series)
        level = obs.labels.levels[mode]
        labels = replace(obs.labels.with_level(mode, level[:1]), schema=None)
        return cls(parameters, series, labels, time_step(level) if labels.time == mode else None)

    @property
    def ensemble(self) -> Ensemble:
        assert self.parameters.ensemble is not None
        return self.parameters.ensemble

    def with_evidence(self) -> "EarlierFit":
        """With the categories that were only evidence as variables, so that they are filled too."""
        parameters = self.parameters
        coding = parameters.coding
        if not coding or not self.labels or coding.mode is None or coding.visible == len(coding.names):
            return self
        import pandas as pd

        mode = coding.mode
        added = range(coding.visible, len(coding.names))
        level = pd.Index([*self.labels.levels[mode], *coding.names[coding.visible :]], tupleize_cols=False)
        is_mode = np.arange(len(self.series))[:, None] == mode
        shape = parameters.structure.shape
        parameters = replace(
            parameters,
            structure=parameters.structure.resized((*shape[:mode], len(level), *shape[mode + 1 :])),
            bounds=np.hstack([parameters.bounds, np.repeat([[-np.inf], [np.inf]], len(added), axis=1)]),
            coding=coding._replace(visible=len(coding.names)),
        )
        series = np.hstack([self.series, *(np.where(is_mode, j, self.series) for j in added)])
        return replace(self, parameters=parameters, series=series, labels=self.labels.with_level(mode, level))

    def read_options(self, options: ReadOptions) -> ReadOptions:
        """How to read a table as the fit's own was read. In `complete`, each label column of a long table is a mode."""
        labels = self.labels
        if labels is None:
            return options
        coding = self.parameters.coding
        levels = {coding.names[j]: levels for j, levels in coding.labels.items()} if coding else {}
        variables = [level for name, level in zip(labels.names, labels.levels, strict=True) if is_variable_name(name)]
        return replace(
            options,
            every_cell=labels.time is None and not variables,
            expected=variables[0].tolist() if variables else [labels.value],
            levels=levels,
            is_later=not options.all_categories or bool(levels),
        )

    def aligned(self, grid: Grid) -> tuple[Grid, int | None]:
        """The grid with the fit's order of modes and of labels, and the step of the period at which it begins."""
        mode = self.ensemble.mode
        if self.labels is None or grid.labels is None:
            _check_shape(self.parameters.structure.shape, grid.shape, mode)
            return grid, None
        order = _mode_order(self.labels, grid.labels, mode)
        phase = self._phase(grid.labels, order[mode])
        positions = [grid.positions[k] for k in order]
        for k in other_modes(len(order), mode):
            numbers = _numbers(grid.labels.levels[order[k]], self.labels.levels[k], self.labels.names[k])
            positions[k] = np.append(numbers, -1)[positions[k]]
        labels = self.labels.with_level(mode, grid.labels.levels[order[mode]])
        along = grid.along and tuple(sorted(order.index(k) for k in grid.along))
        return replace(grid, positions=positions, shape=labels.shape, labels=labels, along=along), phase

    def _phase(self, labels: "Labels", mode: int) -> int | None:
        """The steps since a period of the fit began. None if the labels cannot tell."""
        assert self.labels is not None
        if self.step is None:
            return None
        if labels.time != mode:
            raise _refusal(f"it was fitted along a time axis, and this has none. Name it with {argument('index')}.")
        level = labels.levels[mode]
        if level.dtype == object:  # the dates of a model's calendar, where the fit's had gaps and were counted in steps
            return None
        origin = self.labels.levels[self.ensemble.mode]
        step = time_step(level)
        is_other_kind = (level.dtype.kind in "mM") != (origin.dtype.kind in "mM")
        if is_other_kind or (step and abs(step / self.step - 1) > STEP_TOLERANCE):
            raise _refusal(f"its time step is {self.step}, and this has {step}. Resample the data, or fit again.")
        has_zone = any(getattr(each, "tz", None) is not None for each in (level, origin))
        if has_zone and level.dtype != origin.dtype:
            return None
        steps = (level[0] - origin[0]) / self.step
        if steps != int(steps):  # timestamps that jitter cannot count a long time
            return None
        return int(steps) - self.ensemble.origin


def time_step(level: "pd.Index") -> Any:
    """The median step, or None for labels that have no distances."""
    return (level[1:] - level[:-1]).to_series().median() if len(level) > 1 and level.dtype.kind in "mMiuf" else None


def _refusal(what: str) -> ValueError:
    return ValueError(f"{argument('model')} does not suit this data: {what}")


def _check_shape(known: tuple[int, ...], later: tuple[int, ...], mode: int) -> None:
    if len(later) != len(known) or np.delete(later, mode).tolist() != np.delete(known, mode).tolist():
        raise _refusal(f"it has shape {shape_text(known)}, and this {shape_text(later)}. Only mode {mode} may differ.")


def _mode_order(known: "Labels", later: "Labels", mode: int) -> list[int]:
    """For each mode of the fit, that of the later data. Only `mode` may have another name."""
    fixed = [name for k, name in enumerate(known.names) if k != mode]
    free = [k for k, name in enumerate(later.names) if name not in fixed]
    is_other_value = known.value != later.value and not any(map(is_variable_name, fixed))
    if len(later.names) != len(known.names) or len(free) != 1 or is_other_value:
        raise _refusal(
            f"it has {known.value!r} by {listed(known.names)}, and this has {later.value!r} by {listed(later.names)}. "
            f"Choose the columns with {argument('index')} and {argument('value')}, or fit again."
        )
    return [free[0] if k == mode else later.names.index(name) for k, name in enumerate(known.names)]


def _numbers(later: "pd.Index", known: "pd.Index", name: Any) -> np.ndarray:
    """Where each label is in the fit's level. Variables must all be there, while other labels may be fewer."""
    import pandas as pd

    from tc.tables.labels import positions

    at = positions(known, pd.Series(later.to_flat_index()))
    lacking = known.delete(at[at >= 0]) if is_variable_name(name) else known[:0]
    if (at < 0).any() or len(lacking):
        kind = "columns" if is_variable_name(name) else f"labels of {name!r}"
        faults = (("this lacks", lacking), ("the model does not know", later[at < 0]))
        said = ", and ".join(f"{verb} {listed([*map(repr, some.tolist())])}" for verb, some in faults if len(some))
        raise _refusal(f"the {kind} differ: {said}. Choose them with {argument('value')}, or fit again.")
    return at
