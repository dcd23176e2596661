"""The figures of docs/draws.md."""

from experiments.runner.blocks import Load, block, listed, paragraph, table


@block
def draws_results(load: Load) -> str:
    summary = load("draws").summary
    ours, peers = (summary[some] for some in (summary.method == "auto", summary.method != "auto"))
    pooled, chained = (rows[rows.part == "pooled"].set_index("holes") for rows in (ours, peers))

    def rubin(name: str) -> str:
        width = (pooled[f"{name}_width"] / chained[f"{name}_width"]).max()
        covered = (listed(f"{x:.1%}" for x in rows[f"{name}_covered"]) for rows in (pooled, chained))
        return "the {} in {} (chained equations: {}), at up to {:.2f} times their width".format(name, *covered, width)

    lines, best = [], peers.groupby("data").first_error.min()
    for row in ours[ours.part.isin(["records", "series"])].itertuples():
        moments = f"deviations off by up to {row.deviation:.1%}, correlations by {row.correlation:.3f}"
        series = f"days' totals covered {row.total_covered:.0%}, steps × {row.steps:.2f}"
        series += f", zeros {100 * row.zeros:+.1f} points" * (row.data == "rain")
        score = f"{row.first_error / best[row.data]:.2f}"
        lines.append([row.data, score, f"{row.over_fill:.1f}", moments if row.part == "records" else series])
    (meters,) = ours[ours.part == "variables"].itertuples()
    before = f"""With 44% of a regressor missing in 300 rows, at random and depending on the outcome, 95% intervals
        from 10 draws cover {rubin("mean")}, and {rubin("slope")}.
        Each has {pooled.trials.max()} trials."""
    after = f"""Records have 40% hidden. Series have outages, and `rain` is simulated. Of electricity's
        {meters.variables:.0f}
        clients, {meters.covered_variables:.0f} have 90% intervals that cover 80–97%; with draws as the truth,
        {meters.by_chance:.0f} do."""
    header = ["data", "score over the best peer's", "time of 20 draws over a fill's", "against the truth"]
    return "\n\n".join([paragraph(before), table(header, lines), paragraph(after)])
