"""Compiled code on disk, under other writers and after damage."""

import numba
import pytest
from numba.core import caching

from tc.core.kernels import compiler


def halved(x):
    return x / 2


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The kernel as a new process has it: with nothing compiled, and the cache that the others use."""
    monkeypatch.setattr(compiler, "cache_folder", lambda: str(tmp_path))
    return lambda: compiler.kernel(halved)


def test_a_writer_that_is_overtaken_does_not_mix_up_two_signatures(fresh, monkeypatch):
    save_index, rivals = caching.IndexDataCacheFile._save_index, [fresh()]

    def overtaken(files, overloads):
        if rivals:  # between this writer's reading of the index and its writing
            rivals.pop()(3.0)
        save_index(files, overloads)

    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_index", overtaken)
    fresh()(5)
    later = fresh()
    assert (rivals, later(5), later(3.0)) == ([], 2.5, 1.5)
    assert list(later.stats.cache_hits) == [(numba.int64,), (numba.float64,)]


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed inside": lambda content: content[:60] + bytes(len(content) // 2) + content[60 + len(content) // 2 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(fresh, tmp_path, ending, damage):
    fresh()(5)
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    for hits in (0, 1):
        kernel = fresh()
        assert (kernel(5), len(kernel.stats.cache_hits)) == (2.5, hits)


def test_a_cache_that_cannot_be_written_does_not_stop_a_kernel(fresh, tmp_path):
    kernel = fresh()
    (folder,) = tmp_path.iterdir()
    folder.rmdir()
    folder.touch()
    assert kernel(5) == 2.5
