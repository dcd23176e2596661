"""A CP fit on the scale that suits the values: one least-squares fit, or an average of Gibbs samples."""

import itertools
from typing import NamedTuple

import numpy as np

from tc.core.driver import Report, Sweep, ignore
from tc.core.holdout.folds import Fold
from tc.core.kernels.jacobian import residuals
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import Pool
from tc.core.models import CP, Model, Tucker, normalized
from tc.core.models.cp import predictions_of
from tc.core.models.multilinear import components, truncated
from tc.core.observations import Observations, coordinates_of, rows_by
from tc.core.solvers.cp.gauss_newton import SETTLED, descend
from tc.core.solvers.cp.gibbs import WINDOW, Schedule, sample
from tc.core.solvers.cp.losses import LOSSES, Bernoulli
from tc.core.solvers.cp.priors import Priors
from tc.core.solvers.cp.problem import Problem, balanced
from tc.core.solvers.cp.starts import padded_to, random_start
from tc.core.solvers.cp.zeros import problem_of
from tc.core.solvers.tucker import refined
from tc.core.statistics import sample_of
from tc.impute.low_rank.scaler import Scaler
from tc.impute.options import Settings

MODEL_DOUBLES, DOUBLES_PER_ENTRY = 2_000_000, 4  # an average keeps fewer members if it would exceed both
MOST_MERGED = 3  # windows that then make one member: in more, the components would drift


class CPSpec(NamedTuple):
    """How to fit."""

    scaler: Scaler = Scaler()
    shrinkage: float = 1.0
    loss: str = "squared"
    nonnegative: bool = False
    average: bool = False
    smooth: tuple[int, ...] = ()
    rank: int = 0  # to which a sampled fit pads its start
    ranks: tuple[int, ...] = ()  # of a Tucker model, if that is fitted in the place of least-squares components
    starts_at_random: bool = False  # whether a chain does, and not at the factors that it is given

    @property
    def is_sampled(self) -> bool:
        """A smooth fit is one window of a chain. Under a bound or another loss it is a posterior mode."""
        return self.average or (bool(self.smooth) and self.loss == "squared" and not self.nonnegative)

    @property
    def is_tucker(self) -> bool:
        return bool(self.ranks) and not self.is_sampled

    def problem(self, obs: Observations, pool: Pool, report: Report = ignore) -> Problem:
        nonnegative = tuple(range(obs.order)) if self.nonnegative else ()
        priors = Priors(self.shrinkage, nonnegative, self.smooth, is_hierarchical=self.is_sampled)
        return problem_of(self.scaler.transform(obs), pool, self.loss, priors, in_units_of_data(report, self.scaler))

    def rows_problem(self, obs: Observations, pool: Pool) -> Problem:
        """For new rows, whose values may lie outside the loss's range. So only log odds keep their loss."""
        loss = Bernoulli.unscaled() if self.loss == "bernoulli" else "squared"
        return Problem(self.scaler.transform(obs), pool, loss)


class CPFit(NamedTuple):
    spec: CPSpec
    model: CP  # in the units of the observations
    factors: Factors  # on the scaler's scale: one member, from which another fit can start

    @classmethod
    def mean_of(cls, members: list[Factors], spec: CPSpec, obs: Observations) -> "CPFit":
        factors = [np.hstack([member[mode] for member in members]) for mode in range(obs.order)]
        weights = np.full(factors[0].shape[1], 1 / len(members))
        model = spec.scaler.inverse_transform(CP(weights, factors, link=LOSSES[spec.loss].link))
        if model.power != 1 and not spec.scaler.steps:  # the power of a mean root is too low, so match the total
            total = sample_of(obs.values).sum()
            predicted = model.predict(sample_of(coordinates_of(obs)).T).sum()
            model.weights *= (total / predicted if predicted else 1.0) ** (1 / model.power)
        return cls(spec, model, members[-1])

    @property
    def rank(self) -> int:
        return self.factors.rank + self.spec.scaler.added_rank

    def row_unknowns(self, mode: int) -> int:
        return self.spec.ranks[mode] if self.spec.is_tucker else self.rank

    def errors(self, fold: Fold) -> np.ndarray:
        return fold.values - self.model.predict(fold.indices)

    def residuals(self, obs: Observations, pool: Pool) -> np.ndarray:
        model = self.model
        rows = rows_by(obs, 0)
        factors = Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
        return rows.values - predictions_of(model, rows.values - residuals(rows, factors, pool))


def rank_limit(settings: Settings, scaler: Scaler) -> int:
    """The components that the bound on the rank leaves beside the scaler's offsets."""
    return max(settings.max_rank - scaler.added_rank, 1)


def sampled_rank_limit(settings: Settings, scaler: Scaler) -> int:
    return max(min(settings.max_rank, settings.usual_rank) - scaler.added_rank, 1)


def scaled_fold(fold: Fold, scaler: Scaler) -> Fold:
    return fold._replace(train=scaler.transform(fold.train), values=scaler.transform_values(fold.values, fold.indices))


def in_units_of_data(report: Report, scaler: Scaler) -> Report:
    """For sweeps whose models are on the scaler's scale."""
    if scaler.is_identity or report is ignore:
        return report

    def converted(sweep: Sweep) -> None:
        assert isinstance(sweep.model, CP)
        report(sweep._replace(model=scaler.inverse_transform(sweep.model)))

    return converted


def _tucker_components(
    problem: Problem, start: Factors, ranks: tuple[int, ...], gain: float, settings: Settings
) -> Factors:
    def as_factors(model: Model) -> Factors:
        assert isinstance(model, Tucker)
        return balanced(normalized(components(model)))

    def report(sweep: Sweep) -> None:
        problem.report(as_factors(sweep.model), sweep.residual**2 * problem.energy)

    tucker = truncated(start.matrices, ranks)
    return as_factors(refined(problem.obs, tucker, gain, settings.tol, settings.stream("tucker"), problem.pool, report))


def fit_cp(
    spec: CPSpec,
    obs: Observations,
    start: Factors,
    settings: Settings,
    *,
    gain: float = SETTLED,
    windows: int = 2,
    chains: int = 1,
) -> CPFit:
    """Least squares stops at steps of this `gain`. Each chain keeps `windows`, after half as many of burn-in."""
    problem = spec.problem(obs, settings.pool, settings.report)
    if spec.is_tucker:
        return CPFit.mean_of([_tucker_components(problem, start, spec.ranks, gain, settings)], spec, obs)
    if not spec.is_sampled:
        factors, _ = descend(problem, start, gain, settings.tol)
        return CPFit.mean_of([factors], spec, obs)
    rank = spec.rank if spec.starts_at_random else max(spec.rank, start.rank)
    affordable = max(MODEL_DOUBLES, DOUBLES_PER_ENTRY * len(obs)) // (sum(obs.shape) * rank)
    most_members = max(affordable, 1) if spec.average else 1
    chains = min(chains, most_members)
    kept = min(windows, most_members // chains)
    least_burn_in = 2 if rank > start.rank or spec.starts_at_random else 0  # new components need longer
    schedule = Schedule(WINDOW * max(windows // 2, least_burn_in), kept, WINDOW * min(windows // kept, MOST_MERGED))

    def chain(own: Settings) -> list[Factors]:
        rng = own.rng
        begun = random_start(problem, rank, rng) if spec.starts_at_random else padded_to(problem, start, rank, rng)
        return sample(problem.reporting(in_units_of_data(own.report, spec.scaler)), begun, schedule, rng)

    return CPFit.mean_of([*itertools.chain(*settings.side_by_side(obs, chains * [chain]))], spec, obs)
