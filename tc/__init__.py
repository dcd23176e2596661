"""Tensor completion: recover a low-rank tensor from a few of its entries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tc.api import complete
    from tc.errors import CompletionWarning
    from tc.fit import Fit, StopReason
    from tc.io import read, write
    from tc.io.model import load
    from tc.models import CP, Tucker
    from tc.observations import Observations

__version__ = "0.1.0"
__all__ = [
    "CP",
    "CompletionWarning",
    "Fit",
    "Observations",
    "StopReason",
    "Tucker",
    "complete",
    "load",
    "read",
    "write",
]

# Names are imported on first use, so that `--help` does not wait for numba.
_HOMES = {
    "CP": "models",
    "CompletionWarning": "errors",
    "Fit": "fit",
    "Observations": "observations",
    "StopReason": "fit",
    "Tucker": "models",
    "complete": "api",
    "load": "io.model",
    "read": "io",
    "write": "io",
}


def __getattr__(name: str) -> Any:
    if name in ("subspaces", "synthetic"):
        return import_module(f"tc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tc' has no attribute {name!r}")
    return getattr(import_module(f"tc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "subspaces", "synthetic"]
