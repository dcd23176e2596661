"""The kinds of experiment and their figures, by the names that configs use.

A kind is a module with `check(settings)`, which refuses bad values before any trial, `run(settings,
runner)`, `summarize(settings, trials)`, and `SHOWN`, the summary's columns to print.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from types import ModuleType

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from experiments.benchmarks import figures as benchmarks
from experiments.benchmarks.ablation.figure import ablation
from experiments.benchmarks.chosen.figure import chosen
from experiments.benchmarks.dirty.figure import dirty
from experiments.benchmarks.draws.figure import draws
from experiments.benchmarks.factors.figure import factors
from experiments.benchmarks.long.figure import long
from experiments.benchmarks.losses.figure import losses
from experiments.benchmarks.ordinary.figure import ordinary
from experiments.benchmarks.real.figure import real
from experiments.benchmarks.records.figure import records
from experiments.benchmarks.skewed.figure import skewed
from experiments.benchmarks.sparse.figure import sparse
from experiments.benchmarks.trains.figure import trains
from experiments.paper.figures import curves, outcomes
from experiments.runner.methods import NO_OPTIONS
from experiments.runner.problems import AS_IN_THE_PAPER, GRID_KEYS
from experiments.runner.settings import plain_settings
from experiments.runner.style import varied_keys
from experiments.runner.tables import Results, Settings
from experiments.runner.user_code import is_import_path
from tc.core.errors import one_of

KINDS = {
    **dict.fromkeys(("trials", "threshold", "scaling", "authors"), "paper"),
    **dict.fromkeys(
        ("peers", "kernels", "capacity", "rivals", "sharded", "trains", "ablation", "losses", "skewed", "chosen"),
        "benchmarks",
    ),
    **dict.fromkeys(
        ("traffic", "dirty", "real", "long", "records", "sparse", "draws", "factors", "ordinary"), "benchmarks"
    ),
}
KINDS_WITH_ANY_PROBLEM = ("trials", "threshold", "authors", "rivals")
KINDS_WITH_USER_METHODS = (*KINDS_WITH_ANY_PROBLEM, "real", "traffic")
KINDS_WITH_OPTIONS = (*KINDS_WITH_USER_METHODS, "peers", "records", "ordinary", "ablation")
FIGURES: dict[str, Callable[[Results], Figure]] = {
    "convergence": curves.convergence,
    "noisy_convergence": curves.noisy_convergence,
    "angles": curves.angles,
    "authors": curves.authors,
    "versus": outcomes.versus,
    "noise_vs_samples": outcomes.noise_vs_samples,
    "sample_complexity": outcomes.sample_complexity,
    "peers": benchmarks.peers,
    "rivals": benchmarks.rivals,
    "dirty": dirty,
    "real": real,
    "trains": trains,
    "long": long,
    "records": records,
    "draws": draws,
    "factors": factors,
    "losses": losses,
    "skewed": skewed,
    "sparse": sparse,
    "chosen": chosen,
    "ordinary": ordinary,
    "ablation": ablation,
    "kernels": benchmarks.kernels,
    "sharded": benchmarks.sharded,
    "scaling": outcomes.scaling,
    "traffic": benchmarks.traffic,
}


def kind_of(name: str) -> ModuleType:
    return import_module(f"experiments.{KINDS[one_of('kind', name, KINDS)]}.{name}")


def _check_keys_apply(settings: Settings) -> None:
    kind = settings["kind"]
    where = "in the experiments on convergence, noise and sample complexity, in the ablations, and in"
    if kind not in KINDS_WITH_USER_METHODS and any(map(is_import_path, settings["methods"])):
        raise ValueError(
            f"This experiment runs built-in methods only. Your own can run {where} rivals, real and traffic."
        )
    if kind not in KINDS_WITH_OPTIONS and settings["options"]:
        raise ValueError(f"This experiment takes no options. They work {where} rivals, real and traffic.")
    changed = [key for key, default in AS_IN_THE_PAPER.items() if settings[key] != default]
    if "tensor_digests" in settings:
        changed.append("tensor")
    if kind not in KINDS_WITH_ANY_PROBLEM and changed:
        raise ValueError(
            f"This experiment has its own problems, so it takes no {changed[0]}. That works {where} rivals."
        )


def checked(config: DictConfig) -> Settings:
    settings = plain_settings(config)
    one_of("figure", settings["figure"], FIGURES)
    _check_keys_apply(settings)
    kind_of(settings["kind"]).check(settings)
    return settings


def draw(results: Results) -> Figure:
    figure = FIGURES[results.settings["figure"]]
    if figure.__module__ == curves.__name__ and results.curves.empty:  # no curves were kept
        figure = outcomes.versus
    return figure(results)


def main_columns(results: Results, swept: Sequence[str] = ()) -> pd.DataFrame:
    """The summary as it is printed: the kind's own columns, and whatever tells its rows apart."""
    summary = results.summary
    own = kind_of(results.settings["kind"]).SHOWN
    has_options = "options" in summary and (summary.options.dropna() != NO_OPTIONS).any()
    names = [own[0], *(["options"] if has_options and "options" not in own else []), *swept]
    names += [*varied_keys(summary, GRID_KEYS), *own]
    if "factor_match" in summary and summary.factor_match.notna().any():
        names.append("factor_match")
    return summary[list(dict.fromkeys(names))]
