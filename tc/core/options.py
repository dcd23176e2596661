"""What a caller asks of any method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tc.core.errors import number, whole_number
from tc.core.limits import ALL_ORDERS
from tc.core.models import Model

Callback = Callable[[int, Model], Any]
TOL = 1e-13


@dataclass(frozen=True)
class SolverOptions:
    """The arguments of `tc.complete` that are about the fit, checked."""

    method: str = "auto"
    rank: int | None = None
    seed: int = 0
    max_iter: int | None = None
    tol: float = TOL
    callback: Callback | None = None
    n_threads: int | None = None
    progress: bool = False
    of_method: Mapping[str, Any] = field(default_factory=dict)  # the options that only this method has
    ranks: tuple[int, ...] | None = None  # of each mode, if they are given. Then `rank` is the highest

    @classmethod
    def of(
        cls,
        method: str = "auto",
        rank: Any = None,
        seed: Any = 0,
        max_iter: Any = None,
        tol: Any = TOL,
        callback: Any = None,
        n_threads: Any = None,
        progress: bool = False,
        **of_method: Any,
    ) -> "SolverOptions":
        if not (callback is None or callable(callback)):
            raise ValueError(f"callback must be a function of (iteration, model), not {callback!r}.")
        ranks = _ranks(rank)
        return cls(
            method=method,
            rank=max(ranks) if ranks else _count("rank", rank),
            ranks=ranks,
            seed=whole_number("seed", seed, 0),
            max_iter=_count("max_iter", max_iter),
            tol=number("tol", tol, 0),
            callback=callback,
            n_threads=_count("n_threads", n_threads),
            progress=progress,
            of_method={name: _without_numpy(value) for name, value in of_method.items()},
        )

    @property
    def is_watched(self) -> bool:
        """Whether the caller looks at the models of the sweeps, or may stop at one."""
        return self.callback is not None or self.max_iter is not None


def _count(name: str, value: Any) -> int | None:
    return None if value is None else whole_number(name, value, 1)


def _ranks(value: Any) -> tuple[int, ...] | None:
    if isinstance(value, str) or not np.iterable(value):
        return None
    return tuple(whole_number("Each mode's rank", rank, 1) for rank in value) or None


def _without_numpy(value: Any) -> Any:
    """A number or a short list as Python has them. Data, such as weights, stays an array."""
    is_short = isinstance(value, np.ndarray | np.generic) and value.size <= ALL_ORDERS[-1]
    return value.tolist() if is_short else value
