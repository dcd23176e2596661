"""`tc.Imputer`: completion as a scikit-learn transformer.

The completed tensor gives a Gaussian distribution of rows, which EM refines if there are enough rows. A new row is
filled with its conditional mean under that distribution, so no row's result depends on another.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tc.api import complete
from tc.errors import CompletionWarning, whole_number
from tc.limits import ORDERS

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError('tc.Imputer needs scikit-learn 1.6 or later: pip install "tensor-completion[sklearn]"') from error

_LEAST_NOISE = 1e-9  # of a feature's variance
_MOST_FEATURES = 150  # whose whole covariance EM estimates
_WORK = 2e8  # rows times features cubed, in one round of EM
_ROUNDS = 12
_TRUST = (0.02, 0.3, 3.0, 30.0)  # in the tensor's distribution, as rows for each feature
_BATCH_DOUBLES = 1 << 21


class _Gaussian(NamedTuple):
    """A row is mean + loadings · z + noise, with z standard normal."""

    mean: np.ndarray  # (p,)
    loadings: np.ndarray  # (p, k)
    noise: np.ndarray  # (p,) variances

    @classmethod
    def of(cls, mean: np.ndarray, covariance: np.ndarray) -> "_Gaussian":
        values, vectors = np.linalg.eigh(covariance)
        return cls(mean, vectors * np.sqrt(np.maximum(values, 0)), np.full(len(mean), _LEAST_NOISE))

    @property
    def covariance(self) -> np.ndarray:
        return self.loadings @ self.loadings.T + np.diag(self.noise)

    def expected(self, rows: np.ndarray) -> np.ndarray:
        """The conditional mean of each row, given its values that are not NaN."""
        result, step = np.empty(rows.shape), max(1, _BATCH_DOUBLES // max(self.loadings.size, 1))
        for part in (slice(at, at + step) for at in range(0, len(rows), step)):
            weighted = self.loadings.T * (~np.isnan(rows[part]) / self.noise)[:, None, :]
            precision = weighted @ self.loadings + np.eye(self.loadings.shape[1])
            pull = weighted @ np.nan_to_num(rows[part] - self.mean)[:, :, None]
            result[part] = self.mean + (self.loadings @ np.linalg.solve(precision, pull))[:, :, 0]
        return result


def _tensor_gaussian(rows: np.ndarray, shape: tuple[int, ...], rank: int | None, seed: int) -> _Gaussian:
    """The mean and main directions of the fitted rows, and the variance that they leave."""
    known, count = ~np.isnan(rows), len(rows)
    # Single columns of a table have units of their own. Within a cube, that would break its structure.
    centre, scale = _moments(rows) if len(shape) == 1 else (np.zeros(1), np.ones(1))
    tensor = ((rows - centre) / scale).reshape(count, *shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CompletionWarning)  # they are about a model that is only the start here
        fit = complete(
            tensor, rank and min(rank, tensor.size // max(tensor.shape)), seed=seed, smooth=False, local=False
        )
    cells = np.indices(tensor.shape, np.int32).reshape(tensor.ndim, -1).T
    fitted = centre + scale * fit.predict(cells).reshape(rows.shape)
    mean, unit = fitted.mean(axis=0), _moments(rows)[1]
    _, sizes, directions = np.linalg.svd((fitted - mean) / unit, full_matrices=False)
    kept = np.flatnonzero(sizes > 1e-6 * sizes[0])[: 3 * fit.rank]
    squares, seen = np.where(known, (rows - fitted) / unit, 0) ** 2, known.sum(axis=0)
    freedom = max(1 - fit.rank * (count + sum(shape)) / known.sum(), 0.25)
    noise = (squares.sum(axis=0) + 5 * squares.sum() / known.sum()) / (seen + 5) / freedom
    return _Gaussian(
        mean, unit[:, None] * directions[kept].T * sizes[kept] / math.sqrt(count), (noise + _LEAST_NOISE) * unit**2
    )


def _moments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and deviation of each feature. One that has too few values takes those of the others."""
    masked = np.ma.masked_invalid(rows)
    centre, scale = masked.mean(axis=0), masked.std(axis=0).filled(0)
    varies = scale > 1e-14 * np.abs(centre.filled(0))
    return centre.filled(np.ma.median(centre)), np.where(varies, scale, np.median(scale[varies]) if varies.any() else 1)


