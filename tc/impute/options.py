"""The choices that a caller can make for `auto`, and the settings of one call."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from tc.core.driver import Report, ignore
from tc.core.errors import number, one_of, whole_number
from tc.core.kernels.threads import SERIAL, Pool
from tc.core.limits import MAX_RANK
from tc.core.observations import Observations
from tc.core.observations.parts import Distributed
from tc.core.options import TOL
from tc.core.solvers.cp.losses import PUBLIC_LOSSES
from tc.core.solvers.cp.rank.search import EXACT

Result = TypeVar("Result")

KIND_NAMES = ("number", "category", "state", "angle")  # the kinds that a user can ask for
POWERS = {"none": 1, "sqrt": 2, "fourth_root": 4}
USUAL_RANK = 64  # of an average or a train, unless a higher one is given: real data has not been seen to gain from more
NEARLY_EXACT = 1e-4  # a held-out error that no choice could improve on
THREADED_ENTRIES = 10_000
SIDE_BY_SIDE_ENTRIES = 200_000  # beyond which one fit keeps all threads busy, and two would double the memory
# One CP fit of the values as they are.
PLAIN: dict[str, Any] = {
    "transform": "none",
    "average": False,
    "smooth": [],
    "scale": [],
    "local": False,
    "robust": False,
    "loss": "squared",
    "kinds": False,
    "relations": False,
}


@dataclass(frozen=True)
class Options:
    """The keywords that `auto` takes. None leaves a choice to the observations."""

    transform: str | None = None
    shrinkage: float | None = None
    average: bool | None = None
    smooth: list[int] | None = None
    scale: list[int] | None = None
    local: bool | None = None
    robust: bool | None = None
    bounds: tuple[float | None, float | None] | bool | None = None
    loss: str | None = None
    nonnegative: bool = False
    kinds: dict[Any, str] | Literal[False] | None = None
    relations: bool | None = None

    @property
    def is_sampled(self) -> bool:
        return bool(self.average or self.smooth)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def with_defaults(self, **defaults: Any) -> "Options":
        return Options(**(defaults | self.given))


class Settings(NamedTuple):
    """The options of one run, and what it runs with."""

    options: Options
    rng: np.random.Generator
    pool: Pool
    max_rank: int = MAX_RANK
    usual_rank: int = USUAL_RANK  # the bound on an average or a train, which cost their rank whether it helps or not
    tol: float = TOL
    report: Report = ignore

    @property
    def goal(self) -> float:
        """The relative residual that counts as exact."""
        return max(self.tol, EXACT)

    def helpers(self, obs: Observations) -> Pool:
        """For whole stages to run side by side. On few entries they would only wait for Python's lock."""
        return self.pool if len(obs) >= THREADED_ENTRIES else SERIAL

    def side_by_side(self, obs: Observations, tasks: Sequence[Callable[["Settings"], Result]]) -> list[Result]:
        """Each task gets random numbers of its own. Only the first reports its sweeps, from the calling thread."""
        first, *others = (self._replace(rng=rng) for rng in self.rng.spawn(len(tasks)))
        silent = [partial(task, own._replace(report=ignore)) for task, own in zip(tasks[1:], others, strict=True)]
        pool = self.helpers(obs) if len(obs) <= SIDE_BY_SIDE_ENTRIES else SERIAL
        pending = [*map(pool.start, silent)]
        result = tasks[0](first)
        return [result, *reversed([wait() for wait in reversed(pending)])]  # helpers begin at the other end

    def stream(self, *key: object) -> np.random.Generator:
        """Random numbers that depend on the seed and the key alone, and not on what else has run."""
        return np.random.default_rng([*self.rng.bit_generator.seed_seq.generate_state(2), *repr(key).encode()])


def _modes(name: str, value: Any, order: int) -> list[int]:
    if value is not False and (isinstance(value, str) or not np.iterable(value)):
        raise ValueError(f"{name} must be a list of modes, or False, not {value!r}.")
    modes = {whole_number(f"A mode in {name}", mode, 0) for mode in value or ()}
    if max(modes, default=0) >= order:
        raise ValueError(f"{name} names mode {max(modes)}, but the modes run from 0 to {order - 1}.")
    return sorted(modes)


def _bounds(value: Any) -> Any:
    if value is False:
        return value
    ends = list(value) if isinstance(value, list | tuple) else []
    if len(ends) != 2 or not all(end is None or (isinstance(end, Real) and not math.isnan(end)) for end in ends):
        raise ValueError(f"bounds must be (low, high), of which either may be None, or False; not {value!r}.")
    low, high = (None if end is None else float(end) for end in ends)
    if low is not None and high is not None and low > high:
        raise ValueError(f"bounds={value!r} has its low end above its high one.")
    return low, high


def _kinds(value: Any) -> Any:
    if value is not False and not isinstance(value, Mapping):
        raise ValueError(
            f"kinds must be a dictionary from columns to {', '.join(KIND_NAMES)}; or False. It is {value!r}."
        )
    return value and {name: one_of(f"The kind of {name!r}", kind, KIND_NAMES) for name, kind in value.items()}


def _refuse_pairs(options: Options, name: str, others: dict[str, Any]) -> None:
    """`others` holds the one value of each other option that goes with this one."""
    for other, allowed in others.items():
        if (value := getattr(options, other)) not in (None, allowed):
            raise ValueError(f"{name}={getattr(options, name)!r} cannot be combined with {other}={value!r}. Drop one.")


def checked(given: Options, obs: Observations) -> Options:
    """The options, checked, and with every choice made that follows from another."""
    if isinstance(obs, Distributed):
        for name, value in given.given.items():
            if value not in (PLAIN.get(name, value), False):
                raise ValueError(
                    f"{name}={value!r} is not available on a cluster. Leave it out, or fit on one machine."
                )
        given = given.with_defaults(**PLAIN)
    checks = {
        "transform": lambda value: one_of("transform", value, POWERS),
        "shrinkage": lambda value: number("shrinkage", value, 0, ends="[)"),
        "smooth": lambda value: _modes("smooth", value, obs.order),
        "scale": lambda value: _modes("scale", value, obs.order),
        "bounds": _bounds,
        "kinds": _kinds,
        "loss": lambda value: one_of("loss", value, PUBLIC_LOSSES),
    }
    options = Options(
        **{
            name: checks[name](value) if name in checks else one_of(name, value, (True, False))
            for name, value in given.given.items()
        }
    )
    for name in ("transform", "loss"):
        if (value := getattr(options, name)) not in (None, "none", "squared", "bernoulli") and obs.values.min() < 0:
            raise ValueError(f"{name}={value!r} needs non-negative values, and some are negative.")
    if len(options.scale or ()) == obs.order:
        raise ValueError("scale names every mode, so that each cell would have its own unit. Name the variables' mode.")

    one_fit: dict[str, Any] = {"average": False, "smooth": []}
    if options.loss not in (None, "squared"):
        rules: dict[str, Any] = {"transform": "none", "scale": [], "robust": False}
        if options.loss == "bernoulli":
            rules |= {"kinds": False, "relations": False}
            one_fit["local"] = False
        _refuse_pairs(options, "loss", rules)
        return options.with_defaults(**one_fit, **rules | {"kinds": False})
    if options.nonnegative:
        return options.with_defaults(**one_fit, transform="none", local=False, kinds=False, relations=False)
    if options.average is False and options.transform == "none":
        return options.with_defaults(**PLAIN, bounds=False)
    if options.is_sampled or options.scale or options.transform not in (None, "none"):
        return options.with_defaults(loss="squared")
    return options
