"""The paper's first figure under the conventions of its authors' script: their tensors, and their sampled error."""

import itertools

import pandas as pd

from experiments.paper import trials as plain
from experiments.runner.jobs import Runner
from experiments.runner.methods import option_sets
from experiments.runner.problems import GRID_KEYS, grid, named_problems
from experiments.runner.tables import Settings

SHOWN = ["problem", *plain.SHOWN]


def check(settings: Settings) -> None:
    if not settings["curves"] or not settings["fresh_cells"]:
        raise ValueError("This experiment compares two curves of the error, so it needs curves=true and fresh_cells.")
    for problem in named_problems(settings).values():
        plain.check(problem)


def run(settings: Settings, runner: Runner) -> None:
    plain.compile_first(settings)
    jobs = []
    for name, problem in named_problems(settings).items():
        for point, method in itertools.product(grid(problem), settings["methods"]):
            for options in option_sets(problem, method):
                jobs += plain.jobs_at({"problem": name, **point}, method, problem, options)
    runner.run(jobs)


def summarize(settings: Settings, trials: pd.DataFrame) -> pd.DataFrame:
    return plain.summarize(settings, trials, ("problem", "options", *GRID_KEYS))
