"""One measurement each."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import special
from scipy.signal import lfilter

import tc
from experiments.benchmarks.draws.measures import covers, crps, rubin
from experiments.benchmarks.draws.samplers import SAMPLERS
from experiments.benchmarks.real.holes import hide as hide_series
from experiments.benchmarks.real.sets import SETS
from experiments.benchmarks.records import warm_up
from experiments.benchmarks.records.tables import TABLES, hide, measurements
from experiments.runner.jobs import Row
from experiments.runner.problems import complete_quietly

SLOPE, HIDDEN = 0.6, 0.44  # of y on x, which are both standard normal; and the share of x that is missing
DAY = 24
SHOWN_DRAWS, MARGIN = 3, DAY  # in the figure: draws, and the hours on each side of the gap
WELL_COVERED = 0.8, 0.97


def _timed(row: Row, data: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    """Our draws are timed against a fill of the same data."""
    warm_up()
    seed, began = row["seed"] + row["trial"], time.perf_counter()
    draws = SAMPLERS[row["method"]](data, seed, count)
    row.update(seconds=time.perf_counter() - began, stop_reason="stationary")
    if row["method"] == "auto":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tc.CompletionWarning)
            began = time.perf_counter()
            tc.fill(data, categories=True, seed=seed, n_threads=1)
        row["over_fill"] = row["seconds"] / (time.perf_counter() - began)
    return draws


def _score(row: Row, draws: np.ndarray, truth: np.ndarray, scored: np.ndarray) -> None:
    """`error` is the CRPS, in deviations of each column."""
    scores = crps(draws, truth) / np.nanstd(truth, axis=0)
    row["error"] = np.mean([column[some].mean() for column, some in zip(scores.T, scored.T, strict=True) if some.any()])


def pooled(row: Row, curve: list[Row], *, rows: int, count: int) -> None:
    """Holes in x are at random, or likelier where y is high."""
    rng = np.random.default_rng([row["seed"], row["trial"]])
    x = rng.standard_normal(rows)
    y = SLOPE * x + np.sqrt(1 - SLOPE**2) * rng.standard_normal(rows)
    chance = special.expit(1.5 * y - 0.35) if row["holes"] == "dependent" else HIDDEN
    data, began = pd.DataFrame({"x": np.where(rng.random(rows) < chance, np.nan, x), "y": y}), time.perf_counter()
    xs = np.array([each.x for each in SAMPLERS[row["method"]](data, row["trial"], count)])
    centred = xs - xs.mean(axis=1, keepdims=True)
    slopes = centred @ y / (squares := (centred**2).sum(axis=1))
    noise = ((y - y.mean() - slopes[:, None] * centred) ** 2).sum(axis=1) / (rows - 2)
    found = {"mean": (0, xs.mean(axis=1), squares / (rows - 1) / rows), "slope": (SLOPE, slopes, noise / squares)}
    for name, (true, estimates, variances) in found.items():
        estimate, half = rubin(estimates, variances, rows)
        row.update(
            {
                f"{name}_bias": estimate - true,
                f"{name}_covered": float(abs(estimate - true) <= half),
                f"{name}_width": 2 * half,
            }
        )
    row.update(error=abs(row["slope_bias"]), seconds=time.perf_counter() - began, stop_reason="stationary")


def records(row: Row, curve: list[Row], *, data_dir: str, count: int) -> None:
    """The deviations and correlations are means over the draws, and are reported for the worst column and pair."""
    truth, data = hide(TABLES[row["data"]](data_dir), row["holes"], row["seed"] + row["trial"])
    numbers = measurements(truth)
    draws, truth = [each[numbers].where(truth.notna()) for each in _timed(row, data, count)], truth[numbers]
    _score(row, np.array(draws, float), truth.to_numpy(), (data[numbers].isna() & truth.notna()).to_numpy())
    deviations = np.abs(np.mean([each.std() for each in draws], axis=0) / truth.std() - 1)
    correlations = np.abs(np.mean([each.corr() for each in draws], axis=0) - truth.corr().to_numpy())
    pairs = correlations[np.triu_indices(len(numbers), 1)]
    row.update(deviation=deviations.max(), deviations_within=np.mean(deviations <= 0.05))
    row.update(correlation=pairs.max(), correlations_within=np.mean(pairs <= 0.05))


def _weather(days: int, rng: np.random.Generator) -> np.ndarray:
    """(rain, humidity and pressure, day, hour). It rains in spells, where a hidden process is high."""
    front, drift = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((2, days * DAY)))
    rain = np.round(2 * np.maximum(front - 1, 0) ** 1.3 * rng.lognormal(0, 0.3, len(front)), 1)
    humidity = 60 + 8 * front + 5 * drift + 6 * np.cos(np.arange(len(front)) * 2 * np.pi / DAY)
    return np.reshape([rain, humidity, 1010 - 3 * front + 4 * drift + rng.normal(0, 1.5, len(front))], (3, days, DAY))


def _frame(cube: np.ndarray) -> pd.DataFrame:
    table = cube.reshape(len(cube), -1).T
    return pd.DataFrame(table, pd.date_range("2020-01-01", periods=len(table), freq="h")).add_prefix("s")


def series(row: Row, curve: list[Row], *, data_dir: str, count: int, days: int, width: int) -> None:
    """Whole days are hidden. The curve is the first such day of the first series, for the figure."""
    seed = row["seed"] + row["trial"]
    cube = _weather(days, np.random.default_rng(seed)) if row["data"] == "rain" else SETS[row["data"]].load(data_dir)
    holed, hidden = hide_series(
        cube := cube[np.isfinite(cube[:, -days:]).any(axis=(1, 2))][:width, -days:], "outages", seed, data_dir
    )
    draws, truth, scored = (
        np.array(_timed(row, _frame(holed), count)),
        _frame(cube).to_numpy(),
        _frame(hidden).to_numpy(),
    )
    _score(row, draws, truth, scored)
    whole, by_day = np.asarray(hidden.all(axis=2)).T, (len(draws), -1, cube.shape[2], len(cube))
    totals = draws.reshape(by_day).sum(axis=2)[:, whole]
    row.update(total_covered=covers(totals, cube.sum(axis=2).T[whole]).mean(), totals=whole.sum())
    inside = scored[1:] & scored[:-1]
    steps = [(np.abs(np.diff(each, axis=-2)) / np.nanstd(truth, axis=0))[..., inside].mean() for each in (draws, truth)]
    row["steps"] = steps[0] / steps[1]
    if row["data"] == "rain":
        row["zeros"] = np.mean(draws[:, scored[:, 0], 0] == 0) - np.mean(truth[scored[:, 0], 0] == 0)
    if row["method"] == "auto" and len(gaps := np.flatnonzero(whole[1:-1, 0] & ~whole[:-2, 0] & ~whole[2:, 0])):
        filled = complete_quietly(_frame(holed), seed=seed, n_threads=1).fill()
        for hour in range((gaps[0] + 1) * cube.shape[2] - MARGIN, (gaps[0] + 2) * cube.shape[2] + MARGIN):
            shown = {f"draw_{k}": each[hour, 0] for k, each in enumerate(draws[:SHOWN_DRAWS])}
            curve.append(
                {
                    "iteration": hour,
                    "truth": truth[hour, 0],
                    "hidden": scored[hour, 0],
                    "fill": filled[hour, 0],
                    **shown,
                }
            )


def variables(row: Row, curve: list[Row], *, data_dir: str, count: int) -> None:
    """How many variables the 90% intervals cover well: the true values, and draws, whose sizes of error vary too."""
    seed, truth = row["seed"] + row["trial"], SETS[row["data"]].load(data_dir)
    (data, scored), began = hide_series(truth, row["holes"], seed, data_dir), time.perf_counter()
    cells = np.argwhere(scored)
    low, high = complete_quietly(data, seed=seed, n_threads=1).interval(cells)

    def well_covered(values: np.ndarray) -> int:
        shares = pd.Series((low <= values[scored]) & (values[scored] <= high)).groupby(cells[:, 0]).mean()
        return int(shares.between(*WELL_COVERED).sum())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tc.CompletionWarning)
        simulated = [*map(well_covered, tc.draw(data, count, seed=seed, n_threads=1))]
    row.update(
        variables=len(np.unique(cells[:, 0])), covered_variables=well_covered(truth), by_chance=np.mean(simulated)
    )
    row.update(error=1 - row["covered_variables"] / row["variables"], seconds=time.perf_counter() - began)
    row["stop_reason"] = "stationary"
