"""Sweeps of alternating least squares with momentum. A sweep that raises the objective is undone."""

import math
from typing import NamedTuple

import numpy as np

from tc.core.kernels.als import Terms, balance, penalty, update
from tc.core.kernels.compiler import kernel
from tc.core.kernels.stacked_rows import StackedRows, linearize

WITH_MOMENTUM = 2.0  # the highest pace. At 1 a sweep is plain, and below that each update goes only that far
SLOW_SWEEPS = 4  # in a row, after which a descent has converged
PRECISE_BELOW = 1e-6  # the share of the energy from which an expanded square has too few digits

STATE = np.dtype(
    [
        ("objective", float),  # its logarithm, with the prior's term
        ("error", float),  # on the tensor's entries alone
        ("pace", float),
        ("slow_sweeps", int),
    ]
)


class Iterate(NamedTuple):
    accepted: np.ndarray  # the stacked factors
    trial: np.ndarray  # where the next sweep starts
    state: np.ndarray  # (1,) of STATE


class Schedule(NamedTuple):
    prior: float  # the precision of a normal prior on the factors' entries, or 0
    least_gain: float  # the share of the objective by which a sweep must lower it, or else it is slow
    entries: int
    energy: float  # the error of the zero tensor


@kernel
def sweep_settings(iterate: Iterate, schedule: Schedule) -> tuple[float, float, bool]:
    """The ridge and the step of the next sweep's updates, and whether its sums need all digits."""
    state = iterate.state[0]
    ridge = schedule.prior * state.error / schedule.entries
    return ridge, min(state.pace, 1.0), state.error < PRECISE_BELOW * schedule.energy


@kernel
def conclude(terms: Terms, iterate: Iterate, error: float, schedule: Schedule) -> None:
    """Accept the swept trial or undo it, and choose the next trial."""
    accepted, trial, states = iterate
    state = states[0]
    error = max(error, 0.0)
    size = balance(terms, trial)
    objective = math.log(error + penalty(terms, trial) + 1e-300) + schedule.prior * size / schedule.entries
    gain = state.objective - objective
    if not gain > 0:
        state.slow_sweeps += state.pace <= 1
        state.pace /= 2
        for i in range(len(trial)):
            for r in range(trial.shape[1]):
                trial[i, r] = accepted[i, r]
        return
    state.slow_sweeps = state.slow_sweeps + 1 if gain < schedule.least_gain else 0
    state.objective = objective
    state.error = error
    if math.isfinite(gain):
        state.pace = min(2 * state.pace, WITH_MOMENTUM)
    momentum = 1.0 if state.pace == WITH_MOMENTUM else 0.0
    for mode in range(len(terms.is_nonnegative)):
        least = 0.0 if terms.is_nonnegative[mode] else -math.inf
        for i in range(terms.offsets[mode], terms.offsets[mode + 1]):
            for r in range(terms.smoothing.shape[1]):
                swept = trial[i, r]
                trial[i, r] = max(swept + momentum * (swept - accepted[i, r]), least)
                accepted[i, r] = swept


@kernel
def update_side(terms: Terms, table: np.ndarray, sums: np.ndarray, errors: np.ndarray) -> None:
    """Fit the rows of the side data's columns, which have no entries of the tensor."""
    order = len(terms.is_coupled)
    columns = terms.offsets[order + 1] - terms.offsets[order]
    for i in range(columns):
        errors[i] = 0.0
        for j in range(sums.shape[1]):
            for k in range(sums.shape[2]):
                sums[i, j, k] = 0.0
    update(terms, table, order, np.float64(0), np.float64(1), sums, errors)


@kernel
def run_sweeps(
    rows: StackedRows,
    terms: Terms,
    iterate: Iterate,
    schedule: Schedule,
    most: int,
    places: np.ndarray,
    sums: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Up to `most` sweeps on one thread."""
    table = iterate.trial
    model = table, terms.smoothing.shape[1], places
    for _ in range(most):
        if iterate.state[0].slow_sweeps >= SLOW_SWEEPS:
            return
        ridge, step, is_precise = sweep_settings(iterate, schedule)
        loss = terms.background, is_precise
        update_side(terms, table, sums, errors)
        error = 0.0
        for mode in range(len(terms.is_coupled)):
            size = terms.offsets[mode + 1] - terms.offsets[mode]
            linearize(rows, model, mode, (np.int64(0), size), loss, sums, errors)
            error = update(terms, table, mode, ridge, step, sums, errors)
        if terms.background > 0:  # an update predicts a deviance only roughly
            linearize(rows, model, np.int64(0), (np.int64(0), terms.offsets[1]), loss, sums, errors)
            error = 0.0
            for i in range(terms.offsets[1]):
                error += errors[i]
        conclude(terms, iterate, error, schedule)
