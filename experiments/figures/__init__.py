"""Figures, drawn from a run's tables alone."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from experiments.figures import benchmarks, curves, outcomes
from experiments.tables import Results
from tc.io.atomic import replacing

FIGURES: dict[str, Callable[[Results], Figure]] = {
    "convergence": curves.convergence,
    "noisy_convergence": curves.noisy_convergence,
    "angles": curves.angles,
    "versus": outcomes.versus,
    "noise_vs_samples": outcomes.noise_vs_samples,
    "sample_complexity": outcomes.sample_complexity,
    "peers": benchmarks.peers,
    "kernels": benchmarks.kernels,
    "scaling": benchmarks.scaling,
    "traffic": benchmarks.traffic,
}


def draw(results: Results) -> Figure:
    figure = FIGURES[results.settings["figure"]]
    if figure.__module__ == curves.__name__ and results.curves.empty:  # no curves were kept
        figure = outcomes.versus
    return figure(results)


def save(figure: Figure, path: Path) -> None:
    undated = {"CreationDate": None} if path.suffix == ".pdf" else None  # a redrawn file is identical
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130, metadata=undated)
