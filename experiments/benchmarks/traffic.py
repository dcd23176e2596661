"""Real tensors under the published protocol, beside the published figures."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.traffic_data import PATTERNS, data_file, hide
from experiments.paper.trials import calibration
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.methods import check_methods, fit_own, option_sets, options_text, rank_for, user_arguments
from experiments.runner.problems import complete_quietly, warm_up
from experiments.runner.tables import Settings
from experiments.runner.user_methods import UserFit
from experiments.runner.user_models import predictions
from tc.core.errors import one_of

SHOWN = ["data", "pattern", "rate", "method", "mape", "rmse", "coverage", "holdout_ratio", "rank", "seconds"]
CASE = ["data", "pattern", "rate"]
DAYS_DRAWN = 4


def check(settings: Settings) -> None:
    check_methods(settings)
    for case in settings["cases"]:
        one_of("pattern", case["pattern"], PATTERNS)
        data_file(settings["data_dir"], case["data"])


def _drawn_points(fit: tc.Fit, dense: np.ndarray, observed: np.ndarray, scored: np.ndarray) -> Iterator[Row]:
    """The first days of the place whose total is the median, among those with holes then."""
    places = np.flatnonzero(scored[:, :DAYS_DRAWN].any(axis=(1, 2)))
    place = places[np.argsort(dense[places].sum(axis=(1, 2)))[len(places) // 2]]
    cells = np.array([(place, *cell) for cell in np.ndindex(dense[place, :DAYS_DRAWN].shape)])
    columns = (dense[tuple(cells.T)], observed[tuple(cells.T)], fit.predict(cells), *fit.interval(cells))
    names = ("place", "day", "measured", "observed", "predicted", "low", "high")
    return (dict(zip(names, point, strict=True)) for point in zip(cells[:, 0], cells[:, 1], *columns, strict=True))


def trial(
    row: Row, curve: list[Row], *, data_dir: str, mask_seed: int, options: Row, own: Row | None, drawn: bool
) -> None:
    """`own` is for a user's method."""
    dense, observed, scored = hide(data_dir, row["data"], row["pattern"], row["rate"], mask_seed)
    obs = tc.Observations.from_dense(dense, observed)
    cells = np.argwhere(scored)
    true = dense[scored]
    method = row["method"]
    seed = row["seed"] + row["trial"]
    fit: tc.Fit | UserFit
    if own:
        fit = fit_own(method, obs, row["rank"], options, seed=seed, **own)
        misses = predictions(method, fit.model, cells) - true
    else:
        warm_up(method)
        fit = complete_quietly(obs, row["rank"], method=method, seed=seed, n_threads=1, **options)
        misses = fit.predict(cells) - true
    row.update(n=max(dense.shape), rank=fit.rank, m=len(obs), scored=len(true))
    row.update(
        error=np.linalg.norm(misses) / np.linalg.norm(true),
        iterations=fit.iterations,
        seconds=fit.seconds,
        stop_reason=fit.stop_reason,
    )
    row.update(mape=100 * np.mean(np.abs(misses) / true), rmse=np.sqrt(np.mean(misses**2)))
    if not isinstance(fit, tc.Fit) or fit.holdout_error is None:
        return
    row.update(calibration(fit, cells, true), choices=" ".join(f"{key}={value}" for key, value in fit.choices.items()))
    if drawn:
        curve.extend(_drawn_points(fit, dense, observed, scored))


def run(settings: Settings, runner: Runner) -> None:
    jobs = []
    for case, method in itertools.product(settings["cases"], settings["methods"]):
        shared = {"subsample": settings["subsample"]} if method in ("kronecker", "standard") else {}
        for options, number in itertools.product(option_sets(settings, method), range(settings["trials"])):
            identity = {
                **{key: case[key] for key in CASE},
                "method": method,
                "options": options_text(options),
                "n": None,
                "rank": rank_for(method, settings["rank"], settings["fit_rank"]),
                "m": None,
                "seed": settings["seed"],
                "trial": number,
            }
            arguments = {
                "data_dir": str(settings["data_dir"]),
                "mask_seed": settings["mask_seed"],
                "options": shared | options,
                "own": user_arguments(settings, method),
                "drawn": number == 0 and case.get("drawn", False),
            }
            jobs.append(Job(trial, identity, arguments))
    runner.run(jobs)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Our medians, then the published figures for the same case."""
    measures = ["mape", "rmse", "coverage", "holdout_ratio", "rank", "seconds"]
    trials = trials.reindex(
        columns=[*CASE, "method", "options", "stop_reason", "holdout_error", "unseen_error", *measures]
    )
    trials["holdout_ratio"] = trials.holdout_error / trials.unseen_error
    rows = []
    for case in settings["cases"]:
        named = {key: case[key] for key in CASE}
        of_case = trials[(trials[CASE] == pd.Series(named)).all(axis=1)]
        for (method, options), group in of_case.groupby(["method", "options"], sort=False, dropna=False):
            counts = {"trials": len(group), "failed": (group.stop_reason == "error").sum()}
            counts["worst_over_best"] = group.rmse.max() / group.rmse.min()
            medians = group[measures].astype(float).median()
            rows.append({**named, "method": method, "options": options, "source": "measured", **counts, **medians})
        for method, (mape, rmse) in case["published"].items():
            rows.append({**named, "method": method, "source": "published", "mape": mape, "rmse": rmse})
    return pd.DataFrame(rows)
