"""What a user would pick instead. Each fits the known entries, and predicts (k, d) cells."""

import contextlib
import io
import itertools
import logging
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from experiments.benchmarks.sparse.cases import Split
from tc.core.observations import as_array
from tc.core.observations.coordinates import group_numbers

RIDGES = (0.3, 1, 3, 10, 30, 100)
MOST_KRIGED = 2500  # entries
MOST_COLUMNS = 200  # of an unfolding for a Gaussian
SHRINKAGES = (0.01, 0.03, 0.1, 0.3)


def _indicators(split: Split, groupings: Sequence[Sequence[int]]) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """Of the known cells' groups, and of the tested ones'."""
    from sklearn.preprocessing import OneHotEncoder

    known, tested = (
        np.column_stack([group_numbers(obs.indices, modes, obs.shape) for modes in groupings]) for obs in split[:2]
    )
    encoder = OneHotEncoder(handle_unknown="ignore").fit(known)
    return encoder.transform(known), encoder.transform(tested)


def _ridge(split: Split, seed: int, most_modes: int) -> np.ndarray:
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import GridSearchCV, ShuffleSplit

    modes = range(split.known.order)
    groupings = [each for size in range(1, most_modes + 1) for each in itertools.combinations(modes, size)]
    known, tested = _indicators(split, groupings)
    tenth = ShuffleSplit(1, test_size=0.1, random_state=seed)
    return np.asarray(GridSearchCV(Ridge(), {"alpha": RIDGES}, cv=tenth).fit(known, split.known.values).predict(tested))


def biases(split: Split, seed: int) -> np.ndarray:
    """A ridge regression on indicators of the slices."""
    return _ridge(split, seed, 1)


def pairs(split: Split, seed: int) -> np.ndarray:
    """A ridge regression on indicators of the slices, and of the pairs of them."""
    return _ridge(split, seed, 2)


def myfm(split: Split, seed: int, rank: int = 16, sweeps: int = 200) -> np.ndarray:
    from myfm import MyFMRegressor

    known = split.known
    offsets = np.cumsum([0, *known.shape])

    def design(cells: np.ndarray) -> sparse.csr_matrix:
        columns = (cells + offsets[:-1]).ravel()
        starts = np.arange(0, len(columns) + 1, known.order)
        return sparse.csr_matrix((np.ones(len(columns)), columns, starts), (len(cells), offsets[-1]))

    mean, deviation = known.values.mean(), known.values.std()
    model = MyFMRegressor(rank, random_seed=seed)
    model.fit(design(known.indices), (known.values - mean) / deviation, n_iter=sweeps, group_shapes=list(known.shape))
    return np.asarray(model.predict(design(split.tested.indices)) * deviation + mean)


def smurff(split: Split, seed: int, sweeps: int = 100) -> np.ndarray:
    import smurff

    known, tested = split[:2]
    mean, deviation = known.values.mean(), known.values.std()

    def tensor(cells: np.ndarray, values: np.ndarray) -> object:
        if known.order == 2:
            return sparse.coo_matrix((values, cells.T), known.shape)
        return smurff.SparseTensor((values, list(cells.T.astype(np.int32))), known.shape)

    options = {"num_latent": 32 if split.is_binary else 16, "burnin": sweeps, "nsamples": sweeps, "seed": seed}
    session = smurff.TrainSession(priors=["normal"] * known.order, num_threads=1, verbose=0, **options)
    train = tensor(known.indices, (known.values - mean) / deviation)
    session.addTrainAndTest(train, tensor(tested.indices, np.ones(len(tested))), smurff.AdaptiveNoise(1.0, 1e3))
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        means = {tuple(item.coords): item.pred_avg for item in session.run()}
    return np.array([means[cell] for cell in map(tuple, tested.indices.tolist())]) * deviation + mean


def forest(split: Split, seed: int) -> np.ndarray:
    """Extremely randomized trees on target-encoded slices, and on the positions along ordered modes."""
    from sklearn.compose import make_column_transformer
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.model_selection import KFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import TargetEncoder

    encoder = TargetEncoder(target_type="continuous", cv=KFold(shuffle=True, random_state=seed))
    features = make_column_transformer((encoder, [*range(split.known.order)]), ("passthrough", split.ordered))
    model = make_pipeline(features, ExtraTreesRegressor(100, min_samples_leaf=3, random_state=seed))
    return np.asarray(model.fit(split.known.indices, split.known.values).predict(split.tested.indices))


