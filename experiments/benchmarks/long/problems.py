"""Simulated tables of any length, whose truth is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAY, YEAR = 1440, 525_600  # minutes
MEMORIES = (30, 600, 8000)  # minutes that the weather's components take to decay
NOISE = 0.1
OUTAGES = 10, 100_000  # the shortest and the longest, in minutes


def _drift(rows: int, memory: float, rng: np.random.Generator) -> np.ndarray:
    """A first-order autoregression of variance 1."""
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(rows), zi=[rng.standard_normal()])[0]


def minutes(rows: int, rng: np.random.Generator, sensors: int = 7) -> pd.DataFrame:
    """Each sensor has a daily and a yearly pattern, a share of the weather, its own drift, noise, and its own unit."""
    angles, weather = 2 * np.pi * np.arange(rows), [_drift(rows, memory, rng) for memory in MEMORIES]

    def sensor(rng: np.random.Generator) -> np.ndarray:
        loads, phases, unit = rng.standard_normal(len(weather)), rng.uniform(0, 2 * np.pi, 3), 10 ** rng.uniform(-1, 2)
        cycles = zip((1, 0.4, 1), (DAY, DAY / 2, YEAR), phases, strict=True)
        values = sum(size * np.sin(angles / period + phase) for size, period, phase in cycles)
        values += 0.5 * sum(load * each for load, each in zip(loads, weather, strict=True))
        return unit * (5 + values + 0.3 * _drift(rows, MEMORIES[1], rng) + NOISE * rng.standard_normal(rows))

    times = pd.date_range("2000-01-01", periods=rows, freq="min", name="time")
    return pd.DataFrame({f"s{k}": sensor(own) for k, own in enumerate(rng.spawn(sensors))}, times)


def records(rows: int, rng: np.random.Generator, columns: int = 20) -> pd.DataFrame:
    """Independent rows: four common factors and noise, in each column's own unit."""
    loads, units = rng.standard_normal((4, columns)), 10 ** rng.uniform(-1, 2, columns)
    values = rng.standard_normal((rows, 4)) @ loads + 0.5 * rng.standard_normal((rows, columns))
    return pd.DataFrame(units * (5 + values), columns=[f"x{k}" for k in range(columns)])


def hidden(shape: tuple[int, int], holes: str | float, rng: np.random.Generator) -> np.ndarray:
    """`holes` is a share of scattered cells, "one", or "outages": runs of all lengths, which hide about a tenth."""
    if holes not in ("one", "outages"):
        return rng.random(shape) < float(holes)
    mask = np.zeros(shape, bool)
    mask[shape[0] // 2, 0] = True
    while holes == "outages" and mask.mean() < 0.1:
        length = min(round(np.exp(rng.uniform(*np.log(OUTAGES)))), shape[0] // 4)
        mask[rng.integers(shape[0] - length) :, rng.integers(shape[1])][:length] = True
    return mask


def error_of(filled: pd.DataFrame, truth: pd.DataFrame, mask: np.ndarray) -> float:
    """The root mean square error on the hidden cells, each over its column's deviation."""
    misses = (filled.to_numpy()[mask] - truth.to_numpy()[mask]) / truth.std().to_numpy()[np.nonzero(mask)[1]]
    return float(np.sqrt(np.mean(misses**2)))


PROBLEMS = {"minutes": minutes, "records": records}
