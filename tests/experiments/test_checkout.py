import shutil
import subprocess

import pytest
from omegaconf import OmegaConf

from experiments.runner.checkout import checkout, has_made


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_tables_are_those_of_a_checkout_until_its_code_changes(tmp_path):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True).strip()

    assert checkout(tmp_path) == {"commit": None, "clean": None}
    source = tmp_path / "tc/solver.py"
    source.parent.mkdir()
    source.write_text("")
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "first")
    assert not has_made(tmp_path, tmp_path)

    OmegaConf.save(checkout(tmp_path), tmp_path / "config.yaml")
    assert checkout(tmp_path) == {"commit": git("rev-parse", "HEAD"), "clean": True}
    assert has_made(tmp_path, tmp_path)

    for name in ("README.md", "experiments/real/figure.py", "experiments/blocks/real.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("")
    git("add", ".")
    git("commit", "-qm", "tables and their presentation")
    assert has_made(tmp_path, tmp_path)

    source.write_text("edited = True")
    assert checkout(tmp_path)["clean"] is False
    assert not has_made(tmp_path, tmp_path)
    git("commit", "-qam", "second")
    assert not has_made(tmp_path, tmp_path)
