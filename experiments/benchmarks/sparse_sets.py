"""Real tensors of which few entries are given: all that were ever measured, as lists."""

import ast
import tarfile
import warnings
import zipfile

import numpy as np
import pandas as pd

from experiments.benchmarks.downloads import fetch
from experiments.benchmarks.real.sets import SETS, new_york
from tc import Observations

DOSES = 8


def _listed(table: pd.DataFrame, value: str) -> Observations:
    """The other columns are the modes. Repeated cells are averaged."""
    codes = table.drop(columns=value).apply(lambda column: pd.factorize(column, sort=True)[0])
    means = table[value].groupby([codes[name] for name in codes]).mean()
    return Observations(means.index.to_frame().to_numpy(), means.to_numpy(), (codes.max() + 1).tolist())


def _of_array(array: np.ndarray) -> Observations:
    cells = np.argwhere(np.isfinite(array))
    return Observations(cells, array[tuple(cells.T)], array.shape)


def depaul(folder: str) -> Observations:
    """Ratings: user × film × time × place × company. A context that was not given is a label of its own."""
    with zipfile.ZipFile(fetch(folder, "sparse/Movie_DePaulMovie.zip")) as archive:
        ratings = pd.read_csv(archive.open("Movie_DePaulMovie/ratings.txt"), keep_default_na=False)
    return _listed(ratings, "rating")


def douban(folder: str) -> list[Observations]:
    """Ratings: user × film. The published training and test entries."""
    import h5py

    with h5py.File(fetch(folder, "sparse/training_test_dataset.mat")) as file:
        return [_of_array(np.where(file[part][:], file["M"][:], np.nan).T) for part in ("Otraining", "Otest")]


def costco(folder: str) -> list[Observations]:
    """The published training and test entries."""

    def read(part: str) -> pd.Series:
        cells, values = (np.loadtxt(fetch(folder, f"sparse/{part}_{kind}.txt")) for kind in ("indices", "values"))
        return pd.Series(values).groupby([*cells.T.astype(int)]).mean()

    parts = [read("train"), read("test")]
    cells = [part.index.to_frame().to_numpy() for part in parts]
    shape = np.vstack(cells).max(axis=0) + 1
    return [Observations(own, part.to_numpy(), shape) for own, part in zip(cells, parts, strict=True)]


def delays(_: str) -> Observations:
    """Minutes of delay on arrival, to the end of March: carrier × origin × destination × date × hour."""
    flights = pd.read_csv(new_york("flights.csv.zip")).query("month <= 3").dropna(subset="arr_delay")
    flights["date"] = 100 * flights.month + flights.day
    return _listed(flights[["carrier", "origin", "dest", "date", "hour", "arr_delay"]], "arr_delay")


def ccle(folder: str) -> Observations:
    """Viabilities: cell line × drug × dose, from the curves that have every dose."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # about R classes and notes that are not needed
        screen = rdata.read_rda(fetch(folder, "sparse/CCLEsmall.rda"), constructor_dict={})["CCLEsmall"]
    names = screen.treatmentResponse["info"]
    curves = np.reshape(screen.treatmentResponse["raw"], (-1, DOSES, 2), order="F")[..., 1].astype(float)
    index = pd.MultiIndex.from_arrays([names["sampleid"], names["treatmentid"]], names=["line", "drug"])
    table = pd.DataFrame(curves, index).dropna().rename_axis(columns="dose")
    return _listed(table.stack().reset_index(name="viability"), "viability")


def svm(folder: str) -> Observations:
    """The errors of kernel SVMs: data set × C × kernel × coef0."""
    errors = pd.read_csv(fetch(folder, "sparse/error_matrix.csv"), index_col=0)
    models = {name: ast.literal_eval(name) for name in errors}
    settings = {name: model["hyperparameters"] for name, model in models.items() if model["algorithm"] == "kSVM"}
    table = pd.concat(
        pd.DataFrame({"data": errors.index, **each, "error": errors[name]}) for name, each in settings.items()
    )
    return _listed(table.reset_index(drop=True), "error")


def graph(folder: str, name: str) -> np.ndarray:
    """A knowledge graph as head × tail × relation: 1 for a listed triple, and 0 for any other."""
    with tarfile.open(fetch(folder, f"sparse/{name}.tar.gz")) as archive:
        files = [archive.extractfile(part) for part in ("train.txt", "valid.txt", "test.txt")]
        triples = pd.concat(pd.read_csv(file, sep="\t", names=["head", "relation", "tail"]) for file in files)
    entities, names = pd.factorize(pd.concat([triples["head"], triples["tail"]]), sort=True)
    relations, kinds = pd.factorize(triples.relation, sort=True)
    array = np.zeros((len(names), len(names), len(kinds)))
    array[(*entities.reshape(2, -1), relations)] = 1
    return array


def kinship(folder: str) -> Observations:
    return _of_array(graph(folder, "kinship"))


def umls(folder: str) -> Observations:
    return _of_array(graph(folder, "umls"))


def seattle(folder: str) -> Observations:
    """Speeds: detector × day × hour."""
    return _of_array(SETS["seattle"].load(folder))


def astronaut(folder: str) -> Observations:
    """A photograph: row × column × colour."""
    return _of_array(SETS["astronaut"].load(folder))
