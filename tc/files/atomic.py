"""Files that appear whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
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


def _beside(target: Path, name: str) -> Path:
    return target.with_name(f".{uuid.uuid4().hex[:8]}-{name[-100:]}")


def _temporary(path: str | os.PathLike[str], target: Path) -> Path:
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is not a regular file, so it cannot be written.")
    if not target.parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist.")
    temporary = _beside(target, Path(path).name)
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}.") from None
    return temporary


def _replace_all(temporaries: Sequence[Path], targets: Sequence[Path], last: Callable[[], None] | None) -> None:
    """If a step fails, the files that were there come back."""
    earlier: dict[Path, Path | None] = {}
    try:
        for temporary, target in zip(temporaries, targets, strict=True):
            backup = None
            if target.exists() and (last or target != targets[-1]):
                os.replace(target, backup := _beside(target, target.name))
                earlier[target] = backup
            os.replace(temporary, target)
            earlier[target] = backup
        if last:
            last()
    except BaseException:
        for target, backup in earlier.items():
            if backup:
                os.replace(backup, target)
            else:
                target.unlink()
        raise
    for backup in filter(None, earlier.values()):
        backup.unlink()


@contextmanager
def replacing_all(
    paths: Sequence[str | os.PathLike[str]], last: Callable[[], None] | None = None
) -> Iterator[list[Path]]:
    """Temporary paths with the same suffixes. They replace `paths` if the block succeeds, and then `last` does."""
    targets = [Path(os.path.realpath(path)) for path in paths]
    temporaries: list[Path] = []
    try:
        for path, target in zip(paths, targets, strict=True):
            temporaries.append(_temporary(path, target))
        yield temporaries
        for temporary, target in zip(temporaries, targets, strict=True):
            _sync(temporary, os.O_WRONLY)  # or a power cut could leave the new name on an empty file
            if target.exists():
                shutil.copymode(target, temporary)
        _replace_all(temporaries, targets, last)
        for folder in {target.parent for target in targets}:
            with suppress(OSError):  # Windows cannot open a folder
                _sync(folder, os.O_RDONLY)
    finally:
        for temporary in temporaries:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffixes, which replaces `path` if the block succeeds."""
    with replacing_all([path]) as (temporary,):
        yield temporary
