"""Parts that are results of Dask tasks, so that Dask can make a lost one again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask

from tc.core.kernels.threads import thread_pool
from tc.core.observations.parts import Part, Parts, Result
from tc.core.shards.cluster import Cluster
from tc.core.shards.sizes import LEAST_SHARDS


@dataclass
class Kept:
    """Neighbouring parts on a worker. The stated size makes Dask bring tasks to them, and not the other way round."""

    parts: list[Any]
    size: int

    def __sizeof__(self) -> int:
        return self.size


class _Call:
    """Opaque, so that Dask does not search the arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self.function = function
        self.arguments = arguments


def _shared(call: _Call) -> _Call:
    return call


def _derived(kept: Kept, call: _Call) -> Kept:
    with thread_pool(1):  # what is made shares most of its arrays, which must not count twice
        return Kept([call.function(part, *call.arguments) for part in kept.parts], kept.size // 4)


def _added(first: Any, second: Any) -> Any:
    return tuple(map(_added, first, second)) if isinstance(first, tuple) else first + second


def _in_pairs(terms: list[Any], add: Callable[..., Any] = _added, left: int = 1) -> list[Any]:
    """Neighbours are added in pairs, so that it cannot matter where, or how many workers there are."""
    while len(terms) > left:
        terms = [add(*pair) for pair in zip(terms[::2], terms[1::2], strict=True)]
    return terms


def _term(kept: Kept, call: _Call) -> Any:
    return _in_pairs(_derived(kept, call).parts)[0]


class Shards(Parts[Part]):
    def __init__(self, cluster: Cluster, futures: Sequence[Any]) -> None:
        self.cluster = cluster
        self.futures = futures

    def _tasks(self, task: Callable[..., Any], function: Callable[..., Any], arguments: Sequence[Any]) -> list[Any]:
        call = _Call(function, arguments)
        if (
            len(self.futures) > LEAST_SHARDS
        ):  # workers then pass it on. It is a task, since Dask cannot redo what was scattered
            call = dask.delayed(_shared)(call)
        return [dask.delayed(task)(future, call) for future in self.futures]

    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        terms = self._tasks(_term, function, arguments)
        if len(terms) > LEAST_SHARDS:  # fewer come here sooner than they could be added there
            terms = _in_pairs(terms, dask.delayed(_added), left=2)
        return _in_pairs(self.cluster.gather(self.cluster.submit(terms)))[0]

    def map(self, function: Callable[..., Result], *arguments: Any) -> "Shards[Result]":
        return Shards(self.cluster, self.cluster.submit(self._tasks(_derived, function, arguments)))
