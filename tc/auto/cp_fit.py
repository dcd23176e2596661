"""A CP fit on the scale that suits the values: one least-squares fit, or an average of Gibbs samples."""

from typing import Any, NamedTuple

import numpy as np

from tc.auto.options import Settings
from tc.io.records import stored
from tc.kernels.jacobian import residuals
from tc.kernels.khatri_rao import Factors
from tc.kernels.threads import Pool
from tc.models import CP, from_root
from tc.observations import Observations, coordinates_of, rows_by
from tc.observations.parts import Distributed
from tc.prepare.scaler import Scaler
from tc.prepare.statistics import sample_of
from tc.solvers.cp.gauss_newton import SETTLED, descend
from tc.solvers.cp.gibbs import WINDOW, Schedule, padded_to, sample
from tc.solvers.cp.problem import DistributedProblem, Problem, Stage
from tc.validate.folds import Fold

MODEL_DOUBLES, DOUBLES_PER_ENTRY = 2_000_000, 4  # an average keeps fewer members if it would exceed both
MOST_MERGED = 3  # windows that then make one member: in more, the components would drift


@stored
class CPSpec(NamedTuple):
    """How to fit."""

    scaler: Scaler = Scaler()
    shrinkage: float = 1.0
    loss: str = "squared"
    nonnegative: bool = False
    average: bool = False
    smooth: tuple[int, ...] = ()
    rank: int = 0  # to which a sampled fit pads its start

    @property
    def is_sampled(self) -> bool:
        return self.average or bool(self.smooth)

    def problem(self, obs: Observations, pool: Pool) -> Problem:
        kind = DistributedProblem if isinstance(obs, Distributed) else Problem
        return kind(self.scaler.transform(obs), pool, self.loss, self.nonnegative)  # type: ignore[arg-type]


class CPFit(NamedTuple):
    spec: CPSpec
    model: CP  # in the units of the observations
    factors: Factors  # on the scaler's scale: one member, from which another fit can start

    @classmethod
    def mean_of(cls, members: list[Factors], spec: CPSpec, obs: Observations) -> "CPFit":
        factors = [np.hstack([member[mode] for member in members]) for mode in range(obs.order)]
        model = spec.scaler.inverse_transform(CP(np.full(factors[0].shape[1], 1 / len(members)), factors))
        if model.power != 1 and not spec.scaler.steps:  # the power of a mean root is too low, so match the total
            total, predicted = sample_of(obs.values).sum(), model.predict(sample_of(coordinates_of(obs)).T).sum()
            model.weights *= (total / predicted if predicted else 1.0) ** (1 / model.power)
        return cls(spec, model, members[-1])

    @property
    def rank(self) -> int:
        return self.factors.rank + self.spec.scaler.added_rank

    def errors(self, fold: Fold) -> np.ndarray:
        return fold.values - self.model.predict(fold.indices)

    def residuals(self, obs: Observations, pool: Pool) -> np.ndarray:
        model, rows = self.model, rows_by(obs, 0)
        factors = Factors.of([model.factors[0] * model.weights, *model.factors[1:]])
        return rows.values - from_root(rows.values - residuals(rows, factors, pool), model.power)


def rank_limit(settings: Settings, scaler: Scaler) -> int:
    """The components that the bound on the rank leaves beside the scaler's offsets."""
    return max(settings.max_rank - scaler.added_rank, 1)


def scaled_fold(fold: Fold, scaler: Scaler) -> Fold:
    return Fold(scaler.transform(fold.train), fold.indices, scaler.transform_values(fold.values, fold.indices))


def unscaled(stage: Stage[Any], scaler: Scaler) -> Stage[Any]:
    """The stage, with the models of its sweeps in the units of the observations."""
    while scaler.power != 1 or scaler.steps:
        try:
            sweep = next(stage)
        except StopIteration as end:
            return end.value
        assert isinstance(sweep.model, CP)
        yield sweep._replace(model=scaler.inverse_transform(sweep.model))
    return (yield from stage)


def fit_cp(
    spec: CPSpec,
    obs: Observations,
    start: Factors,
    settings: Settings,
    *,
    gain: float = SETTLED,
    windows: int = 2,
    chains: int = 1,
) -> Stage[CPFit]:
    """Least squares stops at steps of this `gain`. Each chain keeps `windows`, after half as many of burn-in."""
    problem, rng = spec.problem(obs, settings.pool), settings.rng
    if not spec.is_sampled:
        factors, _ = yield from unscaled(descend(problem, start, gain, settings.tol, spec.shrinkage), spec.scaler)
        return CPFit.mean_of([factors], spec, obs)
    rank, members = max(spec.rank, start.rank), []
    most = max(1, max(MODEL_DOUBLES, DOUBLES_PER_ENTRY * len(obs)) // (sum(obs.shape) * rank)) if spec.average else 1
    kept = min(windows, most // (chains := min(chains, most)))
    burn_in = WINDOW * max(windows // 2, 2 * (rank > start.rank))  # added components need longer
    schedule = Schedule(burn_in, kept, WINDOW * min(windows // kept, MOST_MERGED))
    for _ in range(chains):
        chain = sample(problem, padded_to(problem, start, rank, rng), spec.smooth, spec.shrinkage, schedule, rng)
        members += yield from unscaled(chain, spec.scaler)
    return CPFit.mean_of(members, spec, obs)
