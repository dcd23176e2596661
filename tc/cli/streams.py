"""`-` for standard input and output. Both pass through a temporary file, as readers seek and outputs are read back."""

import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from tc.files.atomic import replacing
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


@contextmanager
def writable(path: Path, ending: str = ".csv") -> Iterator[Path]:
    """A temporary path. If the block succeeds, it replaces `path`, or goes to standard output in the given format."""
    if path != STANDARD:
        with replacing(path) as temporary:
            yield temporary
        return
    if ending not in GZIPPED and sys.stdout.isatty():
        raise ValueError(f"A {ending} file is not text, so it is not printed. Name a file, or redirect the output.")
    with tempfile.TemporaryDirectory() as folder:
        check_writable(temporary := Path(folder, f"output{ending}"))
        yield temporary
        with temporary.open("rb") as file:
            try:
                shutil.copyfileobj(file, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            except BrokenPipeError:  # the reader, such as head, has all that it wants; Python would flush again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A failed read-back check names the output, and not its temporary file."""
    try:
        yield
    except ReadBackError as error:
        raise ValueError(f"{output_name(path)}: {error}") from None


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A temporary folder, which takes the name `path` if the block succeeds."""
    if path == STANDARD or (path.exists() and not (path.is_dir() and not any(path.iterdir()))):
        raise ValueError(f"{path}: the output is a new or empty folder. Choose another name.")
    if not (path := path.resolve()).parent.is_dir():
        raise ValueError(f"{path} cannot be written: its folder does not exist.")
    (temporary := path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name[-100:]}")).mkdir()
    try:
        yield temporary
        for stray in temporary.glob(".*"):  # left by a worker that was killed while it wrote
            stray.unlink()
        temporary.replace(path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