def kriging(split: Split, seed: int) -> np.ndarray:
    """A Gaussian process with an exponential kernel, and a length for each mode."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    lengths = np.divide(split.known.shape, 10).clip(1)
    kernel = kernels.ConstantKernel() * kernels.Matern(lengths, nu=0.5) + kernels.WhiteKernel(0.1)
    with warnings.catch_warnings(action="ignore"):  # about parameters at their bounds
        model = GaussianProcessRegressor(kernel, normalize_y=True).fit(split.known.indices, split.known.values)
    return np.asarray(model.predict(split.tested.indices))


def _by_em(rows: np.ndarray, shrinkage: float, rounds: int = 50) -> np.ndarray:
    """The rows, with each hole's conditional mean under a Gaussian whose covariance is shrunk toward its diagonal."""
    means = np.full(rows.shape[1], np.nanmean(rows))
    covariance = np.nanvar(rows) * np.eye(rows.shape[1])
    filled = rows.copy()
    for _ in range(rounds):
        scatter = np.zeros_like(covariance)
        for row, is_known in zip(filled, np.isfinite(rows), strict=True):
            slopes = np.linalg.solve(covariance[np.ix_(is_known, is_known)], covariance[is_known])
            row[:] = means + (row - means)[is_known] @ slopes
            scatter += covariance - covariance[:, is_known] @ slopes
        means = filled.mean(axis=0)
        covariance = ((filled - means).T @ (filled - means) + scatter) / len(rows)
        covariance += shrinkage * (np.diag(covariance.diagonal() + 1e-6 * covariance.trace()) - covariance)
    return filled


def gaussian(split: Split, seed: int) -> np.ndarray:
    """EM on the unfolding along the first mode. A tenth of the entries picks the shrinkage."""
    rows = as_array(split.known).reshape(split.known.shape[0], -1)
    is_held = np.isfinite(rows) & (np.random.default_rng(seed).random(rows.shape) < 0.1)
    train = np.where(is_held, np.nan, rows)
    shrinkage = min(SHRINKAGES, key=lambda each: np.sum((_by_em(train, each) - rows)[is_held] ** 2))
    return _by_em(rows, shrinkage).reshape(split.known.shape)[tuple(split.tested.indices.T)]


def pyttb(split: Split, seed: int, rank: int = 20, iterations: int = 1000) -> np.ndarray:
    """`gcp_opt` with the logit loss, by L-BFGS-B: its only optimizer that takes a mask."""
    import pyttb
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    logging.disable(logging.WARNING)
    array = as_array(split.known)
    data, mask = (pyttb.tensor(np.asfortranarray(each)) for each in (np.nan_to_num(array), 1.0 * ~np.isnan(array)))
    np.random.seed(seed)
    model = pyttb.gcp_opt(data, rank, Objectives.BERNOULLI_LOGIT, LBFGSB(maxiter=iterations), mask=mask, printitn=0)[0]
    return np.asarray(expit(model.double()[tuple(split.tested.indices.T)]))


class Peer(NamedTuple):
    predict: Callable[[Split, int], np.ndarray]
    package: str
    applies: Callable[[Split], bool] = lambda split: True


PEERS = {
    "biases": Peer(biases, "sklearn"),
    "pairs": Peer(pairs, "sklearn", lambda split: split.known.order > 2),
    "myfm": Peer(myfm, "myfm"),
    "smurff": Peer(smurff, "smurff"),
    "forest": Peer(forest, "sklearn"),
    "kriging": Peer(kriging, "sklearn", lambda split: len(split.known) <= MOST_KRIGED and bool(split.ordered)),
    "gaussian": Peer(gaussian, "numpy", lambda split: math.prod(split.known.shape[1:]) <= MOST_COLUMNS),
    "pyttb": Peer(pyttb, "pyttb", lambda split: split.is_binary),
}
