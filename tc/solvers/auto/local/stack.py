"""The fields, interpolation and the low-rank fit, blended into one dense array with a spread for each cell."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from tc.kernels.threads import Pool
from tc.limits import MAX_LOCAL_CELLS
from tc.models import CP
from tc.models.cp import dense
from tc.observations import Observations, coordinates_of, other_modes, slice_counts
from tc.solvers.auto.blend import PRIOR_BLOCKS, Blend, factors_by_group, mixture
from tc.solvers.auto.bounds import extremes
from tc.solvers.auto.holdout import Fold
from tc.solvers.auto.local.fields import Field, Folded, Series
from tc.solvers.auto.local.layout import Layout, interpolated, neighbours
from tc.solvers.auto.local.patches import patched
from tc.solvers.auto.units import Variables, quantiles

DEPTHS = np.array([0, 1, 2, 3, 5, 9, 17, 33, 65, 129, 513])  # steps to the nearest entry, where classes begin
COMPANIES = 4  # classes of steps, by the share of series that have an entry there. The first has none
LEVELS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])  # quantiles at which classes of predictions begin


def standardized(obs: Observations, variables: Variables) -> np.ndarray:
    """The dense array, with NaN for holes and every variable on one scale."""
    array, indices = np.full(obs.shape, np.nan), coordinates_of(obs)
    at = variables.at(indices.T)
    array[tuple(indices)] = (obs.values - variables.means[at]) / variables.deviations[at]
    return array


class Parts(NamedTuple):
    """For every cell as `Layout.series` lays them out, or for some. All are in deviations of the cell's variable."""

    fills: list[np.ndarray]  # the low-rank fit's comes first
    spread: np.ndarray  # the typical error there, as simulated
    groups: list[np.ndarray]  # its variable, the depth of its gap and its level; its slot of the period and its slices

    @property
    def holes(self) -> np.ndarray:
        return self.groups[1] > 0

    def at(self, cells: np.ndarray) -> "Parts":
        def taken(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, self.spread.shape)[np.unravel_index(cells, self.spread.shape)]

        return Parts([*map(taken, self.fills)], taken(self.spread), [*map(taken, self.groups)])


