"""`tc.Imputer`: completion as a scikit-learn transformer. It is `tc.complete` on independent rows, and `model=`."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tc.containers.adapters import library_of, unpack
from tc.containers.grid import About, Contents, Reading, Schema
from tc.errors import CompletionWarning, whole_number
from tc.filling.grids import new_fit
from tc.filling.later import Learnt, later_fit
from tc.limits import ORDERS
from tc.observations import Observations
from tc.prepare.sample import Sample, sample_length

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('tc.Imputer needs scikit-learn 1.6 or later: pip install "tensor-completion[sklearn]"') from error

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_CELLS = 2_000_000  # that are filled at once
_SAMPLES = 3  # times a sample's length: more rows would lower no error


def _has_text(X: Any) -> bool:
    """Whether it is a frame that scikit-learn cannot read as numbers."""
    if library_of(X) in (None, "xarray") or len(X.shape) != 2:
        return False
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
        return unpack(rows, Reading())

    def _mixed(self, X: Any, reset: bool) -> Contents:
        """The columns that are filled are those of the fit. Names and free text pass through."""
        validate_data(self, X, reset=reset, skip_check_array=True)
        reading = Reading([], None if reset else self.columns_, categories=True)
        reading.levels, reading.are_features = {} if reset else self.levels_, True
        reading.is_later = not reset
        contents = unpack(X, reading)
        if reset:
            self.columns_ = list(contents.grids[0].columns)
        return contents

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
        (grid,) = (self._mixed if self.is_mixed_ else self._numbers)(X, reset=True).grids
        shape, seed = self._row_shape(grid.shape[1]), whole_number("seed", self.seed, 0)
        if self.is_mixed_ and len(shape) > 1:
            raise ValueError("shape is for rows of numbers, and the frame has other columns too.")
        rows = grid.values[~np.isnan(grid.values).all(axis=1)]
        if not len(rows):
            raise ValueError("There are no observations: every value is NaN.")
        if not (seen := ~np.isnan(rows).all(axis=0)).all():
            message = f"{np.count_nonzero(~seen):,} features have no observation (the first is {np.argmin(seen)})"
            warnings.warn(f"{message}, so their values are guesses.", CompletionWarning, stacklevel=2)
        rows = rows[
            np.sort(np.random.default_rng(seed).permutation(len(rows))[: _SAMPLES * sample_length(rows.shape, 0)])
        ]
        sample = Sample.of(Observations.from_dense(rows.reshape(-1, *shape)), 0)
        arguments: dict[str, Any] = {"rank": self.rank, "seed": seed, "smooth": False, "loss": "squared"}
        sample.is_shuffled = True
        if len(shape) == 1:
            names = map(str, getattr(self, "feature_names_in_", range(shape[0])))
            sample._schema, arguments = grid.schema or Schema(1, tuple(map(About, names))), arguments | {"scale": [1]}
        self.levels_ = {
            each.name: each.levels for each in (grid.schema.variables if grid.schema else ()) if each.levels
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CompletionWarning)  # a pipeline can do nothing about them
            fit = new_fit(sample, arguments)
        self.learnt_, self.example_ = Learnt.of(fit, {}), rows[0]
        return self

    def _filled(self, rows: np.ndarray) -> np.ndarray:
        """A row of the fit's goes along, since there must be some entry."""
        learnt = self.learnt_
        assert learnt is not None
        array = np.vstack([rows, self.example_]).reshape(-1, *learnt.shape[1:])
        fit = later_fit(Observations.from_dense(array), learnt._replace(is_fixed=True), 0, {"robust": False})
        return np.where(np.isnan(rows), fit.fill().reshape(len(array), -1)[:-1], np.nan)

    def transform(self, X: Any) -> "np.ndarray | pd.DataFrame":
        """A copy with each hole filled from the other values of its row. A level that is new counts as unknown."""
        check_is_fitted(self)
        (grid,), refilled = (self._mixed if self.is_mixed_ else self._numbers)(X, reset=False)
        fill, some = np.full(grid.shape, np.nan), np.flatnonzero(np.isnan(grid.values).any(axis=1))
        for start in range(0, len(some), step := max(_BLOCK_CELLS // grid.shape[1], 1)):
            fill[some[start : start + step]] = self._filled(grid.values[some[start : start + step]])
        return refilled([fill])
