"""One trial of each part."""

import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import tc
from experiments.benchmarks.factors import peers
from experiments.benchmarks.factors.problems import REAL, measured, planted, stream
from experiments.runner.isolation import MIB, peak_bytes, reset_peak
from experiments.runner.jobs import Row
from tc import synthetic
from tc.core.models import relative_error
from tc.core.models.cp import dense

PEERS: dict[str, Callable[..., tc.CP]] = {"tensorly": peers.tensorly, "pyttb": peers.pyttb}


def _decomposed(data: Any, row: Row, **options: Any) -> tc.CP:
    """Time the whole call, and count its warnings."""
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        began = time.perf_counter()
        fit = tc.decompose(data, row["rank"], seed=row["seed"] + row["trial"], n_threads=row["threads"], **options)
    row.update(seconds=time.perf_counter() - began, iterations=fit.iterations, stop_reason=fit.stop_reason)
    row["warnings"] = len(fit.warnings)
    assert isinstance(fit.model, tc.CP)
    return fit.model


@cache
def _warm_up() -> None:
    """Compile or load the kernels, those of grown starts and of threaded sweeps too."""
    rng = np.random.default_rng(0)
    array = np.abs(measured(planted([80, 80, 80], 2, rng), 0.9, 0.1, rng))
    for is_nonnegative in (False, True):
        _decomposed(array, {"rank": 2, "seed": 0, "trial": 0, "threads": 2}, starts=1, nonnegative=is_nonnegative)


def _residual(model: tc.CP, array: np.ndarray) -> float:
    return float(np.sqrt(np.nansum((dense(model) - array) ** 2) / np.nansum(array**2)))


def _lowest_correlation(scores: np.ndarray, concentrations: np.ndarray) -> float:
    rank = scores.shape[1]
    correlations = np.corrcoef(scores.T, concentrations.T)[:rank, rank:]
    return float(correlations[linear_sum_assignment(correlations, maximize=True)].min())


def real(row: Row, curve: list[Row], *, data_dir: str, sweeps: int, shrinkage: float | None) -> None:
    """Our default call, or one start of TensorLy. The error is the residual."""
    tensor = REAL[row["problem"]](data_dir)
    row["rank"] = tensor.rank
    if row["method"] == "cp":
        _warm_up()
        model = _decomposed(tensor.array, row, nonnegative=tensor.is_nonnegative, shrinkage=shrinkage)
    else:
        began = time.perf_counter()
        model = peers.tensorly(tensor.array, tensor.rank, row["trial"], sweeps, tensor.is_nonnegative)
        row["seconds"] = time.perf_counter() - began
    row["error"] = _residual(model, tensor.array)
    if tensor.concentrations is not None and row["method"] == "cp":
        row["score_correlation"] = _lowest_correlation(model.factors[0], tensor.concentrations)


def _suggest(array: np.ndarray, row: Row, compared: int, is_nonnegative: bool = False) -> None:
    began = time.perf_counter()
    options: Any = {"nonnegative": is_nonnegative, "seed": row["seed"] + row["trial"], "n_threads": 1}
    with warnings.catch_warnings(action="ignore", category=tc.CompletionWarning):
        table = tc.compare_ranks(array, range(1, compared + 1), **options)
    row["seconds"] = time.perf_counter() - began
    row["suggested"] = int(table.suggested.idxmax())
    row["error"] = table.holdout_error[row["suggested"]]


def real_rank(row: Row, curve: list[Row], *, data_dir: str, compared: int) -> None:
    tensor = REAL[row["problem"]](data_dir)
    row["rank"] = tensor.rank
    _suggest(tensor.array, row, compared, tensor.is_nonnegative)


def planted_rank(row: Row, curve: list[Row], *, correlation: float, part: Row) -> None:
    rng = stream(row)
    truth = planted(part["shape"], row["rank"], rng, correlation)
    _suggest(measured(truth, part["observed"], part["noise"], rng), row, part["compared"])


def entries(row: Row, curve: list[Row], *, part: Row, sweeps: int) -> None:
    """A peer keeps the start that has the lowest residual, as we do."""
    rng = stream(row)
    truth = planted(part["shape"], row["rank"], rng)
    array = measured(truth, row["observed"], part["noise"], rng)
    if row["method"] == "cp":
        model = _decomposed(array, row)
    else:
        began = time.perf_counter()
        models = [PEERS[row["method"]](array, row["rank"], start, sweeps) for start in range(part["peer_starts"])]
        row["seconds"] = time.perf_counter() - began
        model = min(models, key=lambda each: _residual(each, array))
    row.update(error=relative_error(model, truth), factor_match=tc.factor_match(model, truth))


def weights(row: Row, curve: list[Row], *, part: Row) -> None:
    """Each cell has its own noise level, evenly spread on a logarithmic scale."""
    rng = stream(row)
    truth = planted(part["shape"], row["rank"], rng)
    low, high = np.log(part["deviations"])
    deviations = np.exp(rng.uniform(low, high, truth.shape))
    array = measured(truth, part["observed"], deviations, rng)
    if row["problem"] == "reference":
        model = peers.weighted_least_squares(array, deviations**-2, truth)
    else:
        model = _decomposed(array, row, weights=deviations**-2 if row["problem"] == "with" else None)
    row["error"] = relative_error(model, truth)


def side(row: Row, curve: list[Row], *, part: Row) -> None:
    """The error on the first samples, which have no entries in the tensor."""
    rng = stream(row)
    truth = planted(part["shape"], row["rank"], rng)
    array = measured(truth, part["observed"], part["noise"], rng)
    absent = slice(part["absent"])
    array[absent] = np.nan
    matrix = truth.factors[0] @ rng.standard_normal((row["rank"], part["columns"]))
    matrix += part["noise"] * matrix.std() * rng.standard_normal(matrix.shape)
    model = _decomposed(array, row, side={0: matrix} if row["problem"] == "with" else None)
    row["error"] = float(np.linalg.norm((dense(model) - dense(truth))[absent]) / np.linalg.norm(dense(truth)[absent]))


def size(row: Row, curve: list[Row], *, part: Row) -> None:
    """The peak is that of the whole process during the call, with the interpreter and the observations."""
    _warm_up()
    rng = stream(row)
    truth = planted([part["n"]] * 3, row["rank"], rng)
    obs = synthetic.observe(truth, row["m"], noise=part["noise"], seed=rng)
    reset_peak()
    model = _decomposed(obs, row)
    row.update(peak_mib=peak_bytes() / MIB, error=relative_error(model, truth))
    row["factor_match"] = tc.factor_match(model, truth)
