"""The search for a train's ranks and smooth modes on held-out entries, and the fit of its result to other entries."""

import math
from collections.abc import Collection, Generator
from dataclasses import dataclass, replace

import numpy as np

from tc.core.driver import Sweep
from tc.core.kernels.threads import Pool
from tc.core.models import TT, scaled
from tc.core.models.tt import orthogonalized
from tc.core.observations import Observations, root_mean_square, with_values
from tc.core.solvers.tt.als import Alternation, SweepPlan, SweepSettings
from tc.core.solvers.tt.core import CorePrior
from tc.core.solvers.tt.smoothness import eligible_modes, short_modes, smooth_looking_modes
from tc.core.solvers.tt.start import additive_train
from tc.core.solvers.tt.weights import POWERS, Weighting, likeliest_weighting

MOST_RANK = 64  # unless the caller sets a bound
FAST = 0.6  # while a sweep cuts the residual to this share, the ranks are enough
MOST_OPTIMISM = 100.0  # held-out over fitted squared error: beyond this, a few undetermined entries are the cause
EXACT = 1e-11  # below this relative error, slow progress means that rounding has been reached
UNEXPLAINED = 0.9  # an error above this share of the values' deviation is no better than a constant's
CHANCE = 2.0  # a few rare entries can change the held-out error by this ratio
TIE = 1.01  # held-out scores within this ratio are a draw, which the simpler train wins

# Above an error of ROUGH times the deviation, what looks like noise is mostly signal that higher ranks will explain.
ROUGH = 0.3
LENIENT = CorePrior(floor=1.0, significance=0.5)
STRICT = CorePrior(floor=0.2, significance=8.0)
RANK_UNEXPLAINED = 6  # higher ranks do not help a train that explains nothing yet, and cost much more


@dataclass(frozen=True)
class Patience:
    """Sweeps go on while the best held-out score falls to `gain` times itself within `sweeps` of them."""

    sweeps: int
    gain: float


USUAL = Patience(5, 0.95)
AT_THE_START = Patience(30, 0.95)  # a train without main effects takes many sweeps to show at all
BEHIND = Patience(4, 0.8)  # another model is better, so only quick progress can overtake it
BEHIND_AT_THE_START = Patience(9, 0.9)
AT_THE_BOUND = Patience(5, 0.995)  # sweeps are cheap at a fixed rank, and gain slowly
ON_TRIAL = Patience(2, 0.95)  # other smooth modes have to show their worth at once
PRECISE = Patience(4, 0.3)  # below FINE and above COSTLY_RANK, more digits are rarely worth their time
FINE = 1e-7
COSTLY_RANK = 10
MOST_SWEEPS = 200
MOST_REFITS = 40


@dataclass(frozen=True, eq=False)
class FittedTrain:
    train: TT  # in the units of the values
    settings: SweepSettings  # for values over `unit`
    unit: float
    held_predictions: np.ndarray  # of the search's train, which never fitted these entries
    error: float  # their root mean square error, over `unit`
    score: float  # that error, tempered by the typical one, so that no single entry decides a comparison
    residual: float  # the root mean square on the fitted entries, over `unit`
    optimism: float  # the held-out weighted squared error over the fitted one

    @property
    def is_exact(self) -> bool:
        return self.error < EXACT

    @property
    def smooth(self) -> list[int]:
        """The modes along which the train was allowed to be smooth, and is."""
        return sorted(self.settings.smooth & smooth_looking_modes(orthogonalized(scaled(self.train, 1 / self.unit))))


Sweeps = Generator[Sweep, None, FittedTrain]


def _rms(values: np.ndarray) -> float:
    return math.sqrt(values @ values / len(values))


def _score(residuals: np.ndarray) -> float:
    squares = residuals**2
    typical = math.exp(np.log(squares + np.median(squares) + 1e-300).mean() / 2)
    return math.sqrt(_rms(residuals) * typical)


