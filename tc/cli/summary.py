"""What the command prints."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tc.cli.options import line
from tc.cli.streams import STANDARD, output_name
from tc.containers.grid import listed
from tc.containers.labels import texts
from tc.fit import Fit
from tc.limits import shape_text
from tc.observations import coordinates_of, density, labels_of, locate
from tc.observations.coordinates import group_numbers
from tc.observations.parts import Tally

MAX_VARIABLES, MAX_OUTLIERS = 20, 12  # that are listed
NO_BETTER = 0.95  # of the error of a variable's mean; a smaller gain is within the noise of the estimate
INDENT = " " * 17


def scores_by_name(fit: Fit) -> pd.DataFrame:
    """The fit's scores, with each variable's `name` as text, and its error as a `share` of its mean's."""
    table = fit.scores()
    table["name"] = [", ".join(texts(name)) if isinstance(name, tuple) else texts([name])[0] for name in table.index]
    obs, sizes = fit.observations, np.zeros(len(table))
    assert fit._extras is not None
    if not isinstance(obs, Tally):
        np.maximum.at(
            sizes, group_numbers(coordinates_of(obs).T, fit._extras.modes.tolist(), obs.shape), np.abs(obs.values)
        )
    table["rmse_of_mean"] = table.rmse_of_mean.mask(table.rmse_of_mean < 1e-12 * sizes, 0)  # a constant's is rounding
    table["share"] = table.rmse / table.rmse_of_mean.where(table.rmse_of_mean > 0)
    if "wrong" in table:
        table["share"] = table.share.where(table.wrong.isna(), table.wrong / table.wrong_of_mode.replace(0, np.nan))
    return table


def _error(row: Any) -> str:
    if np.isnan(getattr(row, "wrong", np.nan)):
        return f"{row.rmse:<9.3g} its mean would miss by {row.rmse_of_mean:.3g}"
    return f"{row.wrong:.0%} wrong; its commonest level would be {row.wrong_of_mode:.0%} wrong"


def _listing(heading: str, lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - MAX_VARIABLES:,} more"] * (len(lines) > MAX_VARIABLES)
    return [line("" if k else heading, text) for k, text in enumerate([*lines[:MAX_VARIABLES], *more])]


def _kinds(fit: Fit) -> list[str]:
    if not (coding := fit._coding):
        return []
    kinds = [f"{listed([coding.names[j] for j in part.variables])}: {part.kind.describe()}" for part in coding.parts]
    return _listing("Kinds", kinds) + _listing("Relations", [each.describe(coding.names) for each in coding.relations])


def _scores(fit: Fit) -> list[str]:
    """A line for each variable. If there are too many, only those that gain least over their mean."""
    table = scores_by_name(fit)
    shown = table if len(table) <= MAX_VARIABLES else table.nlargest(MAX_VARIABLES, "share")
    width = max(map(len, [*shown["name"], ""]))
    lines = [
        f"{INDENT}{row.name:<{width}}  "
        + (_error(row) if row.held_out else "too few entries to tell")
        + ", so the fit is no better" * (row.share > NO_BETTER)
        for row in shown.itertuples(index=False)
    ]
    return lines + [f"{INDENT}and {len(table) - len(shown):,} more; fit.scores() has all"] * (shown is not table)


def _outliers(fit: Fit) -> list[str]:
    """A line for each outlier. If there are too many, equal values share a line, so that a sentinel takes one."""
    cells, obs = fit.outliers, fit.observations
    if not len(cells):
        return []
    values = obs.values[locate(obs, cells)]
    firsts, counts = np.arange(len(cells)), np.ones(len(cells), int)
    if len(cells) > MAX_OUTLIERS:
        _, firsts, counts = np.unique(values, return_index=True, return_counts=True)
    shown = np.lexsort((firsts, -counts))[:MAX_OUTLIERS]
    firsts, counts = firsts[shown], counts[shown]
    labels = zip(
        *(texts(level[index]) for level, index in zip(labels_of(obs).levels, cells[firsts].T, strict=True)), strict=True
    )
    rest = len(cells) - int(counts.sum())
    return [
        f"Outliers         {len(cells):,} left out of the fit, and returned unchanged",
        *(
            f"{INDENT}({', '.join(cell)}): {value:g}" + f", and in {count - 1:,} more" * (count > 1)
            for cell, value, count in zip(labels, values[firsts], counts.tolist(), strict=True)
        ),
        *[f"{INDENT}and {rest:,} more; fit.outliers has all"] * (rest > 0),
    ]


def summary(fit: Fit) -> list[str]:
    obs = fit.observations
    names = f" ({', '.join(map(str, obs.labels.names))})" if obs.labels and not obs.labels.are_numbered else ""
    chosen = ", ".join(f"{name}={value}" for name, value in fit.choices.items() if value is not None)
    if fit.holdout_error is None:
        error = [f"not estimated by this method; the residual on observed entries is {fit.history[-1]:.2g}"]
    elif np.isnan(fit.holdout_error):
        error = ["too few entries to tell"]
    elif fit._extras is None:
        error = [f"{100 * fit.holdout_error:.3g}% on unseen entries"]
    else:  # one share for all would say only how large the largest offset is
        overall = "" if fit.choices["scale"] else f"{100 * fit.holdout_error:.3g}% on unseen entries; "
        error = [f"{overall}as a root mean square, in the data's units:", *_scores(fit)]
    return [
        f"Shape            {shape_text(obs.shape)}{names}",
        f"Observed         {len(obs):,} entries ({100 * density(obs):.3g}%)",
        f"Rank             {fit.rank} ({fit.method}{': ' * bool(chosen)}{chosen})",
        *_kinds(fit),
        f"Estimated error  {error[0]}",
        *error[1:],
        *_outliers(fit),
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
