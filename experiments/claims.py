"""Judge the paper's claims and rewrite the docs, from result tables: python experiments/claims.py [RESULTS]"""

import argparse
import pkgutil
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

if not __package__:  # run as a script: import from the checkout, not from this folder
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from experiments.benchmarks import blocks as benchmark_blocks
from experiments.paper import blocks as paper_blocks  # noqa: F401  (importing a module registers its blocks)
from experiments.paper.rules import judge
from experiments.runner import tables
from experiments.runner.blocks import Load, filled
from tc.files.atomic import replacing

ROOT = Path(__file__).resolve().parents[1]

for found in pkgutil.iter_modules(benchmark_blocks.__path__):
    import_module(f"{benchmark_blocks.__name__}.{found.name}")


def loader(folder: Path) -> Load:
    return cache(lambda exp: tables.load(folder / exp))


def pages(load: Load) -> dict[Path, str]:
    """The README and each page of the docs, as the tables have them."""
    return {
        page: filled(page.read_text("utf-8"), load) for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=ROOT / "results/paper")
    folder = parser.parse_args().results
    load = loader(folder)
    try:
        claims = judge(load)
        texts = pages(load) if folder.resolve() == ROOT / "results/paper" else {}
    except ValueError as error:
        sys.exit(f"error: {error}")
    with replacing(folder / "claims.csv") as temporary:
        claims.to_csv(temporary, index=False)
    for page, text in texts.items():
        if text != page.read_text("utf-8"):
            with replacing(page) as temporary:
                temporary.write_text(text, "utf-8")
            print(f"Rewrote {page.relative_to(ROOT)}")
    print(claims.verdict.value_counts().to_string())


if __name__ == "__main__":
    main()
