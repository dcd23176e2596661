"""The docs' passages about the reproduction."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from experiments.paper.rules import RULES, UNDER_CONVENTIONS, interval, judge
from experiments.paper.threshold import exponent
from experiments.runner.blocks import Load, block, error_text, listed, paragraph, rounded, table
from experiments.runner.style import name_of

COMPARED = ("kronecker", "standard")
CLAIMS = "docs/reproduction/claims.md"
UNCAPPED = "sample_complexity_uncapped"
EXPLAINED = {"reproduced": "explains", "partly": "largely explains", "not reproduced": "does not explain"}


def _explanation(claims: pd.DataFrame) -> str:
    """What becomes of the failed claims under the authors' conventions."""
    failed = claims[claims.verdict == "not reproduced"]
    ordinals = ("first", "second", "third")
    parts = [
        f"{EXPLAINED[verdict]} the {ordinal}"
        for ordinal, verdict in zip(ordinals, failed.authors_verdict, strict=False)
        if verdict in EXPLAINED
    ]
    script = f"[The authors' script]({CLAIMS}#the-authors-conventions), which scores 1,000 random cells,"
    return f"{script} {', and '.join(parts)}." if parts else ""


@block
def verdict(load: Load) -> str:
    """The README's summary."""
    claims = judge(load)
    results = load("correlated")
    counts = claims.verdict.value_counts()
    ours, theirs = (results.summary.sort_values("m").query(f"method == '{method}'").iloc[0] for method in COMPARED)
    partly = f", and {counts['partly']} partly" if "partly" in counts else ""
    failed = listed(f'"{text}"' for text in claims.claim[claims.verdict == "not reproduced"])
    return paragraph(
        f"""**Of the paper's {len(claims)} [claims]({CLAIMS}#claims), {counts.get("reproduced", 0)}
        reproduce{partly}.** From {ours.m:,} entries, Kronecker reaches an error of
        {error_text(results.settings["target"])} in a median of {ours.sweeps_to_target:g} sweeps, while standard is at
        {error_text(theirs.error, 1)} after {theirs.iterations:,.0f}. Not reproduced: {failed}.
        {_explanation(claims)}"""
    )


def _claim_row(name: str, verdict: str, measured: str, rule: Callable[..., Any]) -> list[str]:
    mark = verdict if verdict == "reproduced" else f"**{verdict}**"
    return [name, mark, measured, " ".join(str(rule.__doc__).split())]


@block
def claims(load: Load) -> str:
    lines = []
    for number, (row, (_, _, rule)) in enumerate(zip(judge(load).itertuples(), RULES, strict=True), start=1):
        lines.append(_claim_row(f"{number}. {row.claim}", row.verdict, row.measured, rule))
        if pd.notna(row.authors_verdict):
            name = f"{number}, under [the authors' conventions](#the-authors-conventions)"
            lines.append(_claim_row(name, row.authors_verdict, row.authors_measured, UNDER_CONVENTIONS[row.claim]))
    return table(["claim", "verdict", "measured", "rule"], lines)


def _sweeps_near_threshold(load: Load, method: str, n: int, m: float) -> float:
    """The median over the control's successes at the first m from the threshold up."""
    results = load(UNCAPPED)
    trials = results.trials
    solved = trials[(trials.method == method) & (trials.n == n) & (trials.error < results.settings["target"])]
    return solved.iterations[solved.m == solved.m[solved.m >= 0.999 * m].min()].median()


@block
def samples_or_speed(load: Load) -> str:
    """Claim 12 under the paper's caps and without them."""
    lines = []
    for exp, label in (("sample_complexity", "at most {} sweeps"), (UNCAPPED, "until it converges or stalls")):
        results = load(exp)
        for method in COMPARED:
            rows = results.summary[results.summary.method == method]
            title = f"{name_of(method)}, {label.format(results.settings['sweeps'][method])}"
            lines.append([title, *(rounded(m, 3) for m in rows.m_50), interval(rows.iloc[0])])
    sizes = (f"n = {size:,}" for size in load(UNCAPPED).summary.n.unique())
    return table(["entries for 1% error in half of the trials", *sizes, "exponent"], lines)


@block
def caps(load: Load) -> str:
    capped = load("sample_complexity")
    free = load(UNCAPPED)
    columns = []
    for method in COMPARED:
        large = capped.trials[(capped.trials.method == method) & (capped.trials.n >= 400)]
        failures = large[~(large.error < capped.settings["target"])]
        trials = free.trials[free.trials.method == method]
        needs = free.summary[free.summary.method == method].set_index("n").m_50
        cut_off = (f"{(rows.stop_reason == 'max_iter').sum()}/{len(rows)}" for rows in (failures, trials))
        sweeps = _sweeps_near_threshold(load, method, needs.index[-1], needs.iloc[-1])
        smaller = exponent(needs.index.to_numpy()[:-1], needs.to_numpy()[:-1])
        columns.append([*cut_off, f"{sweeps:,.0f}", f"{smaller:.2f}"])
    headings = (
        "with the paper's caps: failures at n ≥ 400 that the cap cut off",
        "in the control: trials that a cap cut off",
        "in the control: median sweeps of a success near the threshold, at the largest n",
        "in the control: the exponent without the largest n",
    )
    return table(["", *map(name_of, COMPARED)], zip(headings, *columns, strict=True))


def _error_or_failure(error: float) -> str:
    return error_text(error, 1) if error < 1 else "≥ 1"


@block
def beyond(load: Load) -> str:
    """The ablations of sampling and shape."""
    lines = []
    for key in ("sampling", "shape"):
        summary = load(f"ablation_{key}").summary
        columns = [(m, method) for m in summary.m.unique() for method in summary.method.unique()]
        for value, rows in summary.groupby(key, sort=False):
            errors = rows.set_index(["m", "method"]).error
            lines.append([str(value).replace("x", " × "), *(_error_or_failure(errors[column]) for column in columns)])
    return table(["", *(f"{name_of(method)}, {m:,} entries" for m, method in columns)], lines)