class Stack:
    def __init__(self, obs: Observations, variables: Variables, layout: Layout, rng: np.random.Generator) -> None:
        self.variables, self.layout = variables, layout
        streams = rng.spawn(2)  # the fields may run side by side
        self.fields: list[Field] = [Series(layout, streams[0])] * bool(layout.main) + [Folded(layout, streams[1])]
        self.numbers, self.means, self.deviations = (
            layout.series(np.broadcast_to(variables.spread_out(each), obs.shape))
            for each in (np.arange(len(variables.means), dtype=np.int32), variables.means, variables.deviations)
        )
        at = variables.at(coordinates_of(obs).T)
        values = (obs.values - variables.means[at]) / variables.deviations[at]
        self.edges = np.quantile(values, LEVELS)
        self.period = (*layout.periods, 1)[0]
        self.sizes = [2 * len(variables.means), len(DEPTHS), len(LEVELS) + 1, self.period]
        self.axes = [k for k, axis in enumerate(layout.others) if axis not in variables.modes]
        self.sizes += [self.numbers.shape[k] for k in self.axes]
        low, middle, high = quantiles(values, at, len(variables.means), (0.1, 0.5, 0.9))
        is_positive = np.bincount(at[obs.values < 0], minlength=len(low)) == 0
        # Undoing the compression magnifies errors, but no more than eightfold at a variable's extreme.
        reach = np.maximum(extremes(np.abs(values), at, len(low))[1], 1)
        centre, width = np.where(is_positive, low, middle), np.maximum((high - low) / 2, reach / 8)
        self.warp = centre[self.numbers], width[self.numbers]
        self.by_depth: list[np.ndarray] = []
        self.pilots: list[np.ndarray] = []  # the weights of each blend that patches were fitted to

    def _fill(self, field: Field, data: np.ndarray, start: np.ndarray, is_last: bool) -> tuple[np.ndarray, np.ndarray]:
        """Real values have long tails, and noise that grows with them. So the second field sees them compressed."""
        if field is self.fields[0]:
            return field.fill(data, start, is_last)
        centre, width = self.warp
        warped, guess = (np.arcsinh((array - centre) / width) * width for array in (data, start))
        filled, spread = field.fill(warped, guess, is_last)
        reach = np.arcsinh(2 * np.nanmax(np.abs(data - centre)) / width)
        return centre + width * np.sinh(np.clip(filled / width, -reach, reach)), spread

    def _spread(self, simulated: np.ndarray, data: np.ndarray, depth: np.ndarray, company: np.ndarray) -> np.ndarray:
        """Simulated errors are noisy, so they are smoothed over holes as deep, with as many series for company."""
        holes, scale = np.isnan(data), self.fields[0].moments(data)[1]
        groups = [COMPANIES * depth + company, COMPANIES * self.numbers + company, self.numbers * len(DEPTHS) + depth]
        count = len(self.variables.means)
        sizes = [COMPANIES * len(DEPTHS), COMPANIES * count, count * len(DEPTHS)]
        if not self.by_depth:  # once, so that what held-out entries say of these spreads holds for the last fit's too
            errors, at = (simulated / scale)[holes], [group[holes] for group in groups]
            self.by_depth = factors_by_group(errors, np.ones(len(errors)), at, sizes, PRIOR_BLOCKS)
        return reduce(np.multiply, (factor[group] for factor, group in zip(self.by_depth, groups, strict=True)), scale)

    def _guesses(self, obs: Observations, data: np.ndarray, low_rank: np.ndarray) -> list[np.ndarray]:
        """The low-rank fit and its mean period, each moved to meet the entries at either end of a gap.

        That fit knows nothing of a step at which all is missing, where the mean period stands in for it.
        """
        is_seen = np.ones(obs.shape, bool)
        for axis in self.layout.main:
            is_seen &= np.expand_dims(slice_counts(obs, axis) > 0, other_modes(obs.order, axis))
        known, period = np.where(self.layout.series(is_seen), low_rank, np.nan), self.period
        cycles = np.pad(known, [*[(0, 0)] * (data.ndim - 1), (0, -data.shape[-1] % period)], constant_values=np.nan)
        cycles = np.ma.masked_invalid(cycles.reshape(*data.shape[:-1], -1, period))
        profile = interpolated(cycles.mean(axis=-2).filled(np.nan), 0.0)[..., np.arange(data.shape[-1]) % period]
        guides = profile + interpolated(known - profile, 0.0), profile
        return [guide + interpolated(data - guide, 0.0) for guide in guides]

    def _start(self, guesses: list[np.ndarray], company: np.ndarray, fold: Fold | None) -> np.ndarray:
        """A field keeps the patterns of a wrong start, so held-out entries weigh the guesses."""
        if fold is not None:
            cells = self._cells(fold.indices)
            truth = (fold.values - self.means.flat[cells]) / self.deviations.flat[cells]
            errors, groups = truth - [guess.flat[cells] for guess in guesses], [company[cells % len(company)]]
            self.trust = Blend(errors, np.ones(len(cells)), groups, [COMPANIES])
        return self.trust.mix(guesses, [company])

    def parts(self, obs: Observations, model: CP, pool: Pool, fold: Fold | None = None) -> Parts:
        """From a fold's training entries, or in the end from all. Then the fields keep what they have learnt."""
        is_last = fold is None
        data = self.layout.series(standardized(obs, self.variables))
        holes, low_rank = np.isnan(data), (self.layout.series(dense(model)) - self.means) / self.deviations
        low_rank = low_rank.clip(2 * np.nanmin(data) - np.nanmax(data), 2 * np.nanmax(data) - np.nanmin(data))
        before, after = neighbours(holes)
        steps = np.arange(data.shape[-1], dtype=np.int32)
        depth = np.digitize(np.minimum(steps - before, after - steps), DEPTHS[1:]).astype(np.int8)
        company = np.ceil((COMPANIES - 1) * (~holes).mean(tuple(range(data.ndim - 1)))).astype(np.int8)
        start = self._start(self._guesses(obs, data, low_rank), company, fold)
        # The folded field stays nearer to its start, so in the end it gets the best guess that there is.
        starts = dict.fromkeys(self.fields, start) | ({self.fields[-1]: self.guess} if is_last else {})
        results = pool.map(lambda field: self._fill(field, data, starts[field], is_last), self.fields)
        fills = [low_rank, *(fill for fill, _ in results), *[interpolated(data, low_rank)] * bool(self.layout.main)]
        groups = [
            2 * self.numbers + (company == 0),  # a step that all series lack is unlike any other
            depth,
            np.digitize(np.median(fills[:3], axis=0), self.edges).astype(np.int8),
            steps % self.period,
        ]
        groups += [np.indices(data.shape, sparse=True)[k] for k in self.axes]
        return Parts(fills, self._spread(results[0][1], data, depth, company), groups)

    def _cells(self, indices: np.ndarray) -> np.ndarray:
        axes = (*self.layout.others, *self.layout.main)
        return np.ravel_multi_index(tuple(indices.T[list(axes)]), [self.layout.shape[axis] for axis in axes])

    def _refined(self, parts: Parts, weights: np.ndarray) -> Parts:
        """With one more part: the field of patches that this blend of them suggests."""
        pilot = np.where(parts.holes, mixture(weights, parts.fills), parts.fills[1])
        patches = patched(pilot, parts.holes, self.layout, self.fields[0].rng)
        return parts._replace(fills=parts.fills + patches)

    def _refine(self, folds: list[Parts], cells: list[np.ndarray], truth: np.ndarray, worth: np.ndarray) -> list[Parts]:
        """Each blend shows the edges better, so patches are fitted anew for as long as they get most of the weight."""

        def weights_of(candidates: list[Parts]) -> np.ndarray:
            fills = np.hstack([parts.at(own).fills for parts, own in zip(candidates, cells, strict=True)])
            return Blend(truth - fills, worth, [], []).overall

        weights = weights_of(folds)
        while self.layout.main and len(self.pilots) < 3:
            refined = [self._refined(parts, weights) for parts in folds]
            shares = weights_of(refined)
            if (newest := shares[len(weights) :].sum()) < 0.1:  # so little would not repay the last fit's time
                break
            self.pilots.append(weights)
            folds, weights = refined, shares
            if newest < 2 / 3:
                break
        self.guess = mixture(weights, folds[0].fills).astype(np.float32)
        return folds

    def judge(
        self, folds: list[Parts], indices: np.ndarray, truth: np.ndarray, blocks: np.ndarray, worth: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Learn the weights and the spreads from held-out cells. Returns their errors and their spreads.

        Each half of the blocks is scored by what the other half would have learnt, so that neither flatters itself.
        """
        cells = np.split(self._cells(indices), len(folds))
        folds = [parts.at(own) for parts, own in zip(self._refine(folds, cells, truth, worth), cells, strict=True)]
        fills = np.hstack([fold.fills for fold in folds])
        groups = list(np.hstack([fold.groups for fold in folds]))
        simulated = np.hstack([fold.spread for fold in folds])
        errors, spreads, odd = np.empty(len(truth)), np.empty(len(truth)), blocks % 2 == 1
        for learnt, scored in ((odd, ~odd), (~odd, odd), (np.ones_like(odd), np.zeros_like(odd))):
            learnt = learnt if learnt.any() else scored
            own = [group[learnt] for group in groups]
            self.blend = Blend((truth - fills)[:, learnt], worth[learnt], own[:3], self.sizes[:3])
            misses = np.abs(truth[learnt] - self.blend.mix(list(fills[:, learnt]), own[:3])) / simulated[learnt]
            self.factors = factors_by_group(misses, worth[learnt], own, self.sizes, PRIOR_BLOCKS / 3)
            some = Parts(list(fills[:, scored]), simulated[scored], [group[scored] for group in groups])
            predictions, spreads[scored] = self._mixed(some)
            errors[scored] = truth[scored] - predictions
        return errors, spreads

    def _mixed(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        factors = (factor[group] for factor, group in zip(self.factors, parts.groups, strict=True))
        return self.blend.mix(parts.fills, parts.groups[:3]), reduce(np.multiply, factors, parts.spread)

    def finish(self, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
        """The predictions of all cells and their spreads, as the data is laid out and in its units."""
        for weights in self.pilots:
            parts = self._refined(parts, weights)
        predictions, spread = self._mixed(parts)
        return self.layout.restore(predictions * self.deviations + self.means), self.layout.restore(
            spread * self.deviations
        )


def is_affordable(obs: Observations) -> bool:
    """Whether the dense arrays cost no more than about a hundred cells an observation, and fit in memory."""
    return math.prod(obs.shape) <= min(100 * len(obs), MAX_LOCAL_CELLS)
