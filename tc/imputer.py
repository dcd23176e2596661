"""`tc.Imputer`: completion as a scikit-learn transformer. It fits a sample of rows, and fills others in blocks."""

import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from tc.core.errors import CompletionWarning, warn, whole_number
from tc.core.limits import ORDERS
from tc.core.observations import Observations, known_cells
from tc.core.options import SolverOptions
from tc.files.saved.old_pickles import FactorLaw, FactorModel
from tc.files.saved.pickles import attributes_of_imputer, state_of_imputer
from tc.fill_grids import fill_rows, fit_sample
from tc.impute.output.parameters import Parameters
from tc.impute.prepare.codes import Codes, are_beyond
from tc.impute.prepare.structure.hints import Hints, Schema, Variable
from tc.impute.prepare.structure.stretches import sample_length
from tc.tables.adapters import unpack
from tc.tables.adapters.arrow import as_pandas, without_views
from tc.tables.blocks import Rows
from tc.tables.grid import Contents, Grid
from tc.tables.later import EarlierFit
from tc.tables.libraries import library_of
from tc.tables.options import ReadOptions
from tc.tables.request import Request

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('tc.Imputer needs scikit-learn 1.6 or later: pip install "tensor-completion[sklearn]"') from error

_SAMPLES = 3  # times a sample's length: more rows would lower no error
_Law = FactorLaw  # pickles of release d861035 look for this name here


def _has_categorical(X: Any) -> bool:
    if library_of(X) == "pandas":  # narwhals would refuse repeated names
        return any(dtype.name == "category" for dtype in X.dtypes)
    frame = nw.from_native(X, eager_only=True, pass_through=True)
    return isinstance(frame, nw.DataFrame) and any(
        dtype in (nw.Categorical, nw.Enum) for dtype in frame.schema.values()
    )


def _as_frame_of(library: str, result: Any) -> Any:
    """A frame of another library, column by column. scikit-learn would go through one array of objects."""
    if library not in ("pandas", "polars") or library_of(result) in (None, library):
        return result
    frame = nw.from_native(without_views(result), eager_only=True)
    if library == "pandas":
        return pd.DataFrame({column.name: as_pandas(column) for column in frame.iter_columns()})
    return frame.to_polars()


