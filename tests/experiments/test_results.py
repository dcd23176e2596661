"""The committed tables, and what is computed from them."""

import numpy as np
import pandas as pd
import pytest

import tc
from experiments import catalog as figures
from experiments import claims
from experiments.paper import rules, threshold, trials
from experiments.runner import blocks, tables
from experiments.runner.jobs import execute
from experiments.runner.problems import grid
from tests.helpers.dense import ROOT

PAPER = ROOT / "results/paper"


@pytest.mark.parametrize("exp", ["correlated", "noisy_convergence"])
def test_the_first_trials_give_their_committed_rows(exp):
    results = tables.load(PAPER / exp)
    # At the largest m. With fewer entries Kronecker wanders first, and rounding decides for how long.
    settings, point = results.settings, list(grid(results.settings))[-1]
    method = settings["methods"][0]
    committed = results.trials[(results.trials.method == method) & (results.trials.m == point["m"])]
    for job, row in zip(trials.jobs_at(point, method, settings)[:3], committed.itertuples(), strict=False):
        again = execute(job)["row"]
        # Another processor rounds differently, which can move a stop at 1e-14 by a sweep.
        assert again["error"] == pytest.approx(row.error, rel=1e-3, abs=2e-14)
        assert again["iterations"] == pytest.approx(row.iterations, abs=1, rel=0.05)


def test_claims_docs_and_readme_follow_from_the_tables():
    load = claims.loader(PAPER)
    pd.testing.assert_frame_equal(rules.judge(load), pd.read_csv(PAPER / "claims.csv"))
    pages = claims.pages(load)
    assert [page.name for page, text in pages.items() if text != page.read_text("utf-8")] == [], "run claims.py"
    assert sorted(name for text in pages.values() for name in blocks.MARKED.findall(text)) == sorted(blocks.BLOCKS)


def test_the_docs_mark_another_winner_when_a_table_changes():
    load = claims.loader(PAPER)
    summary = load("rivals").summary
    page = "before\n<!-- rivals -->\nstale\n<!-- end -->\nafter"
    summary[["success", "seconds_to_target"]] = 1.0, 3.0
    summary.loc[summary.method == "scaled_gd", "seconds_to_target"] = 1.0
    first, _, _, _, *rows, _, last = blocks.filled(page, load).splitlines()
    assert (first, last) == ("before", "after")
    assert ["**1.0**" in row for row in rows] == (summary.method == "scaled_gd").tolist()
    with pytest.raises(ValueError, match="'rivls'"):
        blocks.filled(page.replace("rivals", "rivls"), load)


def test_an_aside_can_lower_a_verdict_but_never_rescue_one():
    def verdict(cases, aside):
        return rules.verdict([*(("", holds) for holds in cases), rules.Aside("", aside)])

    assert verdict([True, True], True) == "reproduced"
    assert verdict([True, True], False) == "partly"
    assert verdict([True, False], True) == "not reproduced"


def test_a_trial_stalls_only_after_its_patience_has_passed_without_a_gain():
    truth = tc.synthetic.uncorrelated((5, 5, 5), 1)
    stalled = trials.stall_watch(tc.synthetic.observe(truth, 50), patience=200)
    misses = {sweep: 0.999 ** min(sweep, 650) for sweep in range(1, 2000)}  # 5% in 52 sweeps, and then nothing
    stops = (sweep for sweep, miss in misses.items() if stalled(sweep, tc.CP([1 + miss], truth.factors)))
    assert next(stops) == 850


def test_the_search_brackets_each_level_of_a_known_curve():
    def rate(step):
        return float(np.clip(0.5 + (step + 9.5) / 7, 0, 1))

    rates = {}
    while steps := threshold.next_steps(rates, highest=24):
        rates |= {step: rate(step) for step in steps}
    assert len(rates) < 12
    steps = np.array(sorted(rates))
    found = [threshold.crossing(2.0**steps, np.array([*map(rate, steps)]), level) for level in threshold.LEVELS]
    np.testing.assert_allclose(np.log2(found), [-11.6, -9.5, -7.4])
    assert threshold.exponent(np.array([10.0, 100, 1000]), np.array([3, 3 * 10**1.5, np.nan])) == pytest.approx(1.5)


def test_format_1_tables_still_open_and_newer_ones_are_refused(tmp_path):
    results = tables.load(ROOT / "tests/fixtures/results_v1")
    assert (len(results.trials), len(results.summary), len(results.curves)) == (4, 2, 20)
    assert len(figures.draw(results).axes) == 2
    (tmp_path / "trials.csv").write_text("method,format_version\nauto,2\n")
    with pytest.raises(ValueError, match="format 2"):
        tables.read_table(tmp_path / "trials.csv")


def test_paper_plots_draws_from_another_folder(python, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/correlated").symlink_to(ROOT / "tests/fixtures/results_v1")
    assert python(ROOT / "paper_plots.py", "results").returncode == 0
    assert sorted(path.name for path in (tmp_path / "results/figures").iterdir()) == [
        "convergence.pdf",
        "convergence.png",
    ]
