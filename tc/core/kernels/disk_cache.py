"""numba's disk cache, made safe for several processes at once and against damaged files.

numba lists all of a function's signatures in one index file, and numbers their data files as they
come. Two processes can then take the same number, and a later one runs the code of the wrong
signature. Here each signature has files of its own, which are replaced atomically. Writers of the
same file write equivalent code, so no lock is needed, even on a network drive.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _CheckedFiles(caching.IndexDataCacheFile):
    """The index and data of one signature. Damaged ones count as absent, so they are compiled and written again."""

    def _load_index(self) -> dict[Any, str]:
        try:
            index = dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything
            return {}
        return index if list(index.values()) == [self._data_name(1)] else {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump((self._source_stamp, data))
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        checksum = stored[:_CHECKSUM_BYTES]
        content = stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:  # damaged machine code would crash the interpreter
            return None
        stamp, data = pickle.loads(content)
        return data if stamp == self._source_stamp else None


class _FilesBySignature:
    def __init__(self, folder: str, stem: str, source_stamp: Any) -> None:
        self._folder = folder
        self._stem = stem
        self._source_stamp = source_stamp

    def _files(self, key: Any) -> _CheckedFiles:
        name = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return _CheckedFiles(self._folder, f"{self._stem}.{name}", self._source_stamp)

    def load(self, key: Any) -> Any:
        return self._files(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        self._files(key).save(key, data)

    def flush(self) -> None:
        for index in Path(self._folder).glob(f"{self._stem}.*.nbi"):
            index.unlink(missing_ok=True)


class DiskCache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file: Any = _FilesBySignature(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run a compilation, and need not end this one
            super().save_overload(sig, data)
