"""How few entries `auto` needs, whether it finds the rank, and how it does under noise."""

from experiments.runner.blocks import Load, block, error_text, listed, paragraph, successes, table


def _line(load: Load, exp: str, conditions: str, result: str) -> list[str]:
    first = next(load(exp).summary.itertuples())
    return [f"[`{exp}`](../figures/{exp}.png)", f"{first.tensor}, n = {first.n}, {conditions}", result]


@block
def auto_accuracy(load: Load) -> str:
    lines = []
    for exp in ("auto_few_samples", "auto_few_samples_uncorrelated", "auto_few_samples_large"):
        results = load(exp)
        rates = listed(f"{successes(row)} at {row.m:,}" for row in results.summary.itertuples())
        lines.append(_line(load, exp, f"rank {results.settings['rank']} not given", f"exact in {rates} entries"))
    ranks = load("auto_rank").trials
    conditions = (
        f"{ranks.m.max():,} entries, ranks {ranks['rank'].min()} to {ranks['rank'].max()} not given, "
        f"exact and with {ranks.noise.max():.0%} noise"
    )
    found = f"the true rank in {(ranks.found_rank == ranks['rank']).sum()}/{len(ranks)}"
    lines.append(_line(load, "auto_rank", conditions, found))
    noisy = load("auto_noise").summary
    conditions = (
        f"{noisy.noise.max():.0%} noise, no rank given; {listed(f'{m:,}' for m in noisy.m)} entries, "
        f"{noisy.trials.min()} trials each"
    )
    result = (
        f"{listed(f'{ratio:.2f}' for ratio in noisy.error_over_floor)} times the floor σ·√(parameters / m); "
        f"the true rank in {listed(f'{share:.0%}' for share in noisy.rank_found)}"
    )
    lines.append(_line(load, "auto_noise", conditions, result))
    note = f"""Exact means an error below {error_text(load("auto_few_samples").settings["target"])}. In `auto_noise`,
        90% intervals cover {noisy.coverage.min():.1%} to {noisy.coverage.max():.1%} of new measurements, and
        `holdout_error` is within {(noisy.holdout_ratio - 1).abs().max():.1%} of the true figure, as medians."""
    return f"{table(['experiment', 'problem', 'result'], lines)}\n\n{paragraph(note)}"