def _has_text(X: Any) -> bool:
    """Whether it is a frame that has categories, or that scikit-learn cannot read as numbers."""
    if library_of(X) in (None, "xarray") or len(X.shape) != 2:
        return False
    if _has_categorical(X):
        return True
    try:
        check_array(X, dtype=np.float64, ensure_all_finite=False, ensure_min_samples=0, ensure_min_features=0)
    except (TypeError, ValueError):
        return True
    return False


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the holes in rows that are independent samples. For a time series, use `tc.fill`.

    A frame may hold text, whose categories are filled too. It then comes back as a frame, with its own dtypes.

    Args:
        shape: folds the features of a row into several modes, in C order, such as (sensors, hours).
        rank: an upper bound on the rank. None finds it.
        seed: the same seed gives the same result.
    """

    columns_: list[Hashable]  # of a frame with categories: those that are filled
    levels_: dict[str, Sequence[Any]]
    parameters_: Parameters | FactorModel  # the second only if release d861035 has fitted it
    code_limits_: np.ndarray  # (2, features): from which on a conventional code such as -999 is a hole
    example_: np.ndarray  # a row that has an entry

    def __init__(self, shape: Sequence[int] | None = None, rank: int | None = None, seed: int = 0) -> None:
        self.shape = shape
        self.rank = rank
        self.seed = seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _numbers(self, X: Any, reset: bool) -> Contents:
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float), np.nan)
        rows = validate_data(self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")
        return unpack(rows, ReadOptions())

    def _mixed(self, X: Any, reset: bool) -> Contents:
        """The columns that are filled are those of the fit. Names and free text pass through."""
        validate_data(self, X, reset=reset, skip_check_array=True)
        options = ReadOptions(index=[], all_categories=True, are_features=True)
        if not reset:
            return unpack(X, replace(options, value=self.columns_, levels=self.levels_, is_later=True))
        contents = unpack(X, options)
        self.columns_ = list(contents.grids[0].columns)
        return contents

    def _contents(self, X: Any, reset: bool) -> Contents:
        return self._mixed(X, reset) if self.is_mixed_ else self._numbers(X, reset)

    def _row_shape(self, width: int) -> tuple[int, ...]:
        if self.shape is None:
            return (width,)
        if not np.iterable(self.shape) or len(self.shape) + 1 not in ORDERS:
            raise ValueError(f"shape must list 1 to {ORDERS[-1] - 1} sizes, not {self.shape!r}.")
        shape = tuple(whole_number("A size in shape", size, 1) for size in self.shape)
        if math.prod(shape) != width:
            raise ValueError(f"shape {shape} has {math.prod(shape):,} cells, and a row has {width:,} features.")
        return shape

    def fit(self, X: Any, y: Any = None) -> "Imputer":
        """Learn from (samples, features), with NaN or null for missing. `y` is ignored."""
        self.is_mixed_ = _has_text(X)
        (grid,) = self._contents(X, reset=True).grids
        shape = self._row_shape(grid.shape[1])
        if self.is_mixed_ and len(shape) > 1:
            raise ValueError("shape is for rows of numbers, and the frame has other columns too.")
        solver = SolverOptions.of(rank=self.rank, seed=self.seed, smooth=False, loss="squared")
        hints = Hints(long_mode=0, is_shuffled=True)
        if len(shape) == 1:
            names = map(str, getattr(self, "feature_names_in_", range(shape[0])))
            hints = replace(hints, schema=grid.schema or Schema(1, tuple(map(Variable, names))))
            solver = replace(solver, of_method={**solver.of_method, "scale": [1]})
        rows = _sample(grid.values, solver.seed)
        self.code_limits_ = Codes.of(known_cells(rows), [1]).limits
        if (is_code := are_beyond(rows, self.code_limits_)).any():
            warn(f"The value {rows[is_code][0]:.7g} is a usual code for a missing one, so it counts as a hole.")
            rows = _sample(np.where(is_code, np.nan, rows), solver.seed)
        obs = Observations.from_dense(rows.reshape(-1, *shape))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CompletionWarning)  # a pipeline can do nothing about them
            earlier, _ = fit_sample(obs, hints, Request(ReadOptions(), solver))
        assert earlier is not None
        for condition in earlier.parameters.conditions:
            warn(f"{condition}. A transformer fills every cell, so its values there are guesses.")
        variables = grid.schema.variables if grid.schema else ()
        self.levels_ = {variable.name: variable.levels for variable in variables if variable.levels}
        self.parameters_ = earlier.parameters
        self.example_ = rows[0].copy()
        return self

    def transform(self, X: Any) -> "np.ndarray | pd.DataFrame":
        """A copy with each hole filled from the other values of its row. A level that is new counts as unknown."""
        check_is_fitted(self)
        (grid,), refilled = self._contents(X, reset=False)
        if isinstance(self.parameters_, FactorModel):
            return refilled([self.parameters_.fill(grid.values)])
        values = np.where(are_beyond(grid.values, self.code_limits_), np.nan, grid.values)
        wanted = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        return _as_frame_of(wanted, refilled([self._fill(self.parameters_, values)]))

    def _fill(self, parameters: Parameters, values: np.ndarray) -> np.ndarray:
        is_hole = np.isnan(values)
        fill = np.full(values.shape, np.nan)
        if not is_hole.any():
            return fill
        is_empty = is_hole.all(axis=1)
        is_partial = is_hole.any(axis=1) & ~is_empty
        # All empty rows get the same fill, so one stands for them. Its block must have an entry, so a row follows it.
        rows = np.vstack([values[is_partial], np.full(values.shape[1], np.nan), self.example_])
        shape = parameters.structure.shape
        earlier = EarlierFit(parameters, np.empty((len(shape), 0), int), adapts=False)
        request = Request(ReadOptions(), SolverOptions.of(robust=False), keep_empty=False, earlier=earlier)
        filled = fill_rows(Rows(Grid.of_array(rows.reshape(-1, *shape[1:]))), request).reshape(rows.shape)
        fill[is_partial] = filled[:-2]
        fill[is_empty] = filled[-2]
        return fill

    def __getstate__(self) -> dict[str, Any]:
        """What has been learnt is in the model format, which every later release reads."""
        return state_of_imputer(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(attributes_of_imputer(state))


def _sample(values: np.ndarray, seed: int) -> np.ndarray:
    """Random rows that have an entry, in their order."""
    is_known = ~np.isnan(values)
    usable = np.flatnonzero(is_known.any(axis=1))
    if not len(usable):
        raise ValueError("There are no observations: every value is NaN.")
    unseen = np.flatnonzero(~is_known.any(axis=0))
    if len(unseen):
        warn(f"{len(unseen):,} features have no observation (the first is {unseen[0]}), so their values are guesses.")
    count = _SAMPLES * sample_length((len(usable), values.shape[1]), 0)
    return values[usable[np.sort(np.random.default_rng(seed).permutation(len(usable))[:count])]]
