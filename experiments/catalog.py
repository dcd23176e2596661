"""The kinds of experiment and their figures, by the names that configs use.

A kind is a module with `check(settings)`, which refuses bad values before any trial, `run(settings,
runner)`, `summarize(settings, trials)`, and `SHOWN`, the summary's columns to print.
"""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType

from matplotlib.figure import Figure
from omegaconf import DictConfig

from experiments.benchmarks import figures as benchmarks
from experiments.benchmarks.ablation.figure import ablation
from experiments.benchmarks.dirty_figure import dirty
from experiments.benchmarks.draws.figure import draws
from experiments.benchmarks.long.figure import long
from experiments.benchmarks.real.figure import real
from experiments.benchmarks.records.figure import records
from experiments.benchmarks.trains.figure import trains
from experiments.paper.figures import curves, outcomes
from experiments.runner.settings import plain_settings
from experiments.runner.tables import Results, Settings
from experiments.runner.user_code import is_user_method
from tc.core.errors import one_of

KINDS = {
    **dict.fromkeys(("trials", "threshold", "scaling"), "paper"),
    **dict.fromkeys(("peers", "kernels", "capacity", "rivals", "sharded", "trains", "ablation"), "benchmarks"),
    **dict.fromkeys(("traffic", "dirty", "real", "long", "records", "draws"), "benchmarks"),
}
KINDS_WITH_USER_METHODS = ("trials", "threshold", "rivals")
FIGURES: dict[str, Callable[[Results], Figure]] = {
    "convergence": curves.convergence,
    "noisy_convergence": curves.noisy_convergence,
    "angles": curves.angles,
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
    "ablation": ablation,
    "kernels": benchmarks.kernels,
    "sharded": benchmarks.sharded,
    "scaling": outcomes.scaling,
    "traffic": benchmarks.traffic,
}


def kind_of(name: str) -> ModuleType:
    return import_module(f"experiments.{KINDS[one_of('kind', name, KINDS)]}.{name}")


def checked(config: DictConfig) -> Settings:
    settings = plain_settings(config)
    one_of("figure", settings["figure"], FIGURES)
    if settings["kind"] not in KINDS_WITH_USER_METHODS and any(map(is_user_method, settings["methods"])):
        raise ValueError(
            "This experiment runs built-in methods only. Your own can run in those on convergence, noise and "
            "sample complexity, in the ablations, and in rivals."
        )
    kind_of(settings["kind"]).check(settings)
    return settings


def draw(results: Results) -> Figure:
    figure = FIGURES[results.settings["figure"]]
    if figure.__module__ == curves.__name__ and results.curves.empty:  # no curves were kept
        figure = outcomes.versus
    return figure(results)
