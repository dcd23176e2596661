"""Sums over entries, wherever those are kept. This is all that sets a fit on a cluster apart from one on a machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")


class Parts(ABC, Generic[Part]):
    """Disjoint sets of entries, or something made from each. No slice of the longest mode is in two of them."""

    @abstractmethod
    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """The total of `function(part, *arguments)`: a number, an array, or a tuple of those. Lists are joined."""

    @abstractmethod
    def map(self, function: Callable[..., Result], *arguments: Any) -> "Parts[Result]":
        """`function(part, *arguments)` for each part, made once and kept beside it."""


class Whole(Parts[Part]):
    """All entries as one part, in this process."""

    def __init__(self, part: Part) -> None:
        self.part = part

    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return function(self.part, *arguments)

    def map(self, function: Callable[..., Result], *arguments: Any) -> "Whole[Result]":
        return Whole(function(self.part, *arguments))


def longest_mode(shape: tuple[int, ...]) -> int:
    return shape.index(max(shape))
