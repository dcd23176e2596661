"""The kinds of experiment.

Each module has `check(settings)`, which refuses bad values before any trial, `run(settings,
runner)`, `summarize(settings, trials)`, and `SHOWN`, the summary's columns to print.
"""

from importlib import import_module
from types import ModuleType

from tc.errors import one_of

KINDS = ("trials", "threshold", "peers", "kernels", "scaling", "capacity", "traffic")


def kind_of(name: str) -> ModuleType:
    return import_module(f"experiments.kinds.{one_of('kind', name, KINDS)}")
