"""Filling other data with an earlier fit."""

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tc.api import check_options, task_of
from tc.auto import reuse
from tc.auto.decoding import decoded
from tc.auto.filler import Filler
from tc.auto.options import Options, Settings, checked
from tc.auto.outcome import outcome_of
from tc.auto.outliers import without_sentinels
from tc.errors import argument, phrase, whole_number
from tc.fit import Fit, fit_of
from tc.kernels.threads import thread_pool
from tc.observations import Observations, coordinates_of, other_modes, schema_of
from tc.observations.coordinates import group_numbers
from tc.prepare.bounds import widened
from tc.prepare.coding import Coding
from tc.prepare.prepared import Prepared
from tc.prepare.variables import Variables
from tc.solvers.driver import StopReason

if TYPE_CHECKING:
    import pandas as pd

    from tc.containers.labels import Labels

OPTIONS = ("robust", "bounds", "relations")  # the options of a fit that bear on filling with it
_UNUSED = {"seed": ..., "progress": ..., "n_threads": ..., "method": "auto", "rank": None}  # ... for any value


class Learnt(NamedTuple):
    """All of a fit that filling other data needs. Its size does not grow with the fitted data's length."""

    filler: Filler
    labels: "Labels | None"  # its level along the filler's mode is cut to its first label
    step: Any  # of its time axis, if it has one
    choices: dict[str, Any]
    bounds: np.ndarray  # (2, variables)
    series: np.ndarray  # (d, k): one observed cell of each series along the filler's mode
    shape: tuple[int, ...]
    coding: Coding | None
    is_fixed: bool = False  # whether its bounds and relations stay, though other rows break them

    @classmethod
    def of(cls, fit: Fit | None, arguments: dict[str, Any], with_categories: bool = False) -> "Learnt | None":
        """Checks that the fit can fill other data, and that no argument asks for another fit."""
        if fit is None:
            return None
        if not isinstance(fit, Fit):
            raise ValueError(f"model must be a fit from tc.complete or tc.load, not {type(fit).__name__}.")
        if not (filler := fit._filler) or not fit._extras:
            again = phrase(python="tc.complete(data)", command="fill --save")
            raise ValueError(
                f"This {argument('model')} cannot fill other data. That takes a fit of the method auto, run to its end "
                f"on one machine, with no tensor train and in model format 5 or later. Fit again with {again}."
            )
        for name, value in arguments.items():
            if name not in OPTIONS and (name not in _UNUSED or _UNUSED[name] not in (..., value)):
                check_options("auto", [name] * (name not in (*_UNUSED, "max_iter", "tol", "callback")))
                raise ValueError(f"{argument(name)} is for a new fit, and {argument('model')} fits nothing. Drop one.")
        obs, labels, step = fit.observations, fit.observations.labels, None
        if labels:
            level, levels = labels.levels[filler.mode], list(labels.levels)
            levels[filler.mode] = level[:1]
            labels, step = (
                replace(labels, levels=tuple(levels)),
                time_step(level) if labels.time == filler.mode else None,
            )
        numbers = group_numbers(coordinates_of(obs).T, other_modes(obs.order, filler.mode), obs.shape)
        series = coordinates_of(obs)[:, np.unique(numbers, return_index=True)[1]]
        learnt = cls(filler, labels, step, fit.choices, fit._extras.bounds, series, obs.shape, fit._coding)
        return learnt._with_evidence() if with_categories else learnt

    def _with_evidence(self) -> "Learnt":
        """With the categories that were only evidence as variables, so that they are filled too."""
        coding, labels = self.coding, self.labels
        if not coding or not labels or coding.mode is None or not (added := coding.names[coding.visible :]):
            return self
        import pandas as pd

        mode, levels, series = coding.mode, list(labels.levels), [self.series]
        levels[mode] = pd.Index([*levels[mode], *added], tupleize_cols=False)
        for j in range(coding.visible, len(coding.names)):
            series.append(np.where(np.arange(len(self.shape))[:, None] == mode, j, self.series))
        return self._replace(
            labels=replace(labels, levels=tuple(levels)),
            bounds=np.hstack([self.bounds, np.repeat([[-np.inf], [np.inf]], len(added), axis=1)]),
            series=np.hstack(series),
            shape=(*self.shape[:mode], len(coding.names), *self.shape[mode + 1 :]),
            coding=coding._replace(visible=len(coding.names)),
        )


def time_step(level: "pd.Index") -> Any:
    """The median step, or None for labels that have no distances."""
    return (level[1:] - level[:-1]).to_series().median() if len(level) > 1 and level.dtype.kind in "mMiuf" else None


def later_fit(obs: Observations, learnt: Learnt, phase: int | None, arguments: dict[str, Any]) -> Fit:
    """The fit of `obs`, which is laid out as the earlier data was, with the earlier parameters."""
    began, threads = time.perf_counter(), arguments.get("n_threads")
    given = {"bounds": learnt.choices["bounds"]} | {name: arguments[name] for name in OPTIONS if name in arguments}
    with thread_pool(None if threads is None else whole_number("n_threads", threads, 1)) as pool:
        task = task_of(obs, None, 0, np.random.default_rng(0), pool)
        settings = Settings(checked(Options(**given), obs), learnt.filler.rows.spec.rank, 0, task.rng, pool)
        data = without_sentinels(Prepared(task.obs, obs, task.unit, Variables.of(task.obs, [])), settings)
        channels, coding, bounds = data, learnt.coding, learnt.bounds
        if coding:
            table = coding.given(data.given, schema_of(obs))
            kept = [each for each in coding.relations if learnt.is_fixed or each.holds_in(table)]
            channels = coding.encode(data, table, is_own=False)
            coding = coding._replace(relations=kept * (settings.options.relations is not False))
        result = reuse.apply(learnt.filler, channels, phase, settings)
        if not learnt.is_fixed:
            modes = [mode for mode in learnt.filler.variables.modes if mode < obs.order]
            sound = result.data.given if channels is data else data.given  # without its spikes
            bounds = widened(bounds, sound, Variables.of(sound, modes))
        result = decoded(result._replace(earlier_bounds=bounds), coding, data, settings)
        outcome = outcome_of(result, task, math.nan, settings)
    given.pop("relations", None)
    return fit_of(
        replace(outcome, choices=learnt.choices | given),
        task.unit,
        observations=obs,
        method="auto",
        stop_reason=StopReason.STATIONARY,
        history=np.empty(0),
        seconds=time.perf_counter() - began,
        warnings=list(outcome.warnings),
    )
