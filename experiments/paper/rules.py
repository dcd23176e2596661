"""The paper's claims, and the rule by which each is judged from result tables.

A claim has one necessary check, its statement itself, which must hold in every case that it covers. If that fails, the
claim is not reproduced, whatever else holds. An aside that fails can only lower the verdict, to partly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from experiments.paper.conventions import LEAST_SWINGS, oscillating_share, slowdown, standard_curves, swings
from experiments.paper.threshold import exponent
from experiments.runner import tables
from experiments.runner.blocks import Load
from experiments.runner.curves import stacked

Checks = list[tuple[str, Any]]  # what was measured, and whether it agrees
RULES: list[tuple[str, str, Callable[[Load], Checks]]] = []
UNDER_CONVENTIONS: dict[str, Callable[[Load], Checks]] = {}  # by statement


class Aside(NamedTuple):
    """A check beside the statement."""

    text: str
    agrees: Any


def claim(statement: str, paper: str) -> Callable[[Callable[[Load], Checks]], Any]:
    """Register a claim. The function's docstring is its rule, as the docs print it."""
    return lambda rule: RULES.append((statement, paper, rule))


def under_conventions(rule: Callable[[Load], Checks]) -> None:
    """Register a second rule for the claim before, by which it is judged under the authors' conventions."""
    UNDER_CONVENTIONS[RULES[-1][0]] = rule


def _rows(load: Load, exp: str, **where: Any) -> list[Any]:
    summary = load(exp).summary
    return [row for row in summary.itertuples() if all(getattr(row, key) == value for key, value in where.items())]


def _curves(results: tables.Results, method: str, m: int, y: str = "error") -> tuple[np.ndarray, np.ndarray]:
    trials = results.trials
    return stacked(results.curves, trials.index[(trials.method == method) & (trials.m == m)], y=y)


@claim("Both methods converge fast on uncorrelated tensors", "the error goes to zero rapidly")
def _(load: Load) -> Checks:
    """For each method and m, the median trial reaches 1e-12 within 150 sweeps."""
    return [
        (f"{r.method} {r.sweeps_to_target:g} sweeps at {r.m:,}", r.sweeps_to_target <= 150)
        for r in _rows(load, "uncorrelated")
    ]


@claim("Kronecker converges in about 30 sweeps on correlated tensors", "about 30 sweeps")
def _(load: Load) -> Checks:
    """For each m, the median trial reaches 1e-12 within 45 sweeps."""
    return [
        (f"{r.sweeps_to_target:g} sweeps at {r.m:,}", r.sweeps_to_target <= 45)
        for r in _rows(load, "correlated", method="kronecker")
    ]


@claim("Standard has not converged after 1,000 sweeps", "not at zero after 1,000")
def _(load: Load) -> Checks:
    """For each m, the median final error is above 1e-12."""
    return [(f"error {r.error:.1e} at {r.m:,}", r.error > 1e-12) for r in _rows(load, "correlated", method="standard")]


@claim("A Kronecker sweep costs about r standard sweeps", "about 4 times, at r = 4")
def _(load: Load) -> Checks:
    """For each m, the ratio of seconds per sweep is between r/2 and 2r, in the noisy runs."""
    pairs = zip(*(_rows(load, "noisy_convergence", method=method) for method in ("kronecker", "standard")), strict=True)
    ratios = [(a.seconds_per_sweep / b.seconds_per_sweep, a) for a, b in pairs]
    return [(f"{ratio:.3f} times at {r.m:,}", r.rank / 2 <= ratio <= 2 * r.rank) for ratio, r in ratios]


@claim("Kronecker is faster with more observations", "faster at 200,000")
def _(load: Load) -> Checks:
    """The median trial reaches 1e-12 in fewer sweeps at the larger m."""
    few, many = (r.sweeps_to_target for r in _rows(load, "correlated", method="kronecker"))
    return [(f"{many:g} sweeps against {few:g}", many < few)]


@claim("Standard is slower from 200,000 entries than from 50,000", "slower at 200,000")
def _(load: Load) -> Checks:
    """After the paper's 1,000 sweeps, the median error is higher at the larger m. Aside: at sweeps 100 and 400."""
    ratios = {sweep: slowdown(load("correlated"), sweep) for sweep in (1000, 100, 400)}
    first, *others = ((f"ratio {ratio} at sweep {sweep:,}", ratio.value > 1) for sweep, ratio in ratios.items())
    return [first, *(Aside(*check) for check in others)]


