"""Generated sensor data: a daily profile, weather that the sensors share, their own drift, and noise."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def drift(rng, shape, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=-1)


def sensors(seed=0, count=6, days=42, slots=24):
    """(sensor, day, slot)."""
    rng, steps = np.random.default_rng(seed), np.arange(days * slots)
    daily = np.sin(2 * np.pi * steps / slots + rng.uniform(0, 1, (count, 1)))
    shared = rng.uniform(0.5, 1, (count, 2)) @ drift(rng, (2, len(steps)), 0.93)
    own = 0.4 * drift(rng, shared.shape, 0.97) + 0.1 * rng.standard_normal(shared.shape)
    return (daily + shared + own).reshape(count, days, slots)


def hourly(days, seed=0, count=6):
    """The sensors as a table with a time index."""
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h", name="time")
    return pd.DataFrame(sensors(seed, count, days).reshape(count, -1).T, times, [f"s{k}" for k in range(count)])


def holed(table, share=0.1, seed=0):
    return table.mask(np.random.default_rng(seed).random(table.shape) < share)


def table_rmse(filled, truth, data):
    return rmse(*(np.asarray(each, float) for each in (filled, truth, data)))


def scattered(truth, share, seed=0):
    return np.where(np.random.default_rng(seed).random(truth.shape) < share, np.nan, truth)


def rmse(filled, truth, data, axis=None):
    return np.sqrt(np.mean((filled - truth) ** 2, axis=axis, where=np.isnan(data)))
