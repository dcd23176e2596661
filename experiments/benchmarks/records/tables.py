"""The benchmark's tables, their holes, and the scores of a fill. docs/benchmarks/data.md credits each table."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from experiments.benchmarks.downloads import fetch

DEPENDENT_SHARE = 0.2  # of the cells, on average, where holes depend on another column
ABALONE = "sex length diameter height whole_weight shucked_weight viscera_weight shell_weight rings"
WINE = (
    "fixed_acidity volatile_acidity citric_acid residual_sugar chlorides free_so2 total_so2 density ph sulphates "
    "alcohol quality"
)
DIAMONDS = 53_940  # rows at the source, of which every tenth is used


def _file(name: str, data_dir: str, without: str = "", header: str = "") -> pd.DataFrame:
    """`header` is for a file that has none at its source."""
    path = fetch(data_dir, f"tables/{name}.csv")
    table = pd.read_csv(path)
    if header and list(table) != header.split():
        table = pd.read_csv(path, names=header.split())
    return table.drop(columns=without.split())[:: 10 if len(table) == DIAMONDS else 1]


def _bundled(name: str, data_dir: str) -> pd.DataFrame:
    from sklearn import datasets

    return getattr(datasets, f"load_{name}")(as_frame=True).data


TABLES: dict[str, Callable[[str], pd.DataFrame]] = {
    "abalone": partial(_file, "abalone", header=ABALONE),
    "breast_cancer": partial(_bundled, "breast_cancer"),
    "diabetes": partial(_bundled, "diabetes"),
    "diamonds": partial(_file, "diamonds"),
    "mpg": partial(_file, "mpg", without="name"),
    "penguins": partial(_file, "penguins"),
    "titanic": partial(_file, "titanic", without="class adult_male embark_town alive alone"),
    "winequality": partial(_file, "winequality", header=WINE),
}


def simulated(rows: int, numbers: int, levels: list[int], seed: int) -> pd.DataFrame:
    """The numbers are curved functions of three factors, with noise. Each category shifts one of them."""
    rng = np.random.default_rng(seed)
    table = np.tanh(rng.standard_normal((rows, 3)) @ rng.standard_normal((3, numbers)))
    table += 0.3 * rng.standard_normal(table.shape)
    categories = {}
    for k, count in enumerate(levels):
        codes = rng.integers(count, size=rows)
        table[:, k] += rng.standard_normal(count)[codes]
        categories[f"c{k}"] = pd.Categorical.from_codes(codes, [f"level {j}" for j in range(count)])
    return pd.DataFrame(table).add_prefix("x").assign(**categories)


def hide(table: pd.DataFrame, holes: str | float, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with its rows shuffled, and the same with holes.

    `holes` is a share of the cells, or "dependent": one numeric column stays whole, and a row's chance of holes
    rises with its rank there, from none to twice the average.
    """
    rng = np.random.default_rng([seed, *b"records"])
    truth = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    truth = truth.astype(dict.fromkeys(truth.select_dtypes("number"), float))
    if holes != "dependent":
        return truth, truth.mask(rng.random(truth.shape) < float(holes))
    cause = rng.choice(measurements(truth))
    chances = 2 * DEPENDENT_SHARE * truth[cause].rank(pct=True).fillna(0.5).to_numpy()
    return truth, truth.mask(rng.random(truth.shape) < np.outer(chances, truth.columns != cause))


def measurements(truth: pd.DataFrame) -> list[str]:
    """The numeric columns that have more than two values."""
    return [name for name, cells in truth.select_dtypes("number").items() if cells.nunique() > 2]


def scores(filled: pd.DataFrame, truth: pd.DataFrame, data: pd.DataFrame) -> dict[str, float]:
    """Means over the columns: of the numbers' RMSE over their deviation, and of the share of wrong categories."""
    hidden, numbers = data.isna() & truth.notna(), measurements(truth)
    misses = ((filled[numbers] - truth[numbers]) / truth[numbers].std()).where(hidden[numbers])
    text = truth.select_dtypes(exclude="number").columns
    wrong = pd.Series([(filled[x].astype(object) != truth[x])[hidden[x]].mean() for x in text], dtype=float)
    if (filled[numbers].isna() & hidden[numbers]).any(axis=None):
        raise ValueError("Some holes were not filled.")
    return {"error": ((misses**2).mean() ** 0.5).mean(), "wrong": wrong.mean()}
