"""A family's table with holes, and the baselines that anyone could write. Arrays are rows × columns."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.benchmarks.ordinary.families import FAMILIES, Rng

PATTERNS = {  # by form. The trials of a family take them in turn
    "series": ("scattered", "runs", "long", "end", "blackout"),
    "records": ("scattered", "column", "heavy"),
    "long": ("heavy", "rows"),
}
TREND_STEPS = 12  # the least readings on each side of a gap, through which a local trend is fitted


def patterns_of(family: str) -> tuple[str, ...]:
    return PATTERNS.get(FAMILIES[family].form, PATTERNS["series"])


def _holes(shape: tuple[int, int], pattern: str, rng: Rng) -> np.ndarray:
    rows, columns = shape
    steps = np.arange(rows)[:, None]
    some = rng.permutation(columns) < max(1, columns // 3)
    if pattern in ("runs", "blackout"):
        blocks = rng.random((rows // 5 + 1, columns if pattern == "runs" else 1)) < 0.15
        return np.broadcast_to(blocks[steps[:, 0] // 5], shape) & (steps > 0) & (steps < rows - 1)
    if pattern == "long":
        starts = rng.integers(rows // 10, 7 * rows // 10, columns)
        return some & (steps >= starts) & (steps < starts + rows // 6)
    if pattern == "end":
        return (some | (rng.random() < 0.5)) & (steps >= rows - max(rows // 15, 3))
    if pattern == "rows":
        return (rng.random(shape) < 0.3) | (rng.random((rows, 1)) < 0.15)
    if pattern == "column":
        return some & (rng.random(shape) < 0.3)
    return rng.random(shape) < (0.4 if pattern == "heavy" else 0.15)


class Table(NamedTuple):
    names: list[str]
    truth: np.ndarray
    given: np.ndarray
    form: str
    pattern: str

    @classmethod
    def of(cls, name: str, trial: int, seed: int) -> "Table":
        family = FAMILIES[name]
        rng = np.random.default_rng([seed, trial, *name.encode()])
        columns = family.columns(int(rng.integers(*family.rows)), rng)
        truth = np.column_stack(list(columns.values())).astype(float)
        patterns = patterns_of(name)
        pattern = patterns[trial % len(patterns)]
        holes = _holes(truth.shape, pattern, rng)
        while holes.sum() < 3:
            holes = _holes(truth.shape, pattern, rng)
        return cls(list(columns), truth, np.where(holes, np.nan, truth), family.form, pattern)

    @property
    def is_series(self) -> bool:
        return self.form not in PATTERNS

    def filled_by(self, fill: Any) -> np.ndarray:
        """`fill` gets the table as people keep it."""
        frame = pd.DataFrame(self.given, columns=self.names)
        if self.form == "records":
            return fill(frame, index=[]).to_numpy()
        if self.form == "years":
            wide = frame.set_axis([str(1970 + year) for year in frame.index]).T.reset_index(names="place")
            return fill(wide).drop(columns="place").to_numpy().T
        if self.form == "long":
            long = frame.assign(user=[f"user {row}" for row in frame.index]).melt("user", var_name="film")
            return fill(long).value.to_numpy().reshape(self.given.shape, order="F")
        frame.insert(0, "time", pd.date_range("2001-01-01", periods=len(frame), freq=self.form))
        return fill(frame)[self.names].to_numpy()

    def error(self, filled: np.ndarray) -> float:
        """The RMSE on the holes, in each column's deviations."""
        errors = (filled - self.truth) / np.where(self.truth.std(axis=0) > 0, self.truth.std(axis=0), 1)
        return float(np.sqrt(np.mean(errors[np.isnan(self.given)] ** 2)))


def _means(given: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(given), np.nanmean(given, axis=0), given)


def _slice_means(given: np.ndarray) -> np.ndarray:
    """The column's mean, plus the row's mean departure in the column's deviations."""
    means = np.nanmean(given, axis=0)
    deviations = np.nanstd(given, axis=0)
    departures = pd.DataFrame((given - means) / np.where(deviations > 0, deviations, 1)).mean(axis=1).fillna(0)
    return means + np.outer(departures, deviations)


def _interpolation(given: np.ndarray) -> np.ndarray:
    return pd.DataFrame(given).interpolate(limit_direction="both").to_numpy()


def _local_trend(given: np.ndarray) -> np.ndarray:
    """The least-squares line through the readings on both sides of each gap."""
    filled = given.copy()
    for column in filled.T:
        known = np.flatnonzero(~np.isnan(column))
        holes = np.flatnonzero(np.isnan(column))
        for gap in np.split(holes, np.flatnonzero(np.diff(holes) > 1) + 1) if len(holes) else ():
            at = np.searchsorted(known, gap[0])
            reach = max(TREND_STEPS, len(gap))
            near = known[max(at - reach, 0) : at + reach]
            column[gap] = np.polyval(np.polyfit(near, column[near], 1), gap)
    return filled


def _regression(given: np.ndarray) -> np.ndarray:
    """Each hole from the observed cells of its row, by least squares on the rows that have those and its own."""
    filled = _means(given)
    is_known = ~np.isnan(given)
    design = np.column_stack([filled, np.ones(len(given))])
    for row, column in np.argwhere(~is_known):
        terms = np.append(is_known[row], True)
        examples = is_known[:, terms[:-1]].all(axis=1) & is_known[:, column]
        if examples.sum() < 3 * terms.sum():  # too few are complete, so the means stand in
            examples = is_known[:, column]
        slopes = np.linalg.lstsq(design[np.ix_(examples, terms)], given[examples, column])[0]
        filled[row, column] = design[row, terms] @ slopes
    return filled


def baseline_errors(table: Table) -> dict[str, float]:
    answers = {"mean": _means, "slice means": _slice_means, "regression": _regression}
    if table.is_series:
        answers |= {"interpolation": _interpolation, "local trend": _local_trend}
    return {name: table.error(answer(table.given)) for name, answer in answers.items()}
