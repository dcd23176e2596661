"""Public series with three kinds of gap. Arrays are steps × series."""

import numpy as np
import pandas as pd

from experiments.benchmarks.downloads import fetch

MOST_STEPS = 3000
MOST_SERIES = 40
RUN = 10  # steps


def load(name: str, data_dir: str) -> np.ndarray:
    path = fetch(data_dir, f"series/{name}.txt")
    table = pd.read_csv(path, sep=r"[\s,]+", engine="python", header=0 if name == "eeg-reading" else None)
    series = table.to_numpy(float)[:MOST_STEPS, :MOST_SERIES]
    return series[:, np.nanstd(series, axis=0) > 0]


def _runs(steps: int, share: float, rng: np.random.Generator) -> np.ndarray:
    chosen = rng.permutation(steps // RUN) < round(share * steps / RUN)
    return np.pad(chosen.repeat(RUN), (0, steps % RUN))


def blocks(steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.column_stack([_runs(steps, 0.2, rng) for _ in range(count)])


def long(steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    length = steps // 5
    offsets = np.arange(steps)[:, None] - rng.integers(steps - length + 1, size=count)
    return (offsets >= 0) & (offsets < length) & (rng.permutation(count) < round(0.4 * count))


def blackout(steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.tile(_runs(steps, 0.05, rng)[:, None], count)


GAPS = {"blocks": blocks, "long": long, "blackout": blackout}