def _corrected(prior: _Gaussian, rows: np.ndarray, trust: float) -> _Gaussian:
    """EM for the mean and covariance, with the prior counting as `trust` rows for each feature."""
    gaussian, weight, holes = prior, trust * rows.shape[1], np.isnan(rows)
    mean, covariance = gaussian.mean, gaussian.covariance
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(covariance + _LEAST_NOISE * np.eye(len(mean)))
        filled, scatter = np.where(holes, 0, rows - mean), weight * prior.covariance
        for count in np.unique(holes.sum(axis=1)[holes.any(axis=1)]):  # rows with as many holes are solved together
            some = np.flatnonzero(holes.sum(axis=1) == count)
            at = np.nonzero(holes[some])[1].reshape(-1, count)
            pairs = at[:, :, None] * len(mean) + at[:, None, :]
            unknown = np.linalg.inv(precision.ravel()[pairs])
            pull = np.take_along_axis(filled[some] @ precision, at, axis=1)
            filled[some[:, None], at] = -(unknown @ pull[:, :, None])[:, :, 0]
            scatter += np.bincount(pairs.ravel(), unknown.ravel(), scatter.size).reshape(scatter.shape)
        filled += mean
        mean = (filled.sum(axis=0) + trust * prior.mean) / (len(rows) + trust)
        covariance = (scatter + (filled - mean).T @ (filled - mean)) / (len(rows) + weight)
    return _Gaussian.of(mean, covariance)


def _best_gaussian(prior: _Gaussian, rows: np.ndarray, rng: np.random.Generator) -> _Gaussian:
    """The prior, corrected as far as held-out rows ask for. Rows and prior are standardized."""
    count, width = rows.shape
    if width > _MOST_FEATURES or count < 10:
        return prior
    rows = rows[rng.permutation(count)[: max(int(_WORK / width**3), 10 * width)][:20_000]]
    errors = np.zeros(len(_TRUST) + 1)
    for fold in range(4 if len(rows) * width < 10_000 else 1):
        is_held = np.arange(len(rows)) % 4 == fold
        held = np.tile(rows[is_held][:500], (8, 1))[:1000]  # few rows are each tried with many holes
        shown = np.where(rng.random(held.shape) < 0.15, np.nan, held)
        fits = [*(_corrected(prior, rows[~is_held], trust) for trust in _TRUST), prior]
        errors += [np.nansum((gaussian.expected(shown) - held)[np.isnan(shown)] ** 2) for gaussian in fits]
    best = int(np.argmin(errors))
    return prior if best == len(_TRUST) else _corrected(prior, rows, _TRUST[best])


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill NaN in rows that are independent samples. For a time series, use `tc.fill`.

    Args:
        shape: folds the features of a row into several modes, in C order, such as (sensors, hours).
        rank: an upper bound on the rank. None finds it.
        seed: the same seed gives the same result.
    """

    def __init__(self, shape: Sequence[int] | None = None, rank: int | None = None, seed: int = 0) -> None:
        self.shape = shape
        self.rank = rank
        self.seed = seed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _checked(self, X: Any, reset: bool) -> np.ndarray:
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float), np.nan)
        return validate_data(
            self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan", copy=True
        )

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
        """Learn from (samples, features), with NaN for missing. `y` is ignored."""
        rows = self._checked(X, reset=True).astype(float)
        shape, seed = self._row_shape(rows.shape[1]), whole_number("seed", self.seed, 0)
        rank = None if self.rank is None else whole_number("rank", self.rank, 1)
        rows = rows[~np.isnan(rows).all(axis=1)]
        if not len(rows):
            raise ValueError("There are no observations: every value is NaN.")
        seen = ~np.isnan(rows).all(axis=0)
        if not seen.all():
            message = f"{np.count_nonzero(~seen):,} features have no observation (the first is {np.argmin(seen)})"
            warnings.warn(f"{message}, so their values are guesses.", CompletionWarning, stacklevel=2)
        self.centre_, self.spread_ = centre, scale = _moments(rows)
        mean, loadings, noise = _tensor_gaussian(rows, shape, rank, seed)
        prior = _Gaussian((mean - centre) / scale, loadings / scale[:, None], noise / scale**2)
        self.law_ = _best_gaussian(prior, (rows - centre) / scale, np.random.default_rng(seed))
        low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        is_constant = (low == high) & (np.count_nonzero(~np.isnan(rows), axis=0) >= 5)
        self.bounds_ = np.where(is_constant, low, np.where(low >= 0, 0, -np.inf)), np.where(is_constant, low, np.inf)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """A copy with each NaN filled from the other values of its row."""
        check_is_fitted(self)
        rows = self._checked(X, reset=False)
        some = np.isnan(rows).any(axis=1)
        expected = self.centre_ + self.spread_ * self.law_.expected((rows[some] - self.centre_) / self.spread_)
        rows[some] = np.where(np.isnan(rows[some]), np.clip(expected, *self.bounds_), rows[some])
        return rows
