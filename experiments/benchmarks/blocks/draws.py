"""The figures of docs/draws.md."""

from experiments.runner.blocks import Load, block, listed, paragraph, table


@block
def draws_results(load: Load) -> str:
    summary = load("draws").summary
    ours, peers = (summary[some] for some in (summary.method == "auto", summary.method != "auto"))
    pooled = summary[summary.part == "pooled"].set_index(["method", "holes"])

    def rubin(name: str) -> str:
        ours, widths = pooled.loc["auto"], pooled[f"{name}_width"]
        covered = listed(f"{x:.1%}" for x in ours[f"{name}_covered"])
        ratios = ((widths["auto"] / widths[peer]).max() for peer in ("regression", "iterative"))
        return "the {} in {}, at up to {:.2f} ({:.2f}) times the width".format(name, covered, *ratios)

    lines, best = [], peers.groupby("data").first_error.min()
    for row in ours[ours.part.isin(["records", "series"])].itertuples():
        moments = f"deviations off by up to {row.deviation:.1%}, correlations by {row.correlation:.3f}"
        series = f"days' totals covered {row.total_covered:.0%}, steps × {row.steps:.2f}"
        series += f", zeros {100 * row.zeros:+.1f} points" * (row.data == "rain")
        score = f"{row.first_error / best[row.data]:.2f}"
        lines.append([row.data, score, f"{row.over_fill:.1f}", moments if row.part == "records" else series])
    (meters,) = ours[ours.part == "variables"].itertuples()
    theirs = pooled.loc["iterative", ["mean_covered", "slope_covered"]].to_numpy()
    before = f"""A regressor in 300 rows is 44% missing, at random or depending on the outcome. In {pooled.trials.max()}
        trials each, 95% intervals from 10 draws cover {rubin("mean")}, and {rubin("slope")}. Widths are over those of
        the exact Bayesian regression (and of scikit-learn, which covers {theirs.min():.0%} to {theirs.max():.0%})."""
    after = f"""Records have 40% hidden. Series have outages, and `rain` is simulated. Of electricity's
        {meters.variables:.0f} clients, only {meters.covered_variables:.0f} have 90% intervals that cover 80–97%."""
    header = ["data", "score over the best peer's", "time of 20 draws over a fill's", "against the truth"]
    return "\n\n".join([paragraph(before), table(header, lines), paragraph(after)])