@under_conventions
def _(load: Load) -> Checks:
    """The ratio's 95% interval lies above 1 at sweep 1,000. Aside: at sweeps 100 and 400."""
    ratios = {sweep: slowdown(load("authors"), sweep, "sampled_error", "correlated") for sweep in (1000, 100, 400)}
    first, *others = ((f"ratio {ratio} at sweep {sweep:,}", ratio.low > 1) for sweep, ratio in ratios.items())
    return [first, *(Aside(*check) for check in others)]


@claim("Without subsampling, standard oscillates at 50,000 entries", "large oscillations; very different behaviour")
def _(load: Load) -> Checks:
    """In half of the trials the error doubles and then halves after sweep 10.
    Aside: the median final error is 100 times that with subsampling."""
    results = load("no_subsampling")
    m = results.trials.m.min()
    share = oscillating_share(*_curves(results, "standard", m))
    whole, half = (_rows(load, exp, method="standard", m=m)[0].error for exp in ("no_subsampling", "correlated"))
    return [
        (f"{share:.0%} of trials oscillate", share >= 0.5),
        Aside(f"final error {whole:.1e} against {half:.1e}", whole > 100 * half),
    ]


@under_conventions
def _(load: Load) -> Checks:
    """The same rule holds for the sampled error. Aside: its median curve doubles and halves at least 10 times."""
    results = load("authors")
    sampled, whole = (
        standard_curves(results, results.trials.m.min(), y, "no_subsampling") for y in ("sampled_error", "error")
    )
    shares = [oscillating_share(*curves) for curves in (sampled, whole)]
    counts = [swings(*curves) for curves in (sampled, whole)]
    return [
        (f"{shares[0]:.0%} of trials oscillate, and {shares[1]:.0%} on the whole tensor", shares[0] >= 0.5),
        Aside(f"the median swings {counts[0]} times, and {counts[1]} on the whole tensor", counts[0] >= LEAST_SWINGS),
    ]


@claim("The noisy error is below the noise", "below 10%")
def _(load: Load) -> Checks:
    """For each method, the median error is below the noise level at every m."""
    groups = load("noise_vs_samples").summary.groupby("method")
    return [(f"{method} at most {rows.error.max():.3f}", (rows.error < rows.noise).all()) for method, rows in groups]


@claim("The noisy error falls as m^(-1/2)", "slope -0.5")
def _(load: Load) -> Checks:
    """For each method, the fitted slope is between -0.6 and -0.4."""
    groups = load("noise_vs_samples").summary.groupby("method")
    slopes = {method: exponent(rows.m.to_numpy(), rows.error.to_numpy()) for method, rows in groups}
    return [(f"{method} {slope:.2f}", -0.6 <= slope <= -0.4) for method, slope in slopes.items()]


@claim("Both methods reach the same noisy error, Kronecker sooner", "about the same error; Kronecker much sooner")
def _(load: Load) -> Checks:
    """For each m, the final medians are within 25%,
    and Kronecker's comes within 10% of the higher one in fewer sweeps."""
    results, checks = load("noisy_convergence"), []
    for m in results.trials.m.unique():
        curves = [_curves(results, method, m) for method in ("kronecker", "standard")]
        medians = [(at, np.median(values, axis=0)) for at, values in curves]
        ours, theirs = (errors[-1] for _, errors in medians)
        early, late = (at[np.argmax(errors <= 1.1 * max(ours, theirs))] for at, errors in medians)
        checks.append((f"{ours:.4f} and {theirs:.4f} at {m:,}", max(ours, theirs) <= 1.25 * min(ours, theirs)))
        checks.append((f"after {early} and {late} sweeps", early < late))
    return checks


def interval(row: Any) -> str:
    return f"{row.exponent:.2f} [{row.exponent_low:.2f}, {row.exponent_high:.2f}]"


