"""What the singular values of a fit's unfoldings say: the ranks of a Tucker model, and whether the rank is clear."""

from typing import NamedTuple

import numpy as np

from tc.core.holdout.folds import Fold
from tc.core.models.multilinear import spectra
from tc.core.solvers.cp.rank.validation import least_share
from tc.impute.low_rank.search import Search
from tc.impute.options import Settings

CLEAR = 10  # the factor by which a direction that is not found should have exceeded the noise


class Signal(NamedTuple):
    """For each mode, the squared singular values that exceed what noise gives, in units of that."""

    strengths: list[np.ndarray]

    @classmethod
    def of(cls, search: Search, fold: Fold, settings: Settings) -> "Signal":
        factors = search.fit.factors
        problem = search.fit.spec.problem(fold.train, settings.pool)
        noise = least_share(problem) * problem.variance(search.residual**2 * problem.energy, factors.rank)
        return cls([squares[squares > noise] / noise for squares, _ in spectra(factors.matrices)])

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(map(len, self.strengths))

    @property
    def has_gap(self) -> bool:
        """Whether each spectrum ends abruptly. If it only fades into the noise, weaker components are likely."""
        nexts = [each[-1] ** 2 / each[-2] for each in self.strengths if len(each) > 1]
        return min(nexts, default=0) > CLEAR
