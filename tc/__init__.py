"""Tensor completion: recover a low-rank tensor from a few of its entries."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tc._version import __version__ as __version__

if TYPE_CHECKING:
    from tc.api import complete
    from tc.errors import CompletionWarning
    from tc.filling import draw, fill
    from tc.fit import Fit, load
    from tc.imputer import Imputer as Imputer
    from tc.io.entries import read, write
    from tc.models import CP, TT, Tucker
    from tc.observations import Observations
    from tc.solvers.driver import StopReason

__all__ = [
    "CP",
    "TT",
    "CompletionWarning",
    "Fit",
    "Observations",
    "StopReason",
    "Tucker",
    "complete",
    "draw",
    "fill",
    "load",
    "read",
    "write",
]

# Names are imported on first use, so that `--help` does not wait for numba.
_HOMES = {
    "CP": "models",
    "CompletionWarning": "errors",
    "Fit": "fit",
    "Imputer": "imputer",
    "Observations": "observations",
    "StopReason": "solvers.driver",
    "TT": "models",
    "Tucker": "models",
    "complete": "api",
    "draw": "filling",
    "fill": "filling",
    "load": "fit",
    "read": "io.entries",
    "write": "io.entries",
}


def __getattr__(name: str) -> Any:
    if name in ("subspaces", "synthetic"):
        return import_module(f"tc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tc' has no attribute {name!r}")
    return getattr(import_module(f"tc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    # Imputer needs scikit-learn, so it is not in __all__, and is listed only where it can be imported.
    return [*__all__, *["Imputer"] * bool(find_spec("sklearn")), "subspaces", "synthetic"]
