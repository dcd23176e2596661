"""What the trials show for each group of cells: how to blend the plain answers, their share, and the size of errors."""

from typing import NamedTuple

import numpy as np

from tc.core.statistics import TINY
from tc.impute.baselines.patterns import PATTERNS
from tc.impute.plain.trials import Trial
from tc.impute.plain.view import Answers
from tc.impute.plain.weights import BORROWED, Evidence, blend_weights

PLAIN_PRIOR = 8 * np.array([[2, 1], [1, 2]])  # eight cells' worth: the two are as good, and share half their errors
CHANCE = 1  # squared errors: one standard error of a gain
THIN = 6  # independent errors, with which a group's gain has to beat half of that
LEAST_GAIN = 0.02  # of the squared error. Less would not repay the time
PRIOR_ERRORS = 6  # of the pattern's usual size, in a group's factor on its expected errors
FARTHEST = 1.5  # mean departures from the candidates' median, at which a candidate is clipped
LONG_GAP = 0.1  # a cell's share of one independent error, below which its gap's errors vary too much to be modelled


def winsorized_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each row. Both are (k, candidates), and a row's weights add up to 1.

    Weights are learnt where the candidates nearly agree. At a hole where one of them runs away, it would still decide.
    """
    order = values.argsort(axis=1)
    values = np.take_along_axis(values, order, axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    medians = np.take_along_axis(values, np.argmax(weights.cumsum(axis=1) >= 0.5, axis=1, keepdims=True), axis=1)
    departures = values - medians
    limits = FARTHEST * np.sum(weights * np.abs(departures), axis=1, keepdims=True)
    return medians[:, 0] + np.sum(weights * departures.clip(-limits, limits), axis=1)


class Verdict(NamedTuple):
    """For each group of cells."""

    groups: np.ndarray  # ascending
    weights: np.ndarray  # (groups, answers)
    shares: np.ndarray  # of the plain blend, beside the fit
    counts: np.ndarray  # of the independent errors that the fit made in the group
    gains: np.ndarray  # by which that lowers the sum of squared errors, in units of the better one's mean square
    ratios: np.ndarray  # of the fit's sum of squared errors to that with the plain blend's share

    def at(self, groups: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.groups, groups)

    def plain(self, answers: Answers) -> np.ndarray:
        return np.einsum("ka,ak->k", self.weights[self.at(answers.groups)], answers.values)

    def blended(self, answers: Answers, fitted: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predictions and the sizes of their errors, which shrink where a wide variable is small."""
        at = self.at(answers.groups)
        shares = self.shares[at]
        some = np.flatnonzero(shares)
        weights = np.column_stack([1 - self.shares, self.shares[:, None] * self.weights])
        values = fitted.copy()
        values[some] = winsorized_mean(np.column_stack([fitted[some], answers.values.T[some]]), weights[at[some]])
        return values, scales * (1 + shares * (answers.sizes - 1))


def judge(trial: Trial, groups: np.ndarray) -> Verdict:
    """For these groups and those of the trial."""
    answers = trial.answers
    groups = np.union1d(groups, answers.groups)
    evidence = Evidence.of((trial.truth - answers.values) / answers.sizes, answers.groups, answers.weights)
    nothing = np.zeros(len(groups))
    verdict = Verdict(groups, blend_weights(evidence, groups), nothing, nothing, nothing, nothing)

    trial = trial.take(~np.isnan(trial.fitted))
    answers = trial.answers
    errors = (trial.truth - np.array([trial.fitted, verdict.plain(answers)])) / answers.sizes
    evidence = Evidence.of(errors, answers.groups, answers.weights)
    grams, counts = evidence.pooled(groups)
    alike = evidence.alike(groups)
    doubts = BORROWED / (BORROWED + alike - counts)  # the prior gives way to what the other groups show
    (of_fit, shared), (_, of_plain) = (grams + np.multiply.outer(doubts, PLAIN_PRIOR)).transpose(1, 2, 0)
    distances = of_fit - 2 * shared + of_plain
    shares = np.clip((of_fit - shared) / distances, 0, 1)
    gains = shares * (2 * (of_fit - shared) - shares * distances)
    chance = CHANCE * alike / (alike + THIN)
    shares *= np.clip(1 - chance / (gains + TINY), 0, 1) * (gains - chance > LEAST_GAIN * of_fit)
    ratios = of_fit / np.maximum(of_fit - gains, TINY)
    return verdict._replace(shares=shares, counts=counts, gains=gains, ratios=ratios)


class ErrorSizes(NamedTuple):
    """For each group of a verdict."""

    factors: np.ndarray  # on the sizes that the fit expects
    floors: np.ndarray  # in a long gap: the plain blend's mean error there, as far as the fit has not shown less

    @classmethod
    def of(cls, verdict: Verdict, trial: Trial, usual: float) -> "ErrorSizes":
        """`usual` is the mean ratio of the fit's errors to their expected size, on its own folds."""

        def sums(values: np.ndarray | float, answers: Answers) -> np.ndarray:
            return np.bincount(verdict.at(answers.groups), answers.weights * values, len(verdict.groups))

        answers = trial.answers
        misses = np.abs(trial.truth - verdict.plain(answers)) / answers.sizes
        shares = np.maximum(verdict.shares, THIN / (THIN + verdict.counts))
        floors = shares * sums(misses, answers) / (sums(1, answers) + TINY) / usual

        trial = trial.take(~np.isnan(trial.fitted + trial.scales))
        values, scales = verdict.blended(trial.answers, trial.fitted, trial.scales)
        ratios = sums(np.abs(trial.truth - values) / (usual * scales + TINY), trial.answers)
        counts = sums(1, trial.answers)
        patterns = verdict.groups % PATTERNS
        of_patterns = (np.bincount(patterns, ratios) + PRIOR_ERRORS) / (np.bincount(patterns, counts) + PRIOR_ERRORS)
        prior = PRIOR_ERRORS * of_patterns[patterns] / np.sqrt(verdict.ratios.clip(1))
        return cls((ratios + prior) / (counts + PRIOR_ERRORS), floors)

    def applied(self, at: np.ndarray, answers: Answers, scales: np.ndarray) -> np.ndarray:
        """`at` has the positions of the cells' groups."""
        return np.maximum(scales * self.factors[at], self.floors[at] * answers.sizes * (answers.weights < LONG_GAP))
