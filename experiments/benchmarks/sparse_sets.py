"""Real tensors of which few entries are given: all that were ever measured, as lists."""

import ast
import zipfile

import numpy as np
import pandas as pd

from experiments.benchmarks.downloads import fetch
from experiments.benchmarks.real.sets import SETS
from tc import Observations


def _listed(table: pd.DataFrame, value: str) -> Observations:
    """The other columns are the modes. Repeated cells are averaged."""
    codes = table.drop(columns=value).apply(lambda column: pd.factorize(column, sort=True)[0])
    means = table[value].groupby([codes[name] for name in codes]).mean()
    return Observations(means.index.to_frame().to_numpy(), means.to_numpy(), (codes.max() + 1).tolist())


def depaul(folder: str) -> Observations:
    """Ratings: user × film × time × place × company. A context that was not given is a label of its own."""
    with zipfile.ZipFile(fetch(folder, "sparse/Movie_DePaulMovie.zip")) as archive:
        ratings = pd.read_csv(archive.open("Movie_DePaulMovie/ratings.txt"), keep_default_na=False)
    return _listed(ratings, "rating")


def svm(folder: str) -> Observations:
    """The errors of kernel SVMs: data set × C × kernel × coef0."""
    errors = pd.read_csv(fetch(folder, "sparse/error_matrix.csv"), index_col=0)
    models = {name: ast.literal_eval(name) for name in errors}
    settings = {name: model["hyperparameters"] for name, model in models.items() if model["algorithm"] == "kSVM"}
    table = pd.concat(
        pd.DataFrame({"data": errors.index, **each, "error": errors[name]}) for name, each in settings.items()
    )
    return _listed(table.reset_index(drop=True), "error")


def seattle(folder: str) -> Observations:
    """Speeds: detector × day × hour."""
    array = SETS["seattle"].load(folder)
    cells = np.argwhere(np.isfinite(array))
    return Observations(cells, array[tuple(cells.T)], array.shape)
