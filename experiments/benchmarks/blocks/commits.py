"""Which commit made each experiment's tables."""

from collections import defaultdict

from experiments.runner.blocks import Load, block, table
from experiments.runner.settings import CONF

CLEAN = {True: "yes", False: "no", None: "–"}


@block
def commits(load: Load) -> str:
    made = defaultdict(list)
    for exp in sorted(path.stem for path in CONF.glob("exp/*.yaml")):
        settings = load(exp).settings
        made[settings.get("commit"), settings.get("clean")].append(f"`{exp}`")
    lines = (
        [f"`{commit[:7]}`" if commit else "not recorded", CLEAN[clean], ", ".join(names) if len(made) > 1 else "all"]
        for (commit, clean), names in made.items()
    )
    return table(["commit", "clean tree", "experiments, with the reproduction's"], lines)
