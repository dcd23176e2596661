"""Real tensors under the published protocol, beside the published figures."""

import numpy as np
import pandas as pd

import tc
from experiments.benchmarks.traffic_data import PATTERNS, data_file, hide
from experiments.paper.trials import calibration
from experiments.runner.jobs import Job, Row, Runner
from experiments.runner.problems import complete_quietly, warm_up
from experiments.runner.tables import Settings
from tc.core.errors import one_of
from tc.fitting import METHODS

SHOWN = ["data", "pattern", "rate", "method", "mape", "rmse", "coverage", "holdout_ratio", "rank", "seconds"]
CASE = ["data", "pattern", "rate"]
DAYS_DRAWN = 4


def check(settings: Settings) -> None:
    for method in settings["methods"]:
        one_of("methods", method, METHODS)
    for case in settings["cases"]:
        one_of("pattern", case["pattern"], PATTERNS)
        data_file(settings["data_dir"], case["data"])


def trial(
    row: Row, curve: list[Row], *, data_dir: str, mask_seed: int, rank: int | None, options: Row, drawn: bool
) -> None:
    warm_up(row["method"])
    dense, observed, scored = hide(data_dir, row["data"], row["pattern"], row["rate"], mask_seed)
    obs = tc.Observations.from_dense(dense, observed)
    fit = complete_quietly(obs, rank, method=row["method"], seed=row["seed"] + row["trial"], n_threads=1, **options)
    cells, true = np.argwhere(scored), dense[scored]
    misses = fit.predict(cells) - true
    row.update(n=max(dense.shape), rank=fit.rank, m=len(obs), scored=len(true))
    row.update(
        error=np.linalg.norm(misses) / np.linalg.norm(true),
        iterations=fit.iterations,
        seconds=fit.seconds,
        stop_reason=fit.stop_reason,
    )
    row.update(mape=100 * np.mean(np.abs(misses) / true), rmse=np.sqrt(np.mean(misses**2)))
    if fit.holdout_error is None:
        return
    row.update(calibration(fit, cells, true), choices=" ".join(f"{key}={value}" for key, value in fit.choices.items()))
    if drawn:  # the first days of the place whose total is the median, among those with holes then
        places = np.flatnonzero(scored[:, :DAYS_DRAWN].any(axis=(1, 2)))
        place = places[np.argsort(dense[places].sum(axis=(1, 2)))[len(places) // 2]]
        cells = np.array([(place, *cell) for cell in np.ndindex(dense[place, :DAYS_DRAWN].shape)])
        columns = (dense[tuple(cells.T)], observed[tuple(cells.T)], fit.predict(cells), *fit.interval(cells))
        names = ("place", "day", "measured", "observed", "predicted", "low", "high")
        curve.extend(
            dict(zip(names, point, strict=True)) for point in zip(cells[:, 0], cells[:, 1], *columns, strict=True)
        )


def run(settings: Settings, runner: Runner) -> None:
    jobs = []
    for case in settings["cases"]:
        for method in settings["methods"]:
            rank = settings["fit_rank"] or (None if method == "auto" else settings["rank"])
            options = {"subsample": settings["subsample"]} if method in ("kronecker", "standard") else {}
            for number in range(settings["trials"]):
                identity = {
                    **{key: case[key] for key in CASE},
                    "method": method,
                    "n": None,
                    "rank": rank,
                    "m": None,
                    "seed": settings["seed"],
                    "trial": number,
                }
                arguments = {
                    "data_dir": str(settings["data_dir"]),
                    "mask_seed": settings["mask_seed"],
                    "rank": rank,
                    "options": options,
                }
                jobs.append(Job(trial, identity, {**arguments, "drawn": number == 0 and case.get("drawn", False)}))
    runner.run(jobs)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    """Our medians, then the published figures for the same case."""
    measures = ["mape", "rmse", "coverage", "holdout_ratio", "rank", "seconds"]
    trials = trials.reindex(columns=[*CASE, "method", "stop_reason", "holdout_error", "unseen_error", *measures])
    trials["holdout_ratio"] = trials.holdout_error / trials.unseen_error
    rows = []
    for case in settings["cases"]:
        named = {key: case[key] for key in CASE}
        for method, group in trials[(trials[CASE] == pd.Series(named)).all(axis=1)].groupby("method", sort=False):
            counts = {"trials": len(group), "failed": (group.stop_reason == "error").sum()}
            counts["worst_over_best"] = group.rmse.max() / group.rmse.min()
            rows.append(
                {**named, "method": method, "source": "measured", **counts, **group[measures].astype(float).median()}
            )
        for method, (mape, rmse) in case["published"].items():
            rows.append({**named, "method": method, "source": "published", "mape": mape, "rmse": rmse})
    return pd.DataFrame(rows)
