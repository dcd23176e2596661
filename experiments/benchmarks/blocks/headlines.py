"""The README's results. Each line states its problem, what was given and how often it succeeded."""

from typing import Any

from experiments.benchmarks.blocks.races import RIVALS, fastest, name, rival_leads
from experiments.benchmarks.blocks.real_data import geometric_mean
from experiments.runner.blocks import Load, block, error_text, listed, paragraph, rounded, successes
from tc.fitting import METHODS


def _source(exp: str) -> str:
    return f"([`{exp}`](results/paper/{exp}/summary.csv))"


def _real(load: Load) -> str:
    ours = load("real").summary.query("group == 'benchmark' and method == 'auto'")
    return f"""- **Real data.** On {len(ours)} cases from {ours.data.nunique()} public data sets, with default settings,
        `auto` has {geometric_mean(ours.over_best_peer):.2f} times the error of the best of four common imputers
        (geometric mean), and leads in {(ours.over_best_peer < 1).sum()}. Against gradient-boosted trees the ratio is
        {geometric_mean(ours.over_boosted):.2f} ({ours.over_boosted.median():.2f} in the median case), and it leads in
        {(ours.over_boosted < 1).sum()}. This is not a blind
        test: it was developed on these sets.
        A case takes {rounded(ours.seconds.min())} to {rounded(ours.seconds.max())} seconds on one thread
        {_source("real")}."""


def _samples(load: Load) -> str:
    results = load("rivals")
    settings, needed = results.settings, results.summary.set_index(["problem", "method"]).m_50

    count = results.trials[results.trials.stage == "search"].trial.nunique()

    def entries(*methods: str) -> str:
        correlated, other = (rounded(needed[kind][list(methods)].min()) for kind in ("correlated", "uncorrelated"))
        return f"{correlated} ({other})"

    return f"""- **Entries needed.** To recover a correlated (or uncorrelated) {settings["n"]}³ tensor to
        {error_text(settings["target"])} in half of {count} trials, with rank {settings["rank"]} given and no noise,
        `auto` needs {entries("auto")} entries. Kronecker needs {entries("kronecker")}, and the better of ScaledGD and
        Riemannian Gauss-Newton {entries(*RIVALS)} {_source("rivals")}."""


def _speed(load: Load) -> str:
    results = load("peers")
    settings, rows = results.settings, results.summary[results.summary.problem == "correlated"]

    def took(row: Any) -> str:
        return f"{name(row.method)} {rounded(row.seconds_to_target)} s ({successes(row)} trials)"

    ours = map(took, rows[rows.method.isin(["kronecker", "auto"])].itertuples())
    peer = fastest(rows[~rows.method.isin(list(METHODS))])
    library = f"The fastest of three other libraries: {took(peer)}" if peer else "No other library mostly succeeds"
    faster = [problem for problem, leads in rival_leads(load, "auto").items() if any("fast" in x for x in leads)]
    rivals = f"A later algorithm is faster than `auto` on {listed(faster)} tensors {_source('rivals')}." * bool(faster)
    target = error_text(settings["target"])
    return f"""- **Speed.** Median time to an error of {target} on the paper's correlated tensors, from
        {settings["m"]:,} entries, with the rank given, on one thread: {", ".join(ours)}. {library}. These are CP
        tensors (sums of rank-one terms), while teneva is built for tensor trains {_source("peers")}. {rivals}"""


def _size(load: Load) -> str:
    row = max(load("trillion").summary.itertuples(), key=lambda row: (row.success, -row.m))
    return f"""- **Size.** `auto` recovers a {row.tensor} tensor of {row.n:,}³ cells, with rank {row.rank} given and no
        noise, from {row.m:,} entries in {successes(row)} trials, in {rounded(row.seconds)} seconds on two cores
        {_source("trillion")}."""


@block
def headlines(load: Load) -> str:
    return "\n".join(paragraph(line(load)) for line in (_real, _speed, _samples, _size))
