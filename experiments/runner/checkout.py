"""The commit that makes a table. As a script, it exits with 0 if this checkout has made the tables in a folder."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

ROOT = Path(__file__).resolve().parents[2]
PRESENTATION = ("figure", "figures", "style", "blocks", "claims", "rules")  # modules that only show or judge a table
INPUTS = (  # on which results depend
    "tc",
    "experiments",
    "conf",
    *(f":(exclude,glob)experiments/**/{name}{end}" for name in PRESENTATION for end in (".py", "/**")),
)


def checkout(root: Path = ROOT) -> dict[str, Any]:
    """The last commit that changed the inputs, and whether they are as it has them. Both are None outside a checkout.

    So a table can be committed while the next one is being made.
    """

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True, check=True).stdout.strip()

    try:
        if Path(git("rev-parse", "--show-toplevel")) == root:  # and not a copy inside another project
            commit = git("log", "-1", "--format=%H", "--", *INPUTS)
            return {"commit": commit, "clean": not git("status", "--porcelain", "--", *INPUTS)}
    except (OSError, subprocess.CalledProcessError):
        pass
    return {"commit": None, "clean": None}


def has_made(folder: Path, root: Path = ROOT) -> bool:
    if not (folder / "config.yaml").is_file():
        return False
    config: Any = OmegaConf.load(folder / "config.yaml")
    now = checkout(root)
    return bool(now["clean"]) and all(config.get(key) == value for key, value in now.items())


if __name__ == "__main__":
    sys.exit(not has_made(Path(sys.argv[1])))
