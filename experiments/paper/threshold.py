"""Sample complexity: an adaptive search for the m at which a share of the trials succeeds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from experiments.paper import trials as plain
from experiments.runner.jobs import Row, Runner
from experiments.runner.methods import option_sets
from experiments.runner.problems import GRID_KEYS, as_list, grid, most_entries, shape_of
from experiments.runner.tables import Settings

SHOWN = ["method", "n", "trials", "failed", "m_20", "m_50", "m_80", "exponent", "exponent_low", "exponent_high"]
LEVELS = (0.2, 0.5, 0.8)
STEPS_PER_DOUBLING = 4  # m is searched on this geometric grid, which all methods share
FURTHEST = 6 * STEPS_PER_DOUBLING  # from the start
BOOTSTRAPS = 1000
SERIES = ["method", "options", *(key for key in GRID_KEYS if key not in ("shape", "n", "m"))]


def _start(point: Row) -> int:
    return point["m"] or min(round(10 * math.sqrt(math.prod(shape_of(point)))), most_entries(point))


def _samples(point: Row, step: int) -> int:
    return max(1, min(round(_start(point) * 2 ** (step / STEPS_PER_DOUBLING)), most_entries(point)))


def check(settings: Settings) -> None:
    if len(as_list(settings["m"])) > 1:
        raise ValueError(f"m is where this experiment's search starts, so it is one value, not {settings['m']}.")
    plain.check({**settings, "m": settings["m"] or 1})


def next_steps(rates: Mapping[int, float], highest: int) -> set[int]:
    """The grid steps to try next: double or halve until each level is bracketed, then bisect."""
    if not rates:
        return {0}
    steps, wanted = sorted(rates), set()
    for level in LEVELS:
        above = next((i for i, step in enumerate(steps) if rates[step] >= level), None)
        if above is None:
            wanted.add(min(steps[-1] + STEPS_PER_DOUBLING, highest))
        elif above == 0:
            wanted.add(max(steps[0] - STEPS_PER_DOUBLING, -FURTHEST))
        else:
            wanted.add((steps[above - 1] + steps[above]) // 2)
    return wanted - set(steps)


def search(searches: Sequence[tuple[Row, str, Row, Settings]], runner: Runner) -> None:
    """Run the trials that bracket each level, for each point, method, its options and its settings."""
    found: list[dict[int, float]] = [{} for _ in searches]
    while True:
        batch = []
        for (point, method, options, settings), rates in zip(searches, found, strict=True):
            everything = math.ceil(STEPS_PER_DOUBLING * math.log2(most_entries(point) / _start(point)))
            for step in sorted(next_steps(rates, min(everything, FURTHEST))):
                jobs = plain.jobs_at({**point, "m": _samples(point, step)}, method, settings, options)
                batch.append((rates, step, jobs))
        if not batch:
            return
        rows = iter(runner.run([job for _, _, jobs in batch for job in jobs]))
        for rates, step, jobs in batch:
            errors = np.array([next(rows)["error"] for _ in jobs], float)
            rates[step] = float(np.mean(errors < jobs[0].arguments["target"]))


def run(settings: Settings, runner: Runner) -> None:
    plain.compile_first(settings)
    searches = [
        (point, method, options, settings)
        for method in settings["methods"]
        for options in option_sets(settings, method)
        for point in grid(settings)
        if point["n"] <= settings["largest_n"].get(method, math.inf)
    ]
    search(searches, runner)


def crossing(m: np.ndarray, rates: np.ndarray, level: float) -> float:
    """Where the monotone fit to the success rates reaches the level. NaN if it never does."""
    fitted = isotonic_regression(rates).x
    above = np.flatnonzero(fitted >= level)
    if not len(above):
        return math.nan
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.exp(np.interp(level, fitted[around], np.log(m[around]))))


def crossings(m: np.ndarray, rates: np.ndarray) -> dict[str, float]:
    return {f"m_{level * 100:.0f}": crossing(m, rates, level) for level in LEVELS}


def exponent(n: np.ndarray, m: np.ndarray) -> float:
    """The slope of a power law through the points that exist."""
    known = np.isfinite(m)
    return float(np.polyfit(np.log(n[known]), np.log(m[known]), 1)[0]) if len(np.unique(n[known])) > 1 else math.nan


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and n, with the method's exponent and its 95% bootstrap interval."""
    rng, rows = np.random.default_rng(settings["seed"]), []
    trials = trials.assign(success=trials.error < settings["target"])
    for values, series in trials.groupby(SERIES, dropna=False, sort=False):
        points, redrawn = [], []
        for (n, shape), group in series.groupby(["n", "shape"], dropna=False):
            by_m = group.groupby("m").success.agg(["mean", "size"])
            m, rates, counts = (by_m.index.to_numpy(float), by_m["mean"].to_numpy(), by_m["size"].to_numpy())
            point = {"shape": shape, "n": n, "trials": len(group), "failed": (group.stop_reason == "error").sum()}
            points.append(point | crossings(m, rates))
            redrawn.append([crossing(m, rng.binomial(counts, rates) / counts, 0.5) for _ in range(BOOTSTRAPS)])
        sizes, medians = (np.array([point[key] for point in points], float) for key in ("n", "m_50"))
        low, high = pd.Series([exponent(sizes, draw) for draw in np.transpose(redrawn)]).quantile([0.025, 0.975])
        fit = {"exponent": exponent(sizes, medians), "exponent_low": low, "exponent_high": high}
        rows += [dict(zip(SERIES, values, strict=True)) | point | fit for point in points]
    return pd.DataFrame(rows)
