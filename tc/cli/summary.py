"""What the command prints."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tc.cli.options import line
from tc.cli.streams import STANDARD, output_name
from tc.core.errors import listed
from tc.core.limits import shape_text
from tc.core.observations import Observations, coordinates_of, density, locate
from tc.core.observations.parts import Tally
from tc.fit import Fit, imputation_of
from tc.tables.labels import Labels, labels_of, texts

MAX_VARIABLES, MAX_OUTLIERS = 20, 12  # that are listed
NO_BETTER = 0.95  # of the error of a variable's mean; a smaller gain is within the noise of the estimate
INDENT = " " * 17


class LeftOut(NamedTuple):
    """The outliers of a fit."""

    labels: Labels
    cells: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, fit: Fit) -> "LeftOut":
        obs = fit.observations
        cells = fit.outliers
        return cls(labels_of(obs), cells, obs.values[locate(obs, cells)] if len(cells) else np.empty(0))

    def names(self, which: np.ndarray) -> list[str]:
        columns = (texts(level[index]) for level, index in zip(self.labels.levels, self.cells[which].T, strict=True))
        return [", ".join(cell) for cell in zip(*columns, strict=True)]


def scores_by_name(fit: Fit) -> pd.DataFrame:
    """The fit's scores, with each variable's `name` as text, and its error as a `share` of its mean's."""
    table = fit.scores()
    table["name"] = [", ".join(texts(name)) if isinstance(name, tuple) else texts([name])[0] for name in table.index]
    obs = fit.observations
    imputation = imputation_of(fit)
    assert imputation is not None
    sizes = np.zeros(len(table))
    if not isinstance(obs, Tally):
        np.maximum.at(sizes, imputation.structure.variables.at(coordinates_of(obs).T), np.abs(obs.values))
    table["rmse_of_mean"] = table.rmse_of_mean.mask(table.rmse_of_mean < 1e-12 * sizes, 0)  # a constant's is rounding
    table["share"] = table.rmse / table.rmse_of_mean.where(table.rmse_of_mean > 0)
    if "wrong" not in table:
        return table.assign(wrong=np.nan)
    table["share"] = table.share.where(table.wrong.isna(), table.wrong / table.wrong_of_mode.replace(0, np.nan))
    return table


def _error(row: Any) -> str:
    if not row.held_out:
        text = "too few entries to tell"
    elif np.isnan(row.wrong):
        text = f"{row.rmse:<9.3g} its mean would miss by {row.rmse_of_mean:.3g}"
    else:
        text = f"{row.wrong:.0%} wrong; its commonest level would be {row.wrong_of_mode:.0%} wrong"
    return f"{text}, so the fit is no better" if row.share > NO_BETTER else text


def _listing(heading: str, lines: Sequence[str]) -> list[str]:
    if len(lines) > MAX_VARIABLES:
        lines = [*lines[:MAX_VARIABLES], f"and {len(lines) - MAX_VARIABLES:,} more"]
    return [line("" if k else heading, text) for k, text in enumerate(lines)]


def _kinds(fit: Fit) -> list[str]:
    imputation = imputation_of(fit)
    if imputation is None or imputation.coding is None:
        return []
    coding = imputation.coding
    kinds = [f"{listed([coding.names[j] for j in part.variables])}: {part.kind.describe()}" for part in coding.parts]
    return _listing("Kinds", kinds) + _listing("Relations", [each.describe(coding.names) for each in coding.relations])


def _scores(fit: Fit) -> list[str]:
    """A line for each variable. If there are too many, only those that gain least over their mean."""
    table = scores_by_name(fit)
    shown = table if len(table) <= MAX_VARIABLES else table.nlargest(MAX_VARIABLES, "share")
    width = max(map(len, [*shown["name"], ""]))
    lines = [f"{INDENT}{row.name:<{width}}  {_error(row)}" for row in shown.itertuples(index=False)]
    if shown is not table:
        lines.append(f"{INDENT}and {len(table) - len(shown):,} more; fit.scores() has all")
    return lines


def _outliers(blocks: Sequence[LeftOut]) -> list[str]:
    """A line for each outlier. If there are too many, equal values share a line, so that a sentinel takes one."""
    values = np.concatenate([block.values for block in blocks])
    if not len(values):
        return []
    firsts = np.arange(len(values))
    counts = np.ones(len(values), int)
    if len(values) > MAX_OUTLIERS:
        _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
    shown = np.lexsort((firsts, -counts))[:MAX_OUTLIERS]
    names: dict[int, str] = {}
    start = 0
    for block in blocks:
        inside = [first for first in firsts[shown] if start <= first < start + len(block.values)]
        names.update(zip(inside, block.names(np.array(inside, int) - start), strict=True))
        start += len(block.values)
    lines = [line("Outliers", f"{len(values):,} left out of the fit, and returned unchanged")]
    for first, count in zip(firsts[shown], counts[shown].tolist(), strict=True):
        repeats = f", and in {count - 1:,} more" if count > 1 else ""
        lines.append(f"{INDENT}({names[first]}): {values[first]:g}{repeats}")
    if rest := len(values) - int(counts[shown].sum()):
        lines.append(f"{INDENT}and {rest:,} more; fit.outliers has all")
    return lines


def size_lines(obs: Observations) -> list[str]:
    names = f" ({', '.join(map(str, obs.labels.names))})" if obs.labels and not obs.labels.are_numbered else ""
    return [
        line("Shape", f"{shape_text(obs.shape)}{names}"),
        line("Observed", f"{len(obs):,} entries ({100 * density(obs):.3g}%)"),
    ]


def summary(fit: Fit, outliers: Sequence[LeftOut] = ()) -> list[str]:
    """Long data has `outliers` in each of its blocks."""
    chosen = ", ".join(f"{name}={value}" for name, value in fit.choices.items() if value is not None)
    if fit.holdout_error is None:
        error = [f"not estimated by this method; the residual on observed entries is {fit.history[-1]:.2g}"]
    elif np.isnan(fit.holdout_error):
        error = ["too few entries to tell"]
    elif imputation_of(fit) is None:
        error = [f"{100 * fit.holdout_error:.3g}% on unseen entries"]
    else:  # one share for all would say only how large the largest offset is
        overall = "" if fit.choices["scale"] else f"{100 * fit.holdout_error:.3g}% on unseen entries; "
        error = [f"{overall}as a root mean square, in the data's units:", *_scores(fit)]
    return [
        *size_lines(fit.observations),
        f"Rank             {fit.rank} ({fit.method}{': ' * bool(chosen)}{chosen})",
        *_kinds(fit),
        f"Estimated error  {error[0]}",
        *error[1:],
        *_outliers(outliers or [LeftOut.of(fit)]),
    ]


def wrote(outputs: Sequence[Path | None]) -> str:
    return line("Wrote", ", ".join(output_name(path) for path in outputs if path))


def report(lines: Sequence[str], warnings: Sequence[object], quiet: bool, outputs: Sequence[Path | None]) -> None:
    """Print the summary and the warnings. If data goes to standard output, the summary goes to standard error."""
    stream = sys.stderr if STANDARD in outputs else sys.stdout
    if not quiet:
        encoding = stream.encoding or "utf-8"  # a console may lack the letters of a column's name
        print("\n".join(lines).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
