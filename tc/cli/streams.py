"""`-` for standard input and output. Both pass through a temporary file, as readers seek and outputs are read back."""

import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from tc.files.atomic import replacing_all
from tc.files.formats import GZIPPED, check_writable, known_format
from tc.files.readback import ReadBackError
from tc.files.source import blamed_on, check_unpacked

STANDARD = Path("-")
_BLOCK_BYTES = 1 << 20
# A stream has no name, so its first bytes give the format. The first match counts.
_SIGNATURES = {
    b"PAR1": ".parquet",
    b"\x93NUMPY": ".npy",
    b"MATLAB 5.0 MAT": ".mat",
    b"MATLAB 7.3 MAT": ".mat",
    **dict.fromkeys((b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"), ".nc"),
    b"sptensor": ".tns",
}


def _ending_of(head: bytes) -> str:
    if head.startswith(b"PK\3\4"):  # a zip archive, whose first member's name starts at byte 30
        return ".npz" if head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy") else ".xlsx"
    return next((ending for signature, ending in _SIGNATURES.items() if head.startswith(signature)), "")


def input_name(path: Path) -> str:
    return "standard input" if path == STANDARD else str(path)


def output_name(path: Path) -> str:
    return "standard output" if path == STANDARD else str(path)


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """The path itself, or a temporary copy of standard input or of a pipe. Errors name the original."""
    if path != STANDARD and not path.is_fifo():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with nullcontext(sys.stdin.buffer) if path == STANDARD else path.open("rb") as stream:
            block = stream.read(_BLOCK_BYTES)
            copy = Path(folder, f"input{known_format(path) or _ending_of(block)}")
            with copy.open("wb") as file:
                while block:
                    file.write(block)
                    with blamed_on(input_name(path)):
                        check_unpacked(file.tell(), at_least=True)
                    block = stream.read(_BLOCK_BYTES)
        try:
            yield copy
        except ValueError as error:
            raise ValueError(str(error).replace(str(copy), input_name(path))) from None


def _print_file(path: Path) -> None:
    with path.open("rb") as file:
        try:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except BrokenPipeError:  # the reader, such as head, has all that it wants; Python would flush again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def writable(
    paths: Sequence[Any], endings: Sequence[str] = (), last: Callable[[], None] | None = None
) -> Iterator[list[Any]]:
    """A temporary path for each that is not None. If the block succeeds, all take their places, or else none does.

    One may go to standard output, in the format that `endings` has at its position, or else as CSV.
    """
    files = [path for path in paths if path not in (None, STANDARD)]
    with ExitStack() as stack:
        places: dict[Path, Path] = {}
        if STANDARD in paths:
            position = paths.index(STANDARD)
            ending = endings[position] if position < len(endings) else ".csv"
            if ending not in GZIPPED and sys.stdout.isatty():
                raise ValueError(
                    f"A {ending} file is not text, so it is not printed. Name a file, or redirect the output."
                )
            places[STANDARD] = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"output{ending}")
            check_writable(places[STANDARD])
            last = partial(_print_file, places[STANDARD])
        places.update(zip(files, stack.enter_context(replacing_all(files, last)), strict=True))
        yield [places.get(path) for path in paths]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A failed read-back check names the output, and not its temporary file."""
    try:
        yield
    except ReadBackError as error:
        raise ValueError(f"{output_name(path)}: {error}") from None


@contextmanager
def new_folder(path: Path, others: Sequence[Path | None]) -> Iterator[tuple[Path, list[Any]]]:
    """A temporary folder for `path`, and temporary files as from `writable`. Some of those may lie in the folder."""
    if path == STANDARD or (path.exists() and not (path.is_dir() and not any(path.iterdir()))):
        raise ValueError(f"{path}: the output is a new or empty folder. Choose another name.")
    if not (path := path.resolve()).parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist.")
    (temporary := path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name[-100:]}")).mkdir()

    def rename() -> None:
        for stray in temporary.glob(".*"):  # left by a worker that was killed while it wrote
            stray.unlink()
        temporary.replace(path)

    try:
        moved = [temporary / other.name if other and other.resolve().parent == path else other for other in others]
        with writable(moved, last=rename) as files:
            yield temporary, files
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
