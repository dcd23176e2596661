"""The decorator that compiles a kernel, and the place where compiled code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from tc.core.kernels.disk_cache import DiskCache

_njit: Any = numba.njit  # its stubs lack the options that skip unused wrappers, which compiles sooner
_HERE = Path(__file__).parent


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        yield Path(numba.config.CACHE_DIR)  # type: ignore[attr-defined]
    yield _HERE / "__pycache__"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "tensor-completion"


@cache
def cache_folder() -> str | None:
    """The first writable cache folder, or None if there is none.

    numba notices a change to a kernel's own file but not to the files it calls into, so the
    folder is named after all of the kernels' sources.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    for root in _cache_roots():
        folder = root / f"numba-{hashlib.sha256(sources).hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL while running, and cache on disk where possible."""
    compiled = _njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    if folder := cache_folder():
        config: Any = numba.config
        previous = config.CACHE_DIR
        config.CACHE_DIR = folder  # numba reads it once, as a cache is made
        try:
            compiled._cache = DiskCache(function)  # in place of the one that cache=True sets
        finally:
            config.CACHE_DIR = previous
    return compiled


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _njit(function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            kept = "later runs reuse them" if cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            print(f"Compiling kernels for this processor; {kept}.", file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()


@contextmanager
def announce_compilation() -> Iterator[None]:
    """Explain the wait on standard error, once, if anything has to be compiled."""
    with event.install_listener("numba:compile", _ANNOUNCER):
        yield
