"""One trial of each part: the same fits, from entries that `tc.suggest` chose and from random ones."""

import time
import warnings
from collections.abc import Callable

import numpy as np

import tc
from experiments.benchmarks import sparse_sets
from experiments.runner.jobs import Row
from tc.core.models import cell_rms
from tc.core.observations import locate, root_mean_square
from tc.synthetic import random_cells

TEST_CELLS = 20_000
TENSORS = {"correlated": tc.synthetic.correlated, "uncorrelated": tc.synthetic.uncorrelated}
SETS: dict[str, Callable[[str], tc.Observations]] = {
    "svm": sparse_sets.svm,
    "depaul": sparse_sets.depaul,
    "seattle": sparse_sets.seattle,
}


def _fit(row: Row, cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> tc.Fit:
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        return tc.complete(tc.Observations(cells, values, shape), seed=row["seed"] + row["trial"], n_threads=1)


def _suggested(row: Row, known: object, count: int, among: np.ndarray | None = None) -> np.ndarray:
    """The row's seconds are those of choosing."""
    began = time.perf_counter()
    cells = tc.suggest(known, count, among, seed=row["seed"] + row["trial"])
    row["seconds"] = (row["seconds"] or 0) + time.perf_counter() - began
    return cells


def planted(row: Row, curve: list[Row], *, case: Row, batches: int) -> None:
    """Chosen cells come in equal batches, from the shape alone. Random ones are also tried at `more` times as many."""
    rng = np.random.default_rng([row["seed"], row["trial"]])
    truth = TENSORS[case["tensor"]]((row["n"],) * 3, row["rank"], rng)
    test = rng.integers(truth.shape, size=(TEST_CELLS, 3))
    deviation = case["noise"] * cell_rms(truth)

    def fitted(cells: np.ndarray, values: np.ndarray) -> tc.Fit:
        fit = _fit(row, cells, values, truth.shape)
        expected = truth.predict(test)
        curve.append(
            {"m": len(cells), "error": root_mean_square(fit.predict(test) - expected) / root_mean_square(expected)}
        )
        return fit

    if row["choice"] == "random":
        for times in (1, *case["more"]):
            cells = random_cells(truth.shape, round(times * row["m"]), rng)
            fitted(cells, rng.normal(truth.predict(cells), deviation))
        row["error"] = curve[0]["error"]
        return
    known: object = truth.shape
    cells = np.empty((0, 3), np.intp)
    values = np.empty(0)
    for count in np.diff(np.linspace(0, row["m"], batches + 1).round().astype(int)):
        batch = _suggested(row, known, count)
        cells = np.vstack([cells, batch])
        values = np.append(values, rng.normal(truth.predict(batch), deviation))
        known = fitted(cells, values)
    row["error"] = curve[-1]["error"]


def _parted(whole: tc.Observations, case: Row, rng: np.random.Generator) -> list[np.ndarray]:
    """The entries that are known, tested, and left to choose from. Counts are in all, or for each slice of mode 0."""
    order = rng.permutation(len(whole))
    if case.get("per_slice"):
        order = order[np.argsort(whole.indices[order, 0], kind="stable")].reshape(whole.shape[0], -1)
    cuts = np.cumsum([case["known"], case["tested"]])
    return [rng.permutation(part.ravel()) for part in np.split(order, cuts, axis=-1)]


def real(row: Row, curve: list[Row], *, case: Row, added: float, data_dir: str) -> None:
    """The share `added` of further entries, in one batch. The error is the RMSE of cells that neither may pick."""
    whole = SETS[row["problem"]](data_dir)
    cells = whole.indices
    known, tested, possible = _parted(whole, case, np.random.default_rng([row["seed"], row["trial"]]))
    count = round(added * len(known))
    if row["choice"] == "random":
        more = possible[:count]
    else:
        first = _fit(row, cells[known], whole.values[known], whole.shape)
        more = locate(whole, _suggested(row, first, count, cells[possible]))
    entries = np.concatenate([known, more])
    fit = _fit(row, cells[entries], whole.values[entries], whole.shape)
    row.update(
        n=max(whole.shape), m=len(entries), error=root_mean_square(fit.predict(cells[tested]) - whole.values[tested])
    )
