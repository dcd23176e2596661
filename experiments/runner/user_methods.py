"""Running and scoring a user's `solve(observations, rank, rng)`, which returns a model or yields one a sweep."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

import tc
from experiments.runner.jobs import RunError
from experiments.runner.user_code import place_of
from tc.core.models import Model, relative_error
from tc.core.observations import with_values

SCORED_CELLS = 100_000  # about 100 for each slice at n = 1000, so that one wrong slice is still seen
MODELS = "a tc.CP, a tc.Tucker, a tc.TT or an object with predict(indices)"


class UserFit(NamedTuple):
    """The fields of a `tc.Fit` that a trial's row takes."""

    model: Any
    iterations: int
    seconds: float
    stop_reason: tc.StopReason


def _predictions(name: str, model: Any, indices: np.ndarray) -> np.ndarray:
    values = np.asarray(model.predict(indices.copy()))
    if values.shape != (len(indices),) or values.dtype.kind not in "fiu":
        raise RunError(
            f"The model of {name} must predict {len(indices)} real numbers for indices of shape {indices.shape}, "
            f"and gave {values.dtype} values of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise FloatingPointError(f"The model of {name} predicts NaN or infinity.")
    return values


class Scorer:
    """‖model − truth‖ / ‖truth‖: exact for the package's models, and from a sample of cells for any other."""

    def __init__(self, name: str, truth: tc.CP, seed: int) -> None:
        self.name, self.truth, self.seed = name, truth, seed

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        shape = self.truth.shape
        if math.prod(shape) <= SCORED_CELLS:
            cells = np.argwhere(np.ones(shape, bool))
        else:
            cells = np.random.default_rng([self.seed, *b"scored cells"]).integers(
                shape, size=(SCORED_CELLS, len(shape))
            )
        return cells, self.truth.predict(cells)

    def __call__(self, model: Any) -> float:
        # A subclass may predict something other than its factors' product, and so does a CP with a power.
        if isinstance(model, Model) and type(model).__module__.startswith("tc.") and getattr(model, "power", 1) == 1:
            error = relative_error(model, self.truth)
            if math.isnan(error):
                raise FloatingPointError(f"The model of {self.name} holds NaN or infinity.")
            return error
        cells, true = self._sample
        return float(np.linalg.norm(_predictions(self.name, model, cells) - true) / np.linalg.norm(true))


def _models(solve: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    """What the function yields, and then what it returns."""
    try:
        result: Any = solve(*arguments)
        if isinstance(result, Iterator) and not hasattr(result, "predict"):
            result = yield from cast(Generator[Any, None, Any], result)
        if result is not None:
            yield result
    except SystemExit as stop:  # it would end the worker, and with it the run
        raise RuntimeError(f"The method called exit({stop.code!r}).").with_traceback(stop.__traceback__) from None


def _check_model(name: str, model: Any, shape: tuple[int, ...]) -> None:
    if isinstance(model, type) or not callable(getattr(model, "predict", None)):
        raise RunError(f"{name} must return or yield {MODELS}, not {type(model).__name__}.")
    if isinstance(model, Model) and model.shape != shape:
        raise RunError(f"{name} gave a model of shape {model.shape}, for a tensor of shape {shape}.")


def fit_user_method(
    name: str,
    solve: Callable[..., Any],
    obs: tc.Observations,
    rank: int | None,
    *,
    seed: int,
    max_iter: int | None,
    tol: float,
    callback: Callable[[int, Any, float], bool],
) -> UserFit:
    """Stop by the rules of `tc.complete`. Only the time inside `solve` counts, and the callback is told it."""
    indices, size = obs.indices, np.linalg.norm(obs.values)
    own = with_values(obs, obs.values.copy())  # whatever it does to these, the residual is taken on the originals
    sweeps = _models(solve, own, rank, np.random.default_rng([seed, *b"user method"]))
    model, iteration, seconds, reason = None, 0, 0.0, tc.StopReason.STATIONARY
    try:
        began = time.perf_counter()
        for iteration, model in enumerate(sweeps, start=1):
            seconds += time.perf_counter() - began
            _check_model(name, model, obs.shape)
            residual = np.linalg.norm(_predictions(name, model, indices) - obs.values) / size
            interrupted = callback(iteration, model, seconds)
            if residual < tol:
                reason = tc.StopReason.CONVERGED
            elif interrupted:
                reason = tc.StopReason.CALLBACK
            elif iteration == max_iter:
                reason = tc.StopReason.MAX_ITER
            else:
                began = time.perf_counter()
                continue
            break
    except Exception as error:
        if place := place_of(error):
            error.add_note(place)
        raise
    if not iteration:
        raise RunError(f"{name} gave no model. It must return or yield {MODELS}.")
    return UserFit(model, iteration, seconds, reason)
