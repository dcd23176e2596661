"""The result of a completion."""

import math
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.core.driver import StopReason
from tc.core.errors import number
from tc.core.limits import check_dense, shape_text
from tc.core.models import Model
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations import Observations, coordinates_of, locate, without_holes
from tc.core.observations.coordinates import check_indices
from tc.core.observations.parts import Tally
from tc.core.shards import is_dask_frame

# A fit of a plain tensor loads no code for tables or files, and pandas is slow to import. So the rest is imported late.
if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from tc.core.solvers.cp.decomposition.options import Terms
    from tc.impute.output.imputation import Imputation

_FILL_CHUNK = 1 << 18


@dataclass(eq=False, repr=False, kw_only=True)
class Fit:
    """What `tc.complete`, `tc.decompose` and `tc.load` return."""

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
    _imputation: "Imputation | None" = None  # of `auto`. It answers in the model's place
    _uncertainty: Uncertainty | None = None  # of a model that answers by itself, if its method holds entries out

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def converged(self) -> bool:
        return self.stop_reason in (StopReason.CONVERGED, StopReason.STATIONARY)

    @property
    def outliers(self) -> np.ndarray:
        """(k, d): the entries that the fit left out, as gross errors or sentinels. They are returned unchanged."""
        if self._imputation is None:
            return np.empty((0, self.observations.order), np.intp)
        return self._imputation.outliers.copy()

    @property
    def factors(self) -> "dict[Hashable, pd.DataFrame]":
        """Of a CP model: a frame of labels × components for each mode, under its name or else its number."""
        from tc.factors.frames import factor_frames, linear_cp

        return factor_frames(linear_cp(self.model).factors, self.observations)

    def factor_intervals(self, level: float = 0.9) -> "dict[Hashable, tuple[pd.DataFrame, pd.DataFrame]]":
        """Of a decomposition: (low, high) for each mode, between which an entry of `factors` lies with that chance.

        The first call runs a sampler, which takes a few hundred sweeps.
        """
        from tc.factors.frames import interval_frames, linear_cp

        level = number("level", level, 0, 1, ends="()")
        if self.method != "cp":
            raise ValueError(f"Intervals of factors come with tc.decompose, and this fit is {self.method!r}.")
        return interval_frames(linear_cp(self.model), self.observations, self._terms(), self._deviations, level)

    def _terms(self) -> "Terms":
        from tc.factors.posterior import terms_of

        return terms_of(self.method, self.choices, self.observations.order)

    @cached_property
    def _deviations(self) -> list[np.ndarray]:
        from tc.factors.frames import linear_cp
        from tc.factors.posterior import deviations

        return deviations(linear_cp(self.model), self.observations, self._terms())

    def project(self, data: Any, mode: int | str = 0, *, weights: Any = None, **reading: Any) -> "pd.DataFrame":
        """The factor rows of new slices along a mode, with the other factors fixed. They compare with `factors`.

        The data may have holes. `weights` and the arguments about reading it are those of `tc.decompose`.
        """
        from tc.factors.frames import linear_cp, projection

        return projection(linear_cp(self.model), self.observations, self._terms(), data, mode, weights, reading)

    def plot(self, ranks: "pd.DataFrame | None" = None, level: float | None = 0.9) -> "Figure":
        """Each mode's factors against its labels, above the table of `tc.compare_ranks` if that is given.

        A decomposition has its intervals of that level as bands. None leaves them out.
        """
        from tc.factors.figure import check_ranks, factor_figure
        from tc.factors.frames import linear_cp

        check_ranks(ranks)
        intervals = self.factor_intervals(level) if self.method == "cp" and level is not None else {}
        return factor_figure(self.factors, intervals, linear_cp(self.model).weights, ranks)

    def predict(self, indices: Any) -> Any:
        """(k, d) zero-based indices to (k,) predictions, in the order asked. A Dask DataFrame gains them."""
        if is_dask_frame(indices):
            return self._on_cluster(indices, Fit.predict)
        if self._imputation is None:
            return self.model.predict(indices)
        return self._imputation.predict(check_indices(indices, self.model.shape))

    def fill(self) -> np.ndarray:
        """The dense array: observed entries as given, and the rest predicted."""
        shape = self.observations.shape
        known = without_holes(self.observations)
        coordinates = coordinates_of(known)
        check_dense(shape, "Use predict(indices) for the entries that you need.")
        flat = np.empty(math.prod(shape))
        for at in range(0, len(flat), _FILL_CHUNK):
            cells = np.arange(at, min(at + _FILL_CHUNK, len(flat)))
            flat[cells] = self.predict(np.array(np.unravel_index(cells, shape)).T)
        dense = flat.reshape(shape)
        dense[tuple(coordinates)] = known.values
        return dense

    def interval(self, indices: Any, level: float = 0.9) -> Any:
        """(low, high): where a new measurement at each index falls, with probability `level`."""
        level = number("level", level, 0, 1, ends="()")
        uncertainty = uncertainty_of(self)
        if uncertainty is None:
            raise ValueError(f"Intervals come with method='auto' or 'tt', and this fit of {self.method!r} has none.")
        if is_dask_frame(indices):
            return self._on_cluster(indices, partial(Fit.interval, level=level), ["low", "high"])
        indices = check_indices(indices, self.model.shape)
        if self._imputation is None:
            return uncertainty.interval(self.model, self.predict(indices), indices, level)
        return self._imputation.interval(indices, level)

    def _on_cluster(self, frame: Any, answer: Callable[..., Any], names: list[Hashable] | None = None) -> Any:
        from tc.tables.dask.queries import answered
        from tc.tables.labels import labels_of

        obs = self.observations
        labels = labels_of(obs)
        imputation = self._imputation and replace(self._imputation, ensemble=None, sampler=None)
        for_workers = replace(self, observations=Tally(obs.shape, len(obs)), _imputation=imputation)
        return answered(frame, labels, partial(answer, for_workers), names or [labels.value])

    def scores(self) -> "pd.DataFrame":
        """The held-out error of each variable in its own units, beside that of its mean. One unit gives one row."""
        from tc.tables.answers import score_frame

        if self._imputation is None:
            origin = "was saved before there were any" if self.method == "auto" else f"is {self.method!r}"
            raise ValueError(f"Scores come with method='auto', and this fit {origin}. Fit again.")
        return score_frame(self._imputation, self.observations)

    def to_frame(self, at: "pd.DataFrame | None" = None, *, level: float = 0.9) -> "pd.DataFrame":
        """A long table of every combination of labels, or of the rows of `at` in their order."""
        from tc.tables import long
        from tc.tables.labels import labels_of

        if at is None:
            coordinates_of(self.observations)  # every cell includes the observed ones, so refuse if they are elsewhere
            return answers(self, long.every_cell(self.model.shape), None, level)
        at = long.flat(at)
        return answers(self, long.indices_of(labels_of(self.observations), at, long.row_names(at)), at, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file for `tc.load`. An existing file is replaced only by a whole new one."""
        from tc.files.saved.models import write_model

        write_model(self._parts(), path)

    def _parts(self) -> dict[str, Any]:
        return {item.name.lstrip("_"): getattr(self, item.name) for item in fields(Fit)}

    def __getstate__(self) -> dict[str, Any]:
        """The model format, which every later release reads."""
        from tc.files.saved.pickles import state_of_fit

        return state_of_fit(self._parts())

    def __setstate__(self, state: dict[str, Any]) -> None:
        from tc.files.saved.pickles import parts_of_fit

        vars(self).update(vars(_from_parts(**parts_of_fit(state))))

    def __repr__(self) -> str:
        estimate = "" if self.holdout_error is None else f", holdout_error={self.holdout_error:.3g}"
        return (
            f"Fit({self.method}, {shape_text(self.model.shape)}, rank={self.rank}, "
            f"{self.stop_reason} after {self.iterations} sweeps{estimate})"
        )


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `fit.save` wrote, in this release or an earlier one."""
    from tc.files.saved.models import read_model

    return _from_parts(**read_model(path))


def _from_parts(imputation: "Imputation | None", uncertainty: Uncertainty | None, **public: Any) -> Fit:
    return Fit(_imputation=imputation, _uncertainty=uncertainty, **public)


# What the other layers need besides, kept off the class so that it is not part of the public interface.


def imputation_of(fit: Fit) -> "Imputation | None":
    return fit._imputation


def uncertainty_of(fit: Fit) -> Uncertainty | None:
    return fit._imputation.uncertainty if fit._imputation else fit._uncertainty


def filled_values(fit: Fit, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Observed values as given and the others predicted, and a mask of the predicted. Without entries, all are."""
    if isinstance(fit.observations, Tally):
        return fit.predict(indices), np.ones(len(indices), bool)
    known = without_holes(fit.observations)
    entries = locate(known, check_indices(indices, fit.model.shape))
    values = known.values[entries]
    is_imputed = entries < 0
    values[is_imputed] = fit.predict(indices[is_imputed])
    return values, is_imputed


def answers(fit: Fit, indices: np.ndarray, rows: "pd.DataFrame | None" = None, level: float = 0.9) -> "pd.DataFrame":
    """The rows (by default, the cells' labels), with the value, `imputed`, `low` and `high`."""
    from tc.tables import long
    from tc.tables.answers import with_levels
    from tc.tables.labels import labels_of

    labels = labels_of(fit.observations)
    values, is_imputed = filled_values(fit, indices)
    low = np.where(is_imputed, np.nan, values)
    high = low.copy()
    if fit.holdout_error is not None:
        low[is_imputed], high[is_imputed] = fit.interval(indices[is_imputed], level)
    columns = {} if isinstance(fit.observations, Tally) else {"imputed": is_imputed}
    columns |= {"low": low, "high": high}
    imputation = fit._imputation
    if imputation and imputation.coding and imputation.coding.has_text:
        values, is_text = with_levels(imputation.coding, indices, values)
        low[is_text] = high[is_text] = np.nan
        columns["probability"] = np.where(is_imputed, imputation.probabilities(indices), np.nan)  # type: ignore[arg-type]
    if rows is None:
        rows = long.label_frame(labels, indices)
    return long.answer_frame(rows, labels.value, values, **columns)
