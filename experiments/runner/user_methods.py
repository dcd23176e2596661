"""Running and scoring a user's `solve(observations, rank, rng)`, which returns a model or yields one a sweep."""

import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

import tc
from experiments.runner.jobs import RunError
from experiments.runner.user_code import place_of
from experiments.runner.user_models import MODELS, as_model, predictions
from tc.core.models import Model
from tc.core.observations import with_values


class UserFit(NamedTuple):
    """The fields of a `tc.Fit` that a trial's row takes."""

    model: Any
    iterations: int
    seconds: float
    stop_reason: tc.StopReason

    @property
    def rank(self) -> int | None:
        return self.model.rank if isinstance(self.model, Model | tc.Fit) else None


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


def fit_user_method(
    name: str,
    solve: Callable[..., Any],
    obs: tc.Observations,
    rank: int | None,
    *,
    seed: int,
    max_iter: int | None,
    tol: float,
    callback: Callable[[int, Any, float], bool] = lambda *_: False,
) -> UserFit:
    """Stop by the rules of `tc.complete`. Only the time inside `solve` counts, and the callback is told it."""
    indices, size = obs.indices, np.linalg.norm(obs.values)
    own = with_values(obs, obs.values.copy())  # whatever it does to these, the residual is taken on the originals
    sweeps = _models(solve, own, rank, np.random.default_rng([seed, *b"user method"]))
    model, iteration, seconds, reason = None, 0, 0.0, tc.StopReason.STATIONARY
    try:
        began = time.perf_counter()
        for iteration, given in enumerate(sweeps, start=1):
            seconds += time.perf_counter() - began
            model = as_model(name, given, obs.shape)
            residual = np.linalg.norm(predictions(name, model, indices) - obs.values) / size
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
