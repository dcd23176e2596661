"""Files that appear whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have nothing to sync
            raise
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffixes, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be written.")
    if not target.parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist.")
    temporary = target.with_name(f".{uuid.uuid4().hex[:8]}-{Path(path).name[-100:]}")
    try:
        try:
            temporary.touch(exist_ok=False)
        except OSError as error:
            raise ValueError(f"{path} cannot be written: {error.strerror}.") from None
        yield temporary
        _sync(temporary, os.O_WRONLY)  # or a power cut could leave the new name on an empty file
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
        with suppress(OSError):  # Windows cannot open a folder
            _sync(target.parent, os.O_RDONLY)
    finally:
        with suppress(OSError):
            temporary.unlink()
