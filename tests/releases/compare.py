"""Compare the checkout with an earlier commit on every route of `routes.py`.

python tests/releases/compare.py COMMIT [ROUTE ...] prints each route's largest relative difference, and both times. It
fails if a difference is beyond rounding. The commit's outputs are kept in build/releases/.
"""

import os
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
ROUNDING = 1e-4  # the Gaussian processes work in single precision, and their iterations magnify its errors


def outputs(tree, path, names):
    script = Path(__file__).with_name("routes.py")
    subprocess.run([sys.executable, script, path, *names], env=os.environ | {"PYTHONPATH": str(tree)}, check=True)
    return pickle.loads(path.read_bytes())


def outputs_of_commit(commit):
    folder = ROOT / "build" / "releases" / commit
    path = folder / "outputs.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["git", "archive", "-o", folder / "tc.tar", commit, "tc"], cwd=ROOT, check=True)
    with tarfile.open(folder / "tc.tar") as archive:
        archive.extractall(folder, filter="data")
    return outputs(folder, path, [])


def differences(old, new, place=""):
    """Pairs of a relative difference and its place. Whatever is no number has to be equal."""
    if isinstance(old, pd.Series):
        yield from differences(old.to_numpy(), new.to_numpy(), place)
    elif isinstance(old, dict | pd.DataFrame) and list(old) == list(new):
        for key in old:
            yield from differences(old[key], new[key], f"{place}.{key}")
    elif isinstance(old, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    elif isinstance(old, np.ndarray | float) and np.shape(old) == np.shape(new):
        yield from _array_differences(np.ravel(old), np.ravel(new), place)
    else:
        yield 0.0 if isinstance(old, str) and old == new else np.inf, place


def _array_differences(old, new, place):
    is_text = np.array([isinstance(cell, str) for cell in old] if old.dtype == object else np.zeros(len(old)), bool)
    if not np.array_equal(old[is_text], new[is_text]):
        yield np.inf, place
        return
    old = old[~is_text].astype(float)
    new = new[~is_text].astype(float)
    is_finite = np.isfinite(old)
    if not np.array_equal(old[~is_finite], new[~is_finite], equal_nan=True):
        yield np.inf, place
    distance = np.nan_to_num(np.abs(old[is_finite] - new[is_finite]), nan=np.inf).max(initial=0)
    yield distance / (np.abs(old[is_finite]).max(initial=0) or 1), place


if __name__ == "__main__":
    commit, *names = sys.argv[1:]
    before = outputs_of_commit(commit)
    after = outputs(ROOT, ROOT / "build" / "releases" / "checkout.pickle", names)
    has_moved = False
    print(f"{'route':<16}{'difference':>11}{commit:>10}{'now':>8}")
    for name, (result, seconds) in after.items():
        largest, place = max(differences(before[name][0], result))
        has_moved |= largest > ROUNDING
        print(
            f"{name:<16}{largest:>11.1e}{before[name][1]:>9.1f}s{seconds:>7.1f}s", place if largest > ROUNDING else ""
        )
    sys.exit(int(has_moved))
