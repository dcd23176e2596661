"""Parts that are results of Dask tasks, so that Dask can make a lost one again."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import dask

from tc.kernels.threads import thread_pool
from tc.observations.parts import Part, Parts, Result
from tc.sharded.cluster import Cluster

FAN_IN = 8


@dataclass
class Kept:
    """A part on a worker. Its stated size makes Dask bring tasks to it, and not the other way round."""

    value: Any
    size: int

    def __sizeof__(self) -> int:
        return self.size


class _Call:
    """Opaque, so that Dask does not search the arguments for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self.function, self.arguments = function, arguments


def _shared(call: _Call) -> _Call:
    return call


def _term(part: Kept, call: _Call) -> Any:
    with thread_pool(1):
        return call.function(part.value, *call.arguments)


def _derived(part: Kept, call: _Call) -> Kept:
    return Kept(_term(part, call), part.size // 4)  # it shares most of its arrays, which must not count twice


def _total(*terms: Any) -> Any:
    if isinstance(terms[0], tuple):
        return tuple(_total(*each) for each in zip(*terms, strict=True))
    total = terms[0] + terms[1] if len(terms) > 1 else terms[0]
    for term in terms[2:]:
        total += term
    return total


class Shards(Parts[Part]):
    def __init__(self, cluster: Cluster, futures: Sequence[Any]) -> None:
        self.cluster, self.futures = cluster, futures

    def _tasks(self, task: Callable[..., Any], function: Callable[..., Any], arguments: Sequence[Any]) -> list[Any]:
        call = dask.delayed(_shared)(_Call(function, arguments))  # a task, since Dask cannot redo what was scattered
        return [dask.delayed(task)(future, call) for future in self.futures]

    def _submit(self, tasks: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the factors
            return self.cluster.client.compute(tasks, optimize_graph=False)

    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Added up on the workers, in a fixed order, so that their number cannot matter."""
        terms = self._tasks(_term, function, arguments)
        while len(terms) > 1:
            terms = [dask.delayed(_total)(*terms[at : at + FAN_IN]) for at in range(0, len(terms), FAN_IN)]
        return self.cluster.gather(self._submit(terms[0]))

    def map(self, function: Callable[..., Result], *arguments: Any) -> "Shards[Result]":
        return Shards(self.cluster, self._submit(self._tasks(_derived, function, arguments)))
