"""Private switches that turn off parts of `auto` by name, for `+exp=ablation_auto` and for tests."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_STATE: ContextVar[tuple[tuple[str, ...], set[str]] | None] = ContextVar("switches", default=None)


def is_on(part: str) -> bool:
    """Ask last, when the part would otherwise run. Only the threads of one call see its switches."""
    off, asked = _STATE.get() or ((), set())
    asked.add(part)
    return part not in off


@contextmanager
def switched_off(*parts: str) -> Iterator[set[str]]:
    """Yields the set of the parts that are asked about. Switching off any other would change nothing."""
    asked: set[str] = set()
    token = _STATE.set((parts, asked))
    try:
        yield asked
    finally:
        _STATE.reset(token)
