import gc
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, on the core of another worker
gc.set_threshold(50_000)  # compiling makes millions of objects, and each full collection visits them all


@pytest.fixture
def python(tmp_path):
    """Run the interpreter in the test's own folder, with the checkout importable."""

    def run(*arguments, env=None, wait=True):
        options = {
            "args": [sys.executable, *map(str, arguments)],
            "cwd": tmp_path,
            "env": {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
            "text": True,
        }
        if wait:
            return subprocess.run(**options, capture_output=True, timeout=300)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        heeding = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores Ctrl-C
        return subprocess.Popen(**options, **quiet, start_new_session=True, preexec_fn=heeding)

    return run


@pytest.fixture
def short_samples(monkeypatch):
    """Samples and windows of 6,000 cells, so that small data counts as long."""
    monkeypatch.setattr("tc.impute.prepare.structure.stretches.CELLS", 6000)