class _Search:
    def __init__(
        self, obs: Observations, held: tuple[np.ndarray, np.ndarray], bound: int, rng: np.random.Generator, pool: Pool
    ) -> None:
        self.unit = root_mean_square(obs.values) or 1.0
        self.obs = with_values(obs, obs.values / self.unit)
        self.bound = bound
        self.rng = rng
        self.values = np.concatenate([self.obs.values, held[1] / self.unit])
        self.fitted = slice(0, len(obs))
        self.held = slice(len(obs), None) if len(held[1]) else self.fitted
        self.deviation = float(self.values[self.held].std())
        self.alternation = Alternation(self.obs, held[0], pool)
        self.roots = np.ones(len(self.values))
        self.is_weighted = True

    def step(self, settings: SweepSettings, bound: int, grow: bool, least: float = 0) -> Sweeps:
        """One sweep, and the weights and noise for the next."""
        roots = self.roots[self.fitted]
        held = self.held
        predictions, leverages = self.alternation.sweep(SweepPlan(settings, self.rng, bound, grow, least), roots)
        residuals = self.values - predictions
        powers = POWERS if grow else POWERS[:1]
        weighting = likeliest_weighting(residuals[held], leverages[held], powers) if self.is_weighted else Weighting()
        self.roots = weighting.roots(leverages)
        fitted_error, held_error = (_rms((self.roots * residuals)[part]) ** 2 for part in (self.fitted, held))
        optimism = min(held_error / fitted_error, MOST_OPTIMISM) if fitted_error else 1.0
        result = FittedTrain(
            train=scaled(self.alternation.train, self.unit),
            settings=SweepSettings(settings.smooth, optimism * fitted_error, weighting, STRICT),
            unit=self.unit,
            held_predictions=predictions[len(self.obs) :] * self.unit,
            error=_rms(residuals[held]),
            score=_score(residuals[held]) if self.is_weighted else _rms(residuals),
            residual=_rms(residuals[self.fitted]),
            optimism=optimism,
        )
        yield Sweep(result.train, result.residual, conclusive=False)
        return result

    def descend(self, settings: SweepSettings, tol: float, to_beat: float, trial: FittedTrain | None = None) -> Sweeps:
        """Sweep, and raise the ranks whenever progress is slow. Returns the best train, which may be `trial`."""
        best = trial
        scores = [trial.score] if trial else []
        grow = True
        before = math.inf
        for _ in range(MOST_SWEEPS):
            is_unexplained = best is not None and self.explains_nothing(best)
            now = yield from self.step(
                settings, min(self.bound, RANK_UNEXPLAINED) if is_unexplained else self.bound, grow
            )
            settings, fitted_error = now.settings, now.settings.noise / now.optimism if now.optimism else 0.0
            if now.error > ROUGH * self.deviation:
                settings = replace(settings, prior=LENIENT)
            grow = fitted_error > FAST**2 * before or best is None
            before = fitted_error
            best = now if best is None or now.score < best.score else best
            scores.append(best.score)
            if now.error <= tol or (now.is_exact and grow):
                return now
            patience = ON_TRIAL if trial and best.score > ON_TRIAL.gain * trial.score else self.patience(best, to_beat)
            if len(scores) > patience.sweeps and best.score >= patience.gain * scores[-1 - patience.sweeps]:
                break
        assert best is not None
        return best

    def explains_nothing(self, result: FittedTrain) -> bool:
        return not result.is_exact and result.error > UNEXPLAINED * self.deviation

    def patience(self, best: FittedTrain, to_beat: float) -> Patience:
        is_unexplained = self.explains_nothing(best)
        if math.isfinite(to_beat) and best.error * self.unit > to_beat:
            return BEHIND_AT_THE_START if is_unexplained else BEHIND
        if not self.is_weighted:
            return AT_THE_BOUND
        if best.error < FINE and best.train.rank > COSTLY_RANK:
            return PRECISE
        return AT_THE_START if is_unexplained and not math.isfinite(to_beat) else USUAL

    def resume(self, result: FittedTrain) -> None:
        self.alternation.start_from(scaled(result.train, 1 / self.unit))
        self.roots = result.settings.weighting.roots(self.alternation.sweep(None, self.roots[self.fitted])[1])

    def trimmed(self, best: FittedTrain) -> Sweeps:
        """Without the directions that were added on trial, unless held-out entries miss them."""
        self.resume(best)
        now = best
        for _ in range(1 if best.is_exact else 2):
            now = yield from self.step(now.settings, self.bound, False, 10 * best.error if best.is_exact else 0)
        return now if now.is_exact or now.score <= TIE * best.score else best


