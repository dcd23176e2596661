"""Real sparse tensors."""

from scipy.stats import gmean

from experiments.runner.blocks import Load, block, rounded, table
from experiments.runner.style import name_of


@block
def sparse_cases(load: Load) -> str:
    summary = load("sparse").summary.query("part == 'real'").set_index(["method", "threads", "problem"]).sort_index()
    ours = load("sparse").summary.query("part == 'real' and method == 'auto' and threads == 1").set_index("problem")
    gains = ours.seconds / summary.seconds["auto", 2]
    lines = [
        [
            name,
            f"{row.error:.4g}",
            f"{name_of(row.best_peer)}, {summary.error[row.best_peer, 1, name]:.4g}",
            *(f"{each:.3f}" for each in (row.over_best_peer, row.worst_over_best_peer)),
            f"{row.coverage:.0%}",
            *(f"{each:.2f}" for each in (row.seconds, row.over_myfm, gains[name])),
        ]
        for name, row in ours.iterrows()
    ]
    error, time, gain = (gmean(each) for each in (ours.over_best_peer, ours.over_myfm, gains))
    lines.append(["geometric mean", "", "", f"{error:.3f}", "", "", "", f"{time:.2f}", f"{gain:.2f}"])
    header = ["tensor", "RMSE", "the best peer's", "ratio", "on the worst split", "90% intervals cover", "seconds"]
    return table([*header, "over myFM's", "two threads' gain"], lines)


@block
def sparse_scale(load: Load) -> str:
    rows = load("sparse").summary.query("part == 'scale'").itertuples()
    lines = ([row.problem, f"{row.error:.3f}", *map(rounded, (row.seconds, row.peak_mib))] for row in rows)
    return table(["ratings", "RMSE", "seconds", "peak MiB"], lines)
