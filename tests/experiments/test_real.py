"""The real-data benchmark's downloads, holes and peers."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from experiments.benchmarks import downloads
from experiments.benchmarks.real.holes import hide
from experiments.benchmarks.real.imputers import IMPUTERS, _shrink
from experiments.benchmarks.real.sets import DataSet
from tests.helpers.series import rmse, scattered, sensors


@pytest.fixture
def served(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(b"readings")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        address, digest = f"http://127.0.0.1:{server.server_port}", hashlib.sha256(b"readings").hexdigest()
        sources = {
            "set/good.csv": (digest, f"{address}/file"),
            "changed.csv": ("0" * 64, f"{address}/file"),
            "gone.csv": (digest, f"{address}/gone"),
        }
        monkeypatch.setattr(downloads, "sources", lambda: sources)
        yield tmp_path / "data"
        server.shutdown()


def test_an_absent_file_is_downloaded_and_a_present_one_is_kept(served):
    path = downloads.fetch(served, "set/good.csv")
    assert path.read_bytes() == b"readings"
    path.write_bytes(b"mine")
    assert downloads.fetch(served, "set/good.csv").read_bytes() == b"mine"


@pytest.mark.parametrize(("name", "message"), [("changed.csv", "does not have the hash"), ("gone.csv", "Save http")])
def test_a_bad_download_leaves_no_file(served, name, message):
    with pytest.raises(ValueError, match=message):
        downloads.fetch(served, name)
    assert not list(served.glob("*"))


def test_outages_hide_a_fifth_before_overlaps():
    data, scored = hide(sensors(days=200), "outages", 0, "")
    np.testing.assert_array_equal(np.isnan(data), scored)
    assert scored.mean() == pytest.approx(1 - np.exp(-0.2), abs=0.01)


def test_shrinking_matches_the_singular_value_decomposition():
    matrix = np.random.default_rng(0).standard_normal((30, 8))
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values[2:] = np.maximum(values[2:] - 4.5, 0)
    np.testing.assert_allclose(_shrink(matrix, 4.5, 2), left * values @ right, atol=1e-10)


@pytest.mark.parametrize("peer", IMPUTERS)
def test_each_peer_keeps_the_entries_and_beats_the_mean(peer):
    truth = sensors()
    data = scattered(truth, 0.3)
    filled = IMPUTERS[peer](data, DataSet(None, unit=0), **({"trees": 20, "examples": 1} if peer == "boosted" else {}))
    np.testing.assert_allclose(filled[~np.isnan(data)], truth[~np.isnan(data)], atol=1e-12)
    assert rmse(filled, truth, data) < 0.5 * truth.std()
