"""Random draws of a fit's holes: simulated errors, turned into values by the fit's own intervals and kinds."""

from collections.abc import Iterator

import numpy as np

from tc.auto.result import Posterior
from tc.auto.simulation import by_gibbs, by_windows, simulator
from tc.filling.marginals import marginals
from tc.fit import Fit
from tc.kernels.threads import Pool
from tc.observations import Observations, locate, schema_of, subset, with_values
from tc.prepare.prepared import Prepared
from tc.prepare.relations.projection import enforce
from tc.prepare.variables import Variables


def _channels(fit: Fit, posterior: Posterior) -> Observations:
    """What the predictors saw, in their units."""
    obs, coding = fit.observations, fit._coding
    is_kept = np.ones(len(obs), bool)
    is_kept[locate(obs, fit.outliers)] = False
    kept = subset(obs, is_kept)
    if coding:
        kept = coding.encode(Prepared.of(kept), coding.given(kept, schema_of(obs)), is_own=False).given
    return with_values(kept, kept.values / posterior.unit)


def draws_of(fit: Fit, cells: np.ndarray, count: int, rng: np.random.Generator, pool: Pool) -> Iterator[np.ndarray]:
    """Values for (k, d) cells that have no entry, `count` times."""
    assert fit._extras is not None
    assert fit._posterior is not None
    posterior = fit._posterior
    if not len(posterior.held.values) and not fit._coding:
        raise ValueError(f"{len(fit.observations)} entries are too few to tell how uncertain a fill is. Observe more.")
    if posterior.is_exact or not len(cells):
        yield from [fit.predict(cells)] * count
        return
    obs, coding, filler, shape = _channels(fit, posterior), fit._coding, fit._filler, fit.model.shape
    if not coding and not simulator(filler):
        yield from map(
            marginals(fit, posterior, cells, rng),
            by_gibbs(posterior.spec, posterior.factors, obs, cells, count, rng, pool),
        )
        return

    is_hole = np.ones(obs.shape, bool)
    is_hole[tuple(obs.indices.T)] = False
    if filler and simulator(filler):
        scores = by_windows(filler, obs, count, rng, pool)
    else:
        scores = by_gibbs(posterior.spec, posterior.factors, obs, np.argwhere(is_hole), count, rng, pool)
    places = np.where(is_hole, np.cumsum(is_hole).reshape(obs.shape) - 1, -1)  # of each cell's score
    if not coding:
        yield from map(marginals(fit, posterior, cells, rng), scores[:, places[tuple(cells.T)]])
        return

    places, given, filled = coding.table(places, len(shape)), coding.given(fit.observations), fit._extras.local
    own = np.full(given.shape, -1)  # the scores of each variable's first channel
    own[:, coding.plain] = places[:, : len(coding.plain)]
    for part in coding.own_parts:
        own[:, part.variables] = places[:, part.channels[:1]] if part.kind.is_number else -1
    numbers = np.argwhere(coding.tensor(own, shape) >= 0)
    at, values_of = coding.tensor(own, shape)[tuple(numbers.T)], marginals(fit, posterior, numbers, rng)
    variables = Variables.of(fit.observations, fit._extras.modes.tolist())
    bounds, sizes = coding.bounds_table(fit._extras.bounds, variables), posterior.uncertainty.cells
    for row in scores:
        row, tensor = np.append(row, 0), filled.copy()
        tensor[tuple(numbers.T)] = values_of(row[at])
        values = coding.table(tensor, len(shape))
        for (kind, columns, channels, _), (rows, predicted, held) in zip(
            coding.own_parts, posterior.pending, strict=True
        ):
            drawn = kind.draw(given[rows[:, None], columns], predicted, held, row[places[rows[:, None], channels]])
            if drawn is not None:
                values[rows[:, None], columns] = drawn.clip(*bounds[:, rows][..., columns])
        if coding.relations:
            enforce(coding.relations, given, values, coding.table(sizes, len(shape)).astype(float), bounds)
        yield coding.tensor(values, shape)[tuple(cells.T)]