@claim("Kronecker's sample complexity grows as n^1.5", "exponent 1.5")
def _(load: Load) -> Checks:
    """The exponent's 95% interval meets the range 1.35 to 1.65."""
    row = _rows(load, "sample_complexity", method="kronecker")[0]
    return [(f"exponent {interval(row)}", row.exponent_low <= 1.65 and row.exponent_high >= 1.35)]


@claim("Standard and unfolding scale worse", "both need more, as n grows")
def _(load: Load) -> Checks:
    """Within the paper's caps on sweeps, each exponent's 95% interval lies above Kronecker's.
    Aside: standard's still does when both run until they converge or stall."""
    ours, *others = (
        _rows(load, "sample_complexity", method=method)[0] for method in ("kronecker", "standard", "unfolding")
    )
    free, other = (_rows(load, "sample_complexity_uncapped", method=method)[0] for method in ("kronecker", "standard"))
    return [
        *((f"{row.method} {interval(row)}", row.exponent_low > ours.exponent_high) for row in others),
        Aside(
            f"uncapped, standard {interval(other)} and Kronecker {interval(free)}",
            other.exponent_low > free.exponent_high,
        ),
    ]


@claim("n = 1000 completes from a tiny fraction of its entries", "a tiny fraction")
def _(load: Load) -> Checks:
    """Kronecker succeeds in half of the trials from under 0.1% of the cells."""
    row = _rows(load, "sample_complexity", method="kronecker", n=1000)[0]
    return [(f"{row.m_50:,.0f} entries, {row.m_50 / 1e9:.3%}", row.m_50 < 1e6)]


@claim("Neither initialization nor post-processing is needed in practice", "neither seems needed")
def _(load: Load) -> Checks:
    """For each m, Kronecker from a random start reaches 1e-12 in 90% of trials."""
    return [
        (f"{r.success:.0%} of trials at {r.m:,}", r.success >= 0.9)
        for r in _rows(load, "correlated", method="kronecker")
    ]


@claim("Time is nearly linear in the observations", "nearly linear")
def _(load: Load) -> Checks:
    """For a sweep and for each phase, the time per entry grows at most 1.5 times when m grows 10 times."""
    summary = load("scaling").summary
    return [(f"{r.method} {r.growth:.2f}", r.growth <= 1.5) for r in summary[summary.m == summary.m.max()].itertuples()]


@claim("Angles contract geometrically", "by 0.2 a step, given enough samples")
def _(load: Load) -> Checks:
    """Once below 0.1, the angle shrinks each step by a median factor under 0.9, at each m.
    Aside: it is at most the theorem's 0.2 at the largest."""
    results, checks = load("angles"), []
    for m in sorted(results.trials.m.unique()):
        angles = _curves(results, "exact", m, "angle")[1]
        within = (angles[:, :-1] < 0.1) & (angles[:, 1:] > 1e-13)
        factor = np.median(angles[:, 1:][within] / angles[:, :-1][within]) if within.any() else np.inf
        checks.append((f"{factor:.2f} at {m:,}", factor < 0.9))
    return [*checks, Aside(f"{factor:.2f} against 0.2", factor <= 0.2)]


def verdict(checks: Checks) -> str:
    if not all(check[1] for check in checks if not isinstance(check, Aside)):
        return "not reproduced"
    return "reproduced" if all(agrees for _, agrees in checks) else "partly"


def _measured(checks: Checks) -> str:
    return "; ".join(f"aside: {check.text}" if isinstance(check, Aside) else check[0] for check in checks)


def _has_authors(load: Load) -> bool:
    try:
        load("authors")
    except ValueError:  # the tables of earlier releases lack it
        return False
    return True


def judge(load: Load) -> pd.DataFrame:
    rows = []
    for statement, paper, rule in RULES:
        if not (checks := rule(load)):
            raise ValueError(f"The tables have no rows by which to judge: {statement}.")
        row = {"claim": statement, "paper": paper, "measured": _measured(checks), "verdict": verdict(checks)}
        if statement in UNDER_CONVENTIONS and _has_authors(load):
            checks = UNDER_CONVENTIONS[statement](load)
            row |= {"authors_measured": _measured(checks), "authors_verdict": verdict(checks)}
        rows.append(row)
    return pd.DataFrame(rows, columns=["claim", "paper", "measured", "verdict", "authors_measured", "authors_verdict"])
