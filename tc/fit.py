"""The result of a completion."""

import math
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.auto.filler import Filler
from tc.auto.result import Posterior
from tc.errors import number
from tc.io.model import read_model, write_model
from tc.limits import check_dense, shape_text
from tc.models import Model, scaled
from tc.models.extras import SCORES, Extras
from tc.models.uncertainty import Uncertainty
from tc.observations import Observations, coordinates_of, labels_of, locate
from tc.observations.coordinates import check_indices
from tc.observations.parts import Tally
from tc.prepare.coding import Coding
from tc.sharded import is_dask_frame
from tc.solvers.driver import Outcome, StopReason

if TYPE_CHECKING:
    import pandas as pd

_FILL_CHUNK = 1 << 18


@dataclass(eq=False, repr=False, kw_only=True)
class Fit:
    """What `tc.complete` and `tc.load` return."""

    model: Model
    observations: Observations
    method: str
    rank: int
    stop_reason: StopReason
    history: np.ndarray  # (iterations,): the relative residual on the observed entries after each sweep
    seconds: float  # of solving, without the callback's
    holdout_error: float | None = None
    choices: dict[str, Any] = field(default_factory=dict)  # as options that would set them
    warnings: list[str] = field(default_factory=list)
    _uncertainty: Uncertainty | None = None
    _extras: Extras | None = None
    _filler: Filler | None = None
    _coding: Coding | None = None
    _posterior: Posterior | None = None

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def converged(self) -> bool:
        return self.stop_reason in (StopReason.CONVERGED, StopReason.STATIONARY)

    @property
    def outliers(self) -> np.ndarray:
        """(k, d): the entries that the fit left out, as gross errors or sentinels. They are returned unchanged."""
        return np.empty((0, self.observations.order), np.intp) if self._extras is None else self._extras.outliers.copy()

    def _on_cluster(self, frame: Any, answer: Callable[..., Any], names: list[Hashable], *arguments: Any) -> Any:
        from tc.sharded.queries import answered

        obs = self.observations
        light = replace(self, observations=Tally(obs.shape, len(obs)), _filler=None, _posterior=None)  # for the workers
        return answered(frame, labels_of(obs), lambda indices: answer(light, indices, *arguments), names)

    def predict(self, indices: Any) -> Any:
        """(k, d) zero-based indices to (k,) predictions, in the order asked. A Dask DataFrame gains them."""
        if is_dask_frame(indices):
            return self._on_cluster(indices, Fit.predict, [labels_of(self.observations).value])
        if self._extras is None:
            return self.model.predict(indices)
        return self._extras.predict(self.model, check_indices(indices, self.model.shape))

    def fill(self) -> np.ndarray:
        """The dense array: observed entries as given, and the rest predicted."""
        shape, known = self.observations.shape, self.observations.values
        check_dense(shape, "Use predict(indices) for the entries that you need.")
        flat = np.empty(math.prod(shape))
        for at in range(0, len(flat), _FILL_CHUNK):
            cells = np.arange(at, min(at + _FILL_CHUNK, len(flat)))
            flat[cells] = self.predict(np.array(np.unravel_index(cells, shape)).T)
        dense = flat.reshape(shape)
        dense[tuple(coordinates_of(self.observations))] = known
        return dense

    def interval(self, indices: Any, level: float = 0.9) -> Any:
        """(low, high): where a new measurement at each index falls, with probability `level`."""
        level = number("level", level, 0, 1, ends="()")
        if self._uncertainty is None:
            raise ValueError(f"Intervals come with method='auto' or 'tt', and this fit of {self.method!r} has none.")
        if is_dask_frame(indices):
            return self._on_cluster(indices, Fit.interval, ["low", "high"], level)
        indices = check_indices(indices, self.model.shape)
        extras, shape = self._extras, self.model.shape
        predictor = (extras and extras.train) or self.model
        low, high = self._uncertainty.interval(predictor, values := self.predict(indices), indices, level)
        if extras is None:
            return low, high
        coding = self._coding
        for part in coding.own_parts if coding else ():
            assert coding is not None
            own = np.isin(coding.variables_at(indices), part.variables)
            is_sure = self._uncertainty.cells[tuple(indices[own].T)] <= 1 - level
            low[own], high[own] = part.kind.interval(values[own], (high - low)[own] / 2, is_sure)
        return extras.clipped(low, indices, shape), extras.clipped(high, indices, shape)

    def scores(self) -> "pd.DataFrame":
        """The held-out error of each variable in its own units, beside that of its mean. One unit gives one row."""
        import pandas as pd

        if self._extras is None:
            origin = "was saved before there were any" if self.method == "auto" else f"is {self.method!r}"
            raise ValueError(f"Scores come with method='auto', and this fit {origin}. Fit again.")
        labels, modes = labels_of(self.observations), self._extras.modes.tolist()
        index = pd.Index([labels.value], tupleize_cols=False)
        if modes:
            index = pd.MultiIndex.from_product(
                [labels.levels[k] for k in modes], names=[labels.names[k] for k in modes]
            )
        index = index.get_level_values(0) if len(modes) == 1 else index
        return pd.DataFrame(self._extras.scores, index, SCORES[: self._extras.scores.shape[1]]).astype(
            {"observed": int, "held_out": int}
        )

    def to_frame(self, at: "pd.DataFrame | None" = None, *, level: float = 0.9) -> "pd.DataFrame":
        """A long table of every combination of labels, or of the rows of `at` in their order."""
        from tc.containers import long  # pandas is slow to import, and arrays do not need it

        if at is None:
            coordinates_of(self.observations)  # every cell includes the observed ones, so refuse if they are elsewhere
            return answers(self, long.every_cell(self.model.shape), None, level)
        at = long.flat(at)
        return answers(self, long.indices_of(labels_of(self.observations), at, long.row_names(at)), at, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file for `tc.load`. An existing file is replaced only by a whole new one."""
        write_model(vars(self), path)

    def __repr__(self) -> str:
        estimate = "" if self.holdout_error is None else f", holdout_error={self.holdout_error:.3g}"
        return (
            f"Fit({self.method}, {shape_text(self.model.shape)}, rank={self.rank}, "
            f"{self.stop_reason} after {self.iterations} sweeps{estimate})"
        )


def fit_of(outcome: Outcome, scale: float, **record: Any) -> Fit:
    """The fit in the caller's units, from a solver's outcome on values divided by `scale`."""
    return Fit(
        model=scaled(outcome.model, scale),
        rank=outcome.rank,
        holdout_error=outcome.holdout_error,
        choices=outcome.choices,
        _uncertainty=outcome.uncertainty and outcome.uncertainty.scaled(scale),
        _extras=outcome.extras,
        _filler=outcome.filler,
        _coding=outcome.coding,
        _posterior=outcome.posterior,
        **record,
    )


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `fit.save` wrote, in this release or an earlier one."""
    return read_model(path, lambda stop_reason, **parts: Fit(stop_reason=StopReason(stop_reason), **parts))


def filled_values(fit: Fit, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Observed values as given and the others predicted, and a mask of the predicted. Without entries, all are."""
    if isinstance(fit.observations, Tally):
        return fit.predict(indices), np.ones(len(indices), bool)
    entries = locate(fit.observations, check_indices(indices, fit.model.shape))
    values, imputed = fit.observations.values[entries], entries < 0
    values[imputed] = fit.predict(indices[imputed])
    return values, imputed


def probabilities(fit: Fit, indices: np.ndarray) -> np.ndarray | None:
    """Of the level that is predicted for each cell, and NaN for a number. None if the fit has no category."""
    if not (coding := fit._coding) or not fit._uncertainty:
        return None
    is_discrete = coding.flags(lambda kind: kind.is_discrete)
    wrong = fit._uncertainty.cells[tuple(indices.T)].astype(float)
    return np.where(is_discrete[coding.variables_at(indices)], 1 - wrong, np.nan) if is_discrete.any() else None


def with_labels(fit: Fit, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values, with each code of a column of text turned into its level."""
    if not (coding := fit._coding) or not (labels := {j: x for j, x in coding.labels.items() if j < coding.visible}):
        return values
    result, variables = values.astype(object), coding.variables_at(indices)
    for j, levels in labels.items():
        own = (variables == j) & (values < len(levels))  # later data may have further levels
        result[own] = np.array(levels, object)[values[own].astype(int)]
    return result


def answers(fit: Fit, indices: np.ndarray, rows: "pd.DataFrame | None" = None, level: float = 0.9) -> "pd.DataFrame":
    """The rows (by default, the cells' labels), with the value, `imputed`, `low` and `high`."""
    from tc.containers import long

    labels = labels_of(fit.observations)
    values, imputed = filled_values(fit, indices)
    low, high = values.copy(), values.copy()
    has_intervals = fit.holdout_error is not None
    low[imputed], high[imputed] = fit.interval(indices[imputed], level) if has_intervals else (np.nan, np.nan)
    rows = long.label_frame(labels, indices) if rows is None else rows
    marks = {} if isinstance(fit.observations, Tally) else {"imputed": imputed}
    if (shown := with_labels(fit, indices, values)) is values:
        return long.answer_frame(rows, labels.value, values, **marks, low=low, high=high)
    assert fit._coding is not None
    is_text = np.isin(fit._coding.variables_at(indices), list(fit._coding.labels))
    chances = np.where(imputed, probabilities(fit, indices), np.nan)  # type: ignore[arg-type]
    low[is_text] = high[is_text] = np.nan
    return long.answer_frame(rows, labels.value, shown, **marks, low=low, high=high, probability=chances)
