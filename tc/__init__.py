"""Tensor completion: recover a low-rank tensor from a few of its entries."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tc._version import __version__ as __version__

if TYPE_CHECKING:
    from tc.completion import complete, draw, fill
    from tc.core.driver import StopReason
    from tc.core.errors import CompletionWarning
    from tc.core.models import CP, TT, Tucker
    from tc.core.models.matching import factor_match
    from tc.core.observations import Observations
    from tc.decomposition import compare_ranks, decompose
    from tc.files.entries import read, write
    from tc.fit import Fit, load
    from tc.imputer import Imputer as Imputer
    from tc.suggestion import suggest

__all__ = [
    "CP",
    "TT",
    "CompletionWarning",
    "Fit",
    "Observations",
    "StopReason",
    "Tucker",
    "compare_ranks",
    "complete",
    "decompose",
    "draw",
    "factor_match",
    "fill",
    "load",
    "read",
    "suggest",
    "write",
]

# Names are imported on first use, so that `--help` does not wait for numba.
_HOMES = {
    "CP": "core.models",
    "CompletionWarning": "core.errors",
    "Fit": "fit",
    "Imputer": "imputer",
    "Observations": "core.observations",
    "StopReason": "core.driver",
    "TT": "core.models",
    "Tucker": "core.models",
    "compare_ranks": "decomposition",
    "complete": "completion",
    "decompose": "decomposition",
    "draw": "completion",
    "factor_match": "core.models.matching",
    "fill": "completion",
    "load": "fit",
    "read": "files.entries",
    "suggest": "suggestion",
    "write": "files.entries",
}


def __getattr__(name: str) -> Any:
    if name in ("subspaces", "synthetic"):
        return import_module(f"tc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tc' has no attribute {name!r}")
    return getattr(import_module(f"tc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    # Imputer needs scikit-learn, so it is not in __all__, and is listed only where it can be imported.
    optional = ["Imputer"] if find_spec("sklearn") else []
    return [*__all__, *optional, "subspaces", "synthetic"]


class _FormerModules:
    """Lets pickles of earlier releases load, which name modules that are gone. Python asks it after all others."""

    _NAMES = (
        "auto",
        "containers",
        "errors",
        "filling",
        "kernels",
        "models",
        "observations",
        "prepare",
        "solvers",
        "validate",
    )

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        package, _, rest = name.partition(".")
        if package != "tc" or rest.partition(".")[0] not in cls._NAMES:
            return None
        return import_module("tc.files.saved.old_pickles").stand_in_spec(name)


sys.meta_path.append(_FormerModules)