def search(
    obs: Observations,
    held_indices: np.ndarray,
    held_values: np.ndarray,
    rank: int | None,
    rng: np.random.Generator,
    pool: Pool,
    *,
    smooth: Collection[int] | None = None,
    tol: float = 1e-13,
    to_beat: float = math.inf,
) -> Sweeps:
    """Fit `obs`, with the ranks and smooth modes that predict the held-out entries best.

    `rank` bounds the ranks, and `smooth` fixes the smooth modes. The search ends once the relative held-out error
    is below `tol`. `to_beat` is another model's root mean square error on the held-out entries: the search gives up
    early if it is not closing in on that.
    """
    state = _Search(obs, (held_indices, held_values), rank or MOST_RANK, rng, pool)
    start, noise = additive_train(state.obs)
    state.alternation.start_from(start)
    short = short_modes(obs.shape)
    first = short | smooth_looking_modes(state.alternation.train) if smooth is None else frozenset(smooth)
    best = yield from state.descend(SweepSettings(first, noise, Weighting(), LENIENT), tol, to_beat)
    if best.error * state.unit > 2 * to_beat or state.explains_nothing(best):
        return best  # what follows gains too little to save it
    if smooth is None:
        looking = smooth_looking_modes(orthogonalized(scaled(best.train, 1 / state.unit)))
        # Where one long mode is smooth, the others may be too, with effects too weak for the test.
        hopeful = eligible_modes(obs.shape) if looking - short else looking
        for modes in dict.fromkeys([hopeful, looking, looking & short]):
            if modes != first and not best.is_exact:
                state.resume(best)
                best = yield from state.descend(replace(best.settings, smooth=modes), tol, to_beat, trial=best)
    if best.train.rank == state.bound and best.error > FINE:
        # What the bound leaves out is largest at high leverage, and weights would neglect it.
        state.is_weighted = False
        state.resume(plain := replace(best, settings=replace(best.settings, weighting=Weighting())))
        plain = yield from state.descend(plain.settings, tol, to_beat)
        best, state.is_weighted = (plain, False) if plain.error < CHANCE * best.error else (best, True)
    return (yield from state.trimmed(best))


def refit(result: FittedTrain, obs: Observations, rng: np.random.Generator, pool: Pool, tol: float = 1e-13) -> Sweeps:
    """Carry on from a search's train with other entries, until their residual settles. No rank rises.

    The held-out figures of the result stay those of the search.
    """
    obs = with_values(obs, obs.values / result.unit)
    settings = result.settings
    alternation = Alternation(obs, np.empty((0, obs.order), int), pool)
    alternation.start_from(scaled(result.train, 1 / result.unit))
    roots = settings.weighting.roots(alternation.sweep(None, np.ones(len(obs)))[1])
    before = math.inf
    for _ in range(MOST_REFITS):
        predictions, leverages = alternation.sweep(SweepPlan(settings, rng, result.train.rank), roots)
        residuals = obs.values - predictions
        roots = settings.weighting.roots(leverages)
        train = scaled(alternation.train, result.unit)
        residual = _rms(residuals)
        error = _rms(roots * residuals)
        settings = replace(settings, noise=result.optimism * error**2)
        yield Sweep(train, residual)
        if residual <= tol or error >= USUAL.gain * before:
            break
        before = error
    return replace(result, train=train, settings=settings, residual=residual)
