"""Random draws of a fit's holes: simulated errors, turned into values by the fit's own intervals and kinds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tc.core.holdout.folds import OutOfFold
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.models import Model
from tc.core.models.uncertainty import Uncertainty
from tc.core.observations import Observations, coordinates_of, with_values, without_cells
from tc.impute.low_rank.cp_fit import CPSpec
from tc.impute.output.decoding import PartHoles
from tc.impute.output.draws.marginals import ByScales, Marginals, by_intervals
from tc.impute.output.draws.simulation import by_gibbs, by_windows, simulator
from tc.impute.output.parameters import Parameters
from tc.impute.prepare.coding import Coding
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.relations.projection import enforce
from tc.impute.prepare.structure.hints import Hints, Schema
from tc.impute.prepare.structure.variables import Variables
from tc.impute.stacking.estimate import SparseBlend

LEAST_WHOLE = 3  # readings that show a variable to be whole

Predict = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampler:
    """What draws need besides a fit's parameters."""

    obs: Observations
    schema: Schema | None
    outliers: np.ndarray
    spec: CPSpec
    factors: Factors  # of the channels, divided by `unit`
    unit: float
    model: Model  # the low-rank model that predicts, or has a part in `values`
    values: np.ndarray | None
    sparse: SparseBlend | None
    uncertainty: Uncertainty  # before the relations were enforced
    held: OutOfFold  # of the numbers
    holes: list[PartHoles]
    is_exact: bool

    def draws(
        self, fit: Parameters, predict: Predict, cells: np.ndarray, count: int, rng: np.random.Generator, pool: Pool
    ) -> Iterator[np.ndarray]:
        are_whole = self._are_whole(fit, cells)
        return (np.where(are_whole, np.rint(x), x) for x in self._unrounded(fit, predict, cells, count, rng, pool))

    def _unrounded(
        self, fit: Parameters, predict: Predict, cells: np.ndarray, count: int, rng: np.random.Generator, pool: Pool
    ) -> Iterator[np.ndarray]:
        if not len(self.held.values) and not fit.coding:
            raise ValueError(f"{len(self.obs)} entries are too few to tell how uncertain a fill is. Observe more.")
        if self.is_exact or not len(cells):
            return iter([predict(cells)] * count)
        if self.spec.loss == "bernoulli":
            chances = predict(cells)
            return (1.0 * (rng.random(len(cells)) < chances) for _ in range(count))
        channels = self._channels(fit.coding)
        ensemble = fit.ensemble if fit.ensemble and simulator(fit.ensemble) else None
        if not fit.coding and not ensemble:  # the tensor may be too large for a dense array
            marginals = self._marginals(fit, predict, cells, rng)
            return map(marginals, by_gibbs(self.spec, self.factors, channels, cells, count, rng, pool))

        is_hole = np.ones(channels.shape, bool)
        is_hole[tuple(coordinates_of(channels))] = False
        if ensemble:
            scores = by_windows(ensemble, channels, count, rng, pool)
        else:
            scores = by_gibbs(self.spec, self.factors, channels, np.argwhere(is_hole), count, rng, pool)
        places = np.where(is_hole, np.cumsum(is_hole).reshape(channels.shape) - 1, -1)  # of each cell's score
        if not fit.coding:
            return map(self._marginals(fit, predict, cells, rng), scores[:, places[tuple(cells.T)]])
        return (tensor[tuple(cells.T)] for tensor in self._decoded(fit, predict, scores, places, rng))

    def _kept(self) -> Observations:
        return without_cells(self.obs, self.outliers)

    def _are_whole(self, fit: Parameters, cells: np.ndarray) -> np.ndarray:
        """Whether all readings of each cell's variable are whole numbers. In a matrix, each column is one."""
        obs = self._kept()
        variables = Variables.standard([1], obs.shape) if obs.order == 2 else fit.structure.variables
        at = variables.at(coordinates_of(obs).T)
        counts = np.bincount(at, minlength=len(variables.means))
        fractions = np.bincount(at, obs.values % 1 != 0, len(variables.means))
        return np.where(counts >= LEAST_WHOLE, fractions == 0, not fractions.any())[variables.at(cells)]

    def _channels(self, coding: Coding | None) -> Observations:
        """What the predictors saw, in their units."""
        kept = self._kept()
        if coding:
            kept = coding.encode(Prepared.of(kept, Hints()), coding.given(kept, self.schema), is_training=False).given
        return with_values(kept, kept.values / self.unit)

    def _marginals(self, fit: Parameters, predict: Predict, cells: np.ndarray, rng: np.random.Generator) -> Marginals:
        """The function from the scores of these cells to their values."""
        marginals: Marginals
        if self.sparse or self.uncertainty.cells.size:
            scales = self.sparse.predict(cells)[1] if self.sparse else self.uncertainty.cells[tuple(cells.T)]
            marginals = ByScales(fit.structure, scales * self.uncertainty.unit, self.held, cells, predict(cells), rng)
        else:
            marginals = by_intervals(self.model, self.uncertainty, cells, predict(cells))
        return lambda scores: fit.clipped(marginals(scores), cells)

    def _decoded(
        self, fit: Parameters, predict: Predict, scores: np.ndarray, places: np.ndarray, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """A dense tensor of the variables for each row of the channels' scores."""
        coding = fit.coding
        assert coding is not None
        assert self.values is not None
        shape = self.obs.shape
        places = coding.table(places, len(shape))
        given = coding.given(self._kept())
        of_numbers = np.full(given.shape, -1)  # a number takes the score of its first channel
        of_numbers[:, coding.plain] = places[:, : len(coding.plain)]
        for part in coding.visible_parts:
            of_numbers[:, part.variables] = places[:, part.channels[:1]] if part.kind.is_number else -1
        of_numbers = coding.tensor(of_numbers, shape)
        is_number = of_numbers >= 0
        marginals = self._marginals(fit, predict, np.argwhere(is_number), rng)
        bounds = coding.bounds_table(fit.bounds, fit.structure.variables)
        for row in scores:
            row = np.append(row, 0)  # for the place -1
            tensor = self.values.copy()
            tensor[is_number] = marginals(row[of_numbers[is_number]])
            values = coding.table(tensor, len(shape))
            for part, holes in zip(coding.visible_parts, self.holes, strict=True):
                at = (holes.rows[:, None], part.variables)
                normals = row[places[holes.rows[:, None], part.channels]]
                drawn = part.kind.draw(given[at], holes.predicted, holes.held, normals)
                if drawn is not None:
                    values[at] = drawn.clip(bounds[0][at], bounds[1][at])
            if coding.relations:
                scales = coding.table(self.uncertainty.cells, len(shape)).astype(float)
                enforce(coding.relations, given, values, scales, bounds)
            yield coding.tensor(values, shape)
