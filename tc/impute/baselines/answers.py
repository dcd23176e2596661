"""Answers that anyone could write. Each predicts k holes of a table of series, and gives one or more rows of k."""

from functools import cached_property

import numpy as np

from tc.core.kernels.lines import local_lines
from tc.core.kernels.mixture import Mixtures
from tc.core.statistics import TINY, sample_of

REACHES = (3, 12, 60)  # the readings on each side of a gap that make a local mean and a local trend
MOST_REGRESSORS = 128
EXAMPLE_CELLS = 40_000  # from which the regressions are learnt
EXAMPLES_A_SERIES = 10  # or this many steps, if that is more
COMPLETE_A_SERIES = 10  # complete steps, from which EM starts with those alone
ROUNDS = 4  # of EM
ROUNDS_IF_LONG = 12
LONG_GAP = 0.1  # of the steps
RIDGES = (1e-5, 0.03)  # on the correlations: for series that nearly determine each other, and for noisy ones
PRIOR_READINGS = 1.0  # at the average, which each step's mean has besides its own


class Table:
    """(series, steps), with NaN for holes. `variables` gives each series' variable.

    Cells are flat positions. Without `is_ordered` the steps are records, whose order means nothing.
    """

    def __init__(self, values: np.ndarray, variables: np.ndarray, is_ordered: bool) -> None:
        self.values = values
        self.variables = variables
        self.is_ordered = is_ordered
        self.is_known = ~np.isnan(values)
        self.counts = self.is_known.sum(axis=1)

    def with_values(self, values: np.ndarray) -> "Table":
        return Table(values, self.variables, self.is_ordered)

    def without(self, cells: np.ndarray) -> "Table":
        values = self.values.copy()
        values.reshape(-1)[cells] = np.nan
        return self.with_values(values)

    @cached_property
    def readings(self) -> np.ndarray:
        return np.flatnonzero(self.is_known)

    def places(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Among `readings`: the first after each hole, and where those of its series begin and end."""
        series = cells // self.values.shape[1]
        ends = np.cumsum(self.counts)
        return np.searchsorted(self.readings, cells), (ends - self.counts)[series], ends[series]

    def neighbours(self, cells: np.ndarray) -> list[np.ndarray]:
        """The readings before and after each hole. Past a series' end, both are its nearest."""
        after, first, end = self.places(cells)
        return [self.readings.take(at.clip(first, end - 1), mode="clip") for at in (after - 1, after)]

    @cached_property
    def _sums(self) -> np.ndarray:
        return np.where(self.is_known, self.values, 0).sum(axis=1)

    @cached_property
    def variable_means(self) -> np.ndarray:
        """For each series. A variable that has no reading takes the median of the others."""
        counts = np.bincount(self.variables, self.counts)
        means = np.bincount(self.variables, self._sums) / counts.clip(1)
        return np.where(counts > 0, means, np.median(means[counts > 0]))[self.variables]

    @cached_property
    def means(self) -> np.ndarray:
        """Of each series."""
        return np.where(self.counts > 0, self._sums / self.counts.clip(1), self.variable_means)

    @cached_property
    def _centred(self) -> np.ndarray:
        return np.where(self.is_known, self.values - self.means[:, None], 0)

    @cached_property
    def deviations(self) -> np.ndarray:
        """Of each series. One that does not vary takes the median of the others."""
        deviations = np.sqrt(np.vecdot(self._centred, self._centred) / self.counts.clip(1))
        varies = deviations > 1e-14 * np.abs(self.means)
        return np.where(varies, deviations, np.median(deviations[varies]) if varies.any() else 1.0)

    @cached_property
    def scores(self) -> np.ndarray:
        """Each series standardized, with 0 for holes."""
        return self._centred / self.deviations[:, None]


def slice_means(table: Table, cells: np.ndarray) -> list[np.ndarray]:
    """The variable's mean, the series' mean, and that plus the step's mean departure."""
    series, steps = np.divmod(cells, table.values.shape[1])
    departures = table.scores.sum(axis=0) / (table.is_known.sum(axis=0) + PRIOR_READINGS)
    means = table.means[series]
    return [table.variable_means[series], means, means + table.deviations[series] * departures[steps]]


def _between(
    table: Table, cells: np.ndarray, left: np.ndarray, right: np.ndarray, fallback: np.ndarray | float
) -> np.ndarray:
    """The line through these values at the holes' `neighbours`. A series that has no reading gets the fallback."""
    before, after = table.neighbours(cells)
    line = left + (right - left) * ((cells - before) / np.maximum(after - before, 1))
    return np.where(table.counts[cells // table.values.shape[1]] > 0, line, fallback)


def interpolation(table: Table, cells: np.ndarray) -> list[np.ndarray]:
    left, right = table.values.take(table.neighbours(cells))
    return [_between(table, cells, left, right, fallback=table.means[cells // table.values.shape[1]])]


def local_trends(table: Table, cells: np.ndarray) -> list[np.ndarray]:
    """The mean of the nearest readings, and the least-squares line through them, for each of REACHES."""
    series = cells // table.values.shape[1]
    scores = local_lines(table.scores.ravel(), table.readings, cells, table.places(cells), REACHES)
    return list(table.means[series] + table.deviations[series] * scores)


def _gaussian(sums: np.ndarray, ridge: float) -> Mixtures:
    """From the sums of products of the rows, with a 1 added to each."""
    count = sums[-1, -1]
    mean = sums[-1, :-1] / count
    covariance = sums[:-1, :-1] / count - np.outer(mean, mean)
    ridges = np.full(len(mean), ridge + (len(mean) / count) ** 2 / 10)
    return Mixtures.of(np.ones(1), mean[None], (covariance + np.diag(ridges))[None], np.arange(2))


def regressions(table: Table, cells: np.ndarray) -> list[np.ndarray]:
    """On the other series at the same step, for each of RIDGES: the conditional mean of a Gaussian.

    In ordered data, each also comes with the series' interpolated residuals added.
    """
    width, length = table.values.shape
    if not 1 < width <= MOST_REGRESSORS:
        return []
    rows = np.where(table.is_known, table.scores, np.nan).T
    examples = np.ascontiguousarray(sample_of(rows.T, max(EXAMPLE_CELLS // width, EXAMPLES_A_SERIES * width)).T)
    complete = examples[np.isfinite(examples).all(axis=1)]  # EM is slow to forget the means in a long gap
    start = complete if len(complete) >= COMPLETE_A_SERIES * width else np.nan_to_num(examples)
    start = np.column_stack([start, np.ones(len(start))])
    sums = start.T @ start
    has_long_gap = np.diff(table.readings).max(initial=0) > LONG_GAP * length
    for _ in range(ROUNDS_IF_LONG if has_long_gap else ROUNDS):
        sums = _gaussian(sums, RIDGES[0]).sums(examples)[0]
    series = cells // length
    needed = [cells, *(table.neighbours(cells) if table.is_ordered else ())]
    steps, at = np.unique(np.ravel(needed) % length, return_inverse=True)
    at = at.reshape(len(needed), len(cells))
    answers = []
    for ridge in RIDGES:
        gaussian = _gaussian(sums, ridge)
        filled = gaussian.moments(rows[steps])[0].T
        answers.append(filled[series, at[0]])
        if table.is_ordered:
            precision = gaussian.precisions[0]
            residuals = precision @ (filled - gaussian.means.T) / (precision.diagonal()[:, None] + TINY)
            left, right = residuals[series, at[1:]]
            answers.append(answers[-1] + _between(table, cells, left, right, fallback=0))
    return list(table.means[series] + table.deviations[series] * np.array(answers))


def plain_answers(table: Table, cells: np.ndarray, may_regress: bool = True) -> np.ndarray:
    """(answers, k). Tables of one shape and kind get the same answers."""
    answers = [slice_means]
    if may_regress:
        answers.append(regressions)
    if table.is_ordered:
        answers += [interpolation, local_trends]
    return np.array([row for answer in answers for row in answer(table, cells)])
