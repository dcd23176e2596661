"""One trial of each part."""

import math
import time
import warnings
from collections.abc import Callable

import numpy as np

import tc
from experiments.benchmarks.factors.problems import stream
from experiments.benchmarks.skewed.problems import Planted, planted
from experiments.runner.isolation import MIB, peak_bytes, reset_peak
from experiments.runner.jobs import Row
from tc.core.models.multilinear import tucker_parameters
from tc.core.observations import root_mean_square

WARM_UP = {"shape": [200, 100, 50], "m": 20_000}  # loads the kernels
FITS: dict[str, Callable[..., tc.Fit]] = {
    "auto": lambda obs, rank, **options: tc.complete(obs, **options),
    "cp": tc.decompose,
}


def _fitted(row: Row, problem: Planted) -> np.ndarray:
    """The predictions of the test cells."""
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        began = time.perf_counter()
        fit = FITS[row["method"]](problem.obs, row["rank"], seed=row["seed"] + row["trial"], n_threads=row["threads"])
    row.update(seconds=time.perf_counter() - began, m=len(problem.obs), found_rank=fit.rank)
    row.update(iterations=fit.iterations, stop_reason=fit.stop_reason)
    return fit.predict(problem.cells)


def race(row: Row, curve: list[Row], *, case: Row) -> None:
    """The error is the RMSE of noisy test readings."""
    _fitted(dict(row), planted(case | WARM_UP, stream(row)))
    problem = planted(case, stream(row))
    reset_peak()
    row["error"] = root_mean_square(_fitted(row, problem) - problem.readings)
    row["peak_mib"] = peak_bytes() / MIB
    row["seconds_to_target"] = row["seconds"] if row["error"] <= case["target"] else None


def race_by_smurff(row: Row, curve: list[Row], *, case: Row, sweeps: int) -> None:
    """After each sweep it is credited with the burn-in that suits the test cells best."""
    import smurff

    problem = planted(case, stream(row))

    def tensor(cells: np.ndarray, values: np.ndarray) -> object:
        return smurff.SparseTensor((values, list(cells.T.astype(np.int32))), case["shape"])

    train, test = tensor(problem.obs.indices, problem.obs.values), tensor(problem.cells, problem.readings)
    options = {"num_latent": row["fit_rank"], "burnin": 0, "nsamples": sweeps, "seed": row["seed"] + row["trial"]}
    reset_peak()
    began = time.perf_counter()
    session = smurff.TrainSession(priors=["normal"] * len(case["shape"]), num_threads=1, verbose=0, **options)
    session.addTrainAndTest(train, test, smurff.AdaptiveNoise(1.0, 1e3))
    session.init()
    times = [time.perf_counter() - began for _ in iter(session.step, None)]
    errors = np.array([np.subtract(item.pred_all, item.val) for item in session.getTestPredictions()]).T
    for end, seconds in enumerate(times, start=1):
        least = min(root_mean_square(errors[first:end].mean(axis=0)) for first in range(end))
        curve.append({"seconds": seconds, "error": least})
    reached = (point["seconds"] for point in curve if point["error"] <= case["target"])
    row.update(error=min(point["error"] for point in curve), seconds=times[-1], iterations=sweeps, m=len(problem.obs))
    row.update(seconds_to_target=next(reached, None), peak_mib=peak_bytes() / MIB)


def recovery(row: Row, curve: list[Row], *, case: Row) -> None:
    """The error is relative to the truth. A Tucker tensor's floor is that of least squares on its own parameters."""
    problem = planted(case, stream(row))
    row["error"] = root_mean_square(_fitted(row, problem) - problem.truth) / root_mean_square(problem.truth)
    if case.get("tucker") and case["noise"]:
        parameters = tucker_parameters(case["shape"], [row["rank"]] * len(case["shape"]))
        row["over_floor"] = row["error"] / (case["noise"] * math.sqrt(parameters / row["m"]))
