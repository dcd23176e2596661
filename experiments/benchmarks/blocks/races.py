"""Who wins among peers and rivals, and by how much."""

from collections import defaultdict
from typing import Any

import pandas as pd

from experiments.runner.blocks import Load, block, error_text, listed, paragraph, rounded, successes, table
from experiments.runner.problems import named_problems
from experiments.runner.style import name_of, problem_title
from tc.fitting import METHODS

RIVALS = ("scaled_gd", "riemannian_gn")
TIE = 1.1  # a lead below this ratio is not reported


def name(method: str) -> str:
    return "`auto`" if method == "auto" else name_of(method)


def fastest(rows: pd.DataFrame) -> Any:
    """The row that is first to the target, of those that get there in half of their trials. None if none does."""
    return next(rows[rows.success >= 0.5].sort_values("seconds_to_target").itertuples(), None)


def _seconds(row: Any, rows: pd.DataFrame) -> str:
    if row.failed == row.trials:
        return "did not run"
    if not row.success:
        return f"– ({successes(row)})"
    mark = "**" * (getattr(fastest(rows), "method", None) == row.method)
    return f"{mark}{rounded(row.seconds_to_target)}{mark} ({successes(row)})"


@block
def peers(load: Load) -> str:
    results = load("peers")
    summary, problems = results.summary, named_problems(results.settings)
    lines, notes, overfits = [], [], []
    for problem, rows in summary.groupby("problem", sort=False):
        title = problem_title(results.trials[results.trials.problem == problem]).replace("\n", ", ")
        own = problems[problem]
        cells = [_seconds(row, rows) for row in rows.itertuples()]
        lines.append([title, error_text(own["target"], 3), own.get("peer_timeout", own["timeout"]), *cells])
        peer = fastest(rows[~rows.method.isin(list(METHODS))])
        for auto in rows[rows.method == "auto"].itertuples() if peer else ():
            if not auto.seconds_to_target <= peer.seconds_to_target:
                notes.append(
                    f"{name(peer.method)} reaches the target before `auto` on {title}. Its best iterate has an "
                    f"error of {peer.error:.3g}, and `auto` ends at {auto.error:.3g}."
                )
        for row in rows[(rows.success >= 0.5) & (rows.error > rows.target)].itertuples():
            overfits.append(f"On {title}, {name(row.method)} crosses the target but ends at {row.error:.3g}.")
    first = summary[summary.problem == summary.problem.iloc[0]]
    lines.append(["peak MiB added, first problem", "", "", *(f"{peak:.0f}" for peak in first.peak_mib)])
    verdict = " ".join(notes) or "No peer that succeeds in half of its trials reaches a target before `auto`."
    header = ["problem", "target", "limit, seconds", *map(name, first.method)]
    return f"{table(header, lines)}\n\n{paragraph(' '.join([verdict, *overfits]))}"


def _leads(rows: pd.DataFrame, ours: Any) -> list[str]:
    """A clause for each rival that is the better of the two in some measure, and beats one of our methods in it."""
    rivals, leads = rows[rows.method.isin(RIVALS)], defaultdict(list)
    if (first := fastest(rivals)) and not ours.seconds_to_target <= TIE * first.seconds_to_target:
        lead = ours.seconds_to_target / first.seconds_to_target
        leads[first.method].append(f"is {rounded(lead)} times as fast" if ours.success else "reaches the target")
    for measure, words in (("m_50", "needs {:.0%} fewer entries"), ("error", "has {:.0%} less error")):
        best = next(rivals.sort_values(measure).itertuples())
        mine, theirs = getattr(ours, measure), getattr(best, measure)
        if mine > TIE * theirs and (measure != "error" or theirs > 1e-4):  # on exact data `tol` sets the error
            leads[best.method].append(words.format(1 - theirs / mine))
    return [f"{name(method)} {listed(found)}" for method, found in leads.items()]


def rival_leads(load: Load, method: str) -> dict[str, list[str]]:
    """By problem, for those on which a rival leads."""
    groups = load("rivals").summary.groupby("problem", sort=False)
    leads = {problem: _leads(rows, next(rows[rows.method == method].itertuples())) for problem, rows in groups}
    return {problem: found for problem, found in leads.items() if found}


@block
def rivals(load: Load) -> str:
    results, lines = load("rivals"), []
    for problem, rows in results.summary.groupby("problem", sort=False):
        for number, row in enumerate(rows.itertuples()):
            title = f"{problem}, to {error_text(row.target)}" * (number == 0)
            sweeps = f"{row.sweeps_to_target:.0f}" if row.success else "–"
            entries = f"{rounded(row.m_50)} ({rounded(row.m_20)}–{rounded(row.m_80)})"
            lines.append([title, name(row.method), sweeps, _seconds(row, rows), error_text(row.error), entries])
    header = ["problem", "method", "sweeps", "seconds", "final error", "entries needed"]
    searched = results.trials[results.trials.stage == "search"].trial.nunique()
    verdicts = []
    for method in ("kronecker", "auto"):
        leads = [f"On {problem} tensors, {'; '.join(found)}." for problem, found in rival_leads(load, method).items()]
        nothing = f"Neither rival leads by {TIE - 1:.0%} in seconds, in entries or in the error under noise."
        verdicts.append(paragraph(f"- **Against {name(method)}.** {' '.join(leads) or nothing}"))
    note = paragraph(
        f"""Entries needed are for success in 50% (20–80%) of {searched} trials. Kronecker's differ from
        [the reproduction's](reproduction.md#samples-or-speed), which have a target of 1% and other limits on sweeps."""
    )
    return "\n\n".join([table(header, lines), note, "\n".join(verdicts)])
