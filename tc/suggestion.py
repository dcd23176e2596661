"""`tc.suggest`. The code for tables is imported when a call needs it."""

import math
from typing import Any

import numpy as np

from tc.core.design.batches import next_batch, unknown_cells
from tc.core.design.first_batch import first_among, first_batch
from tc.core.design.posterior import posterior_of
from tc.core.errors import argument, whole_number
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import thread_pool
from tc.core.limits import MAX_SUGGESTED
from tc.core.models import CP, scaled
from tc.core.observations import absent_of, coordinates_of, without_cells, without_holes
from tc.core.observations.coordinates import check_indices, check_shape, distinct_rows, find_rows
from tc.core.observations.parts import at_unit_scale
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.problem import balanced
from tc.core.solvers.cp.zeros import problem_of
from tc.fit import Fit


def suggest(known: Any, count: int, among: Any = None, seed: int = 0) -> Any:
    """The cells to measure next: a batch that tells most about the rest of the tensor, and holds no known cell.

    Args:
        known: the fit of all that is measured so far; or the tensor's shape, while nothing is.
        count: the size of the batch.
        among: the cells that can be measured, as (k, d) indices or as a table with the fit's label columns.
            None allows every cell.
        seed: the same seed gives the same batch.

    Returns (count, d) zero-based indices, the most useful first. If `among` is a table, it returns those rows of it.
    """
    count = checked_count(count)
    rng = np.random.default_rng([whole_number("seed", seed, 0), *b"tc.suggest"])
    fit = known if isinstance(known, Fit) else None
    shape = fit.model.shape if fit else _shape(known)
    if among is None:
        return _chosen(fit, shape, count, None, rng)
    if not hasattr(among, "columns"):
        return _chosen(fit, shape, count, _indices(among, shape), rng)
    from tc.tables.candidates import cells_of, rows_of

    cells = cells_of(among, fit.observations if fit else None, shape)
    return rows_of(among, positions_of(_chosen(fit, shape, count, cells, rng), cells, shape))


def checked_count(count: Any) -> int:
    return whole_number("count", count, 1, MAX_SUGGESTED)


def positions_of(chosen: np.ndarray, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Of the first of `cells` that each chosen one is."""
    order = np.lexsort(cells.T[::-1])
    return order[find_rows(cells[order], chosen, shape)]


def _shape(known: Any) -> tuple[int, ...]:
    if not (isinstance(known, tuple | list) or getattr(known, "ndim", None) == 1):
        raise ValueError(f"known must be a fit or a shape, not {type(known).__name__}. Pass tc.complete(data).")
    return check_shape(known)


def _indices(among: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return check_indices(among, shape).astype(np.intp)
    except ValueError as error:
        raise ValueError(f"among is neither a table of labels nor valid indices: {error}") from None


def _chosen(
    fit: Fit | None, shape: tuple[int, ...], count: int, among: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    if fit is None:
        among = None if among is None else among[distinct_rows(among, shape)]
        _check_count(count, math.prod(shape), among)
        return first_batch(shape, count, rng) if among is None else first_among(shape, count, among, rng)
    obs = without_holes(fit.observations)
    coordinates_of(obs)  # refuses entries that are elsewhere
    if absent_of(obs) == "zero":
        raise ValueError(f"With {argument('absent', 'zero')} every cell is known, so there is none to suggest.")
    among = None if among is None else among[unknown_cells(obs, among)]
    _check_count(count, math.prod(shape) - len(obs), among)
    sound, unit = at_unit_scale(without_cells(obs, fit.outliers))
    with thread_pool(1) as pool:
        posterior = posterior_of(problem_of(sound, pool, "squared", Priors()), _own_components(fit, unit), rng)
        return next_batch(obs, posterior, count, among, rng)


def _own_components(fit: Fit, unit: float) -> Factors | None:
    """If the model is one sum of components, and no average of several."""
    model = fit.model
    if not isinstance(model, CP) or (model.power, model.link) != (1, "identity") or fit.choices.get("average"):
        return None
    return balanced(scaled(model, 1 / unit))


def _check_count(count: int, unknown: int, among: np.ndarray | None) -> None:
    available, where = (unknown, "the tensor") if among is None else (len(among), argument("among").rstrip("="))
    if count > available:
        raise ValueError(f"{count:,} cells are asked for, and {where} has {available:,} that are not known yet.")
