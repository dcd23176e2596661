"""Simulated tables of records, whose truth is known."""

import numpy as np
import pandas as pd

LEVELS = np.array(["adelie", "=1+1", 'a "b", c'])


def people(rows=150, seed=0):
    """The group shifts the height, and the weight says which it is. Smokers weigh less."""
    rng = np.random.default_rng(seed)
    group, smokes = rng.integers(3, size=rows), rng.random(rows) < 0.4
    return pd.DataFrame(
        {
            "group": LEVELS[group].astype(object),
            "height": (np.array([160, 180, 170])[group] + rng.normal(0, 2, rows)).round(1),
            "weight": (60 + 12 * group - 4 * smokes + rng.normal(0, 1, rows)).round(1),
            "smokes": smokes.astype(object),
        }
    )


def holed(frame, share=0.15, seed=1, keep=()):
    mask = (np.random.default_rng(seed).random(frame.shape) < share) & ~frame.columns.isin(keep)
    mask[mask.sum(axis=1) > max(frame.shape[1] // 3, 1)] = False
    return frame.mask(mask)


def hourly(**columns):
    return pd.DataFrame(columns).set_axis(
        pd.date_range("2024-03-01", periods=len(next(iter(columns.values()))), freq="h")
    )


def drift(rows, rng, kept=0.95):
    """An autoregression of variance 1."""
    values = rng.standard_normal(rows)
    for k in range(1, rows):
        values[k] = kept * values[k - 1] + np.sqrt(1 - kept**2) * values[k]
    return values


def miss(filled, truth, data, name):
    return np.sqrt(np.mean((filled[name] - truth[name])[data[name].isna()] ** 2))


def wrong(filled, truth, data, name):
    return np.mean((filled[name].astype(object) != truth[name])[data[name].isna()])
