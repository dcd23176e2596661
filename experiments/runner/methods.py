"""An experiment's methods: their options, their limits, and running a user's function as a built-in method runs."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

import tc
from experiments.runner.jobs import Row
from experiments.runner.problems import as_list
from experiments.runner.tables import Settings
from experiments.runner.user_code import Source, check_call, function_of, is_import_path, source_of
from experiments.runner.user_methods import UserFit, fit_user_method
from tc.methods import METHODS, check_options

NO_OPTIONS = "defaults"  # in the column `options`
FIND_THE_RANK = ("auto", "tt")


def limit_of(settings: Settings, key: str, method: str) -> int | None:
    """A method's entry in `sweeps` or `patience`. A user's method with none gets the experiment's most generous."""
    limits = settings.get(key, {})  # older tables' configs lack `patience`
    if method in limits or not is_import_path(method):
        return limits.get(method)
    return max(filter(None, limits.values()), default=None)


def option_sets(settings: Settings, method: str) -> list[Row]:
    """The keywords of each run of the method. Hydra reads +options.mine.solve.step=0.1 as nested keys."""
    found = settings.get("options") or {}
    for part in [method] if method in found else method.split("."):
        found = found.get(part, {}) if isinstance(found, dict) else found
    sets = as_list(found)
    if not sets or not all(isinstance(each, dict) for each in sets):
        raise ValueError(f"options.{method} holds keywords, not {found!r}. Write +options.{method}.NAME=VALUE.")
    return sets


def options_text(options: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={str(value).replace(', ', ',')}" for name, value in options.items()) or NO_OPTIONS


def _owners(options: Mapping[str, Any], known: Collection[str], prefix: str = "") -> Iterator[str]:
    """The names of the methods that have options."""
    for key, value in options.items():
        name = f"{prefix}{key}"
        goes_on = isinstance(value, dict) and value and all(isinstance(each, dict | list) for each in value.values())
        if name not in known and goes_on:
            yield from _owners(value, known, f"{name}.")
        else:
            yield name


def check_methods(settings: Settings, peers: Collection[str] = ()) -> None:
    """Refuse an unknown method or option before any trial. Options may be for a method that another job runs."""
    known = [*METHODS, *peers]
    for key, names in (
        ("methods", settings["methods"]),
        ("options", _owners(settings["options"], [*known, *settings["methods"]])),
    ):
        for method in names:
            if method not in known and not is_import_path(method):
                raise ValueError(f"{key} takes {', '.join(known)}, or a function such as mine.solve, not {method!r}.")
            for options in option_sets(settings, method):
                if is_import_path(method):
                    check_call(method, ("observations", "rank", "rng"), options)
                elif method in METHODS:
                    check_options(method, options)


def rank_for(method: str, rank: int, fit_rank: Any) -> int | None:
    """On real data, where `rank` is only for the methods that need one."""
    if fit_rank == "find":
        return None
    return fit_rank or (None if method == "auto" else rank)


def user_arguments(settings: Settings, method: str) -> Row | None:
    """What `fit_own` needs for a user's method, and None for any other."""
    if not is_import_path(method):
        return None
    max_iter = settings["max_iter"] or limit_of(settings, "sweeps", method)
    return {"source": source_of(method), "max_iter": max_iter, "tol": settings["tol"]}


def fit_own(
    method: str, obs: tc.Observations, rank: int | None, options: Row, *, source: Source, **arguments: Any
) -> UserFit:
    return fit_user_method(method, partial(function_of(method, **source), **options), obs, rank, **arguments)
