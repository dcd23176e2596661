"""Generate readings.csv: made-up flows at 8 sites over 14 days, with a third of them missing."""

from pathlib import Path

import numpy as np
import pandas as pd

SITES = ["bridge", "canal", "east", "harbour", "market", "north", "south", "west"]


def readings(seed: int = 0) -> tuple[pd.DataFrame, np.ndarray]:
    """The whole table, and a mask of the rows that were measured."""
    rng = np.random.default_rng(seed)
    days, hours = pd.date_range("2024-03-01", periods=14), np.arange(0, 24, 2)
    weekday = days.day_of_week.to_numpy() < 5
    by_day = np.array([0.3 + 0.7 * weekday, 0.5 + 0.5 * weekday, 1.0 - 0.4 * weekday]) * rng.uniform(0.9, 1.1, (3, 14))
    by_hour = 0.1 + np.exp(-(((hours - np.array([[8], [18], [13]])) / np.array([[2], [3], [6]])) ** 2))
    flow = np.einsum("rs,rd,rh->sdh", rng.uniform(20, 200, (3, len(SITES))), by_day, by_hour).ravel()
    index = pd.MultiIndex.from_product([SITES, days, hours], names=["site", "day", "hour"])
    table = pd.DataFrame({"flow": (flow + rng.normal(0, 3, len(flow))).round(1)}, index)
    return table.reset_index(), rng.random(len(flow)) > 1 / 3


if __name__ == "__main__":
    table, measured = readings()
    table[measured].to_csv(Path(__file__).with_name("readings.csv"), index=False)
