"""What every reader needs: bytes within the size limit, text, and errors that name the file."""

import codecs
import gzip
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

from tc.core import limits
from tc.core.errors import argument

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{4}")
_NOT_A_TABLE = re.compile(r"[\x00-\x08\x0e-\x19]|\A\s*(\{|\[\s*[\[{]|<[?!]|<html|%PDF)")
# zipfile reports a broken or encrypted directory as a RuntimeError, and numpy a broken header as a TokenError.
_DAMAGE = (EOFError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)
_SNIFFED_BYTES = 400  # a few lines show whether every other byte is zero
_MAX_DEFLATION = 1032  # the format's own bound on unpacked size over packed size


@contextmanager
def blamed_on(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever is wrong with a file becomes a ValueError that starts with its name."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        if message.startswith((f"{path}:", f"{path},")):
            raise
        raise ValueError(f"{path}{', ' if re.match('(line|row)s? ', message) else ': '}{message}") from None
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.filename:  # absent or unreadable, and it says so itself
            raise
        raise ValueError(f"{path}: the file is truncated or damaged, or is not what its name says ({error}).") from None


def require(module: str, extra: str) -> Any:
    """An optional library."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the numpy that it was built with
            return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise ValueError(f'this format needs {library}: pip install "tensor-completion[{extra}]"') from None


def check_unpacked(n_bytes: int, at_least: bool = False) -> None:
    if n_bytes > limits.MAX_UNPACKED_BYTES:
        raise ValueError(
            f"it unpacks to {'more than ' * at_least}{limits.size_text(n_bytes)}, and the limit is "
            f"{limits.size_text(limits.MAX_UNPACKED_BYTES)}. Load it yourself and pass tc.Observations."
        )


def check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()))


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unzipped if they are gzipped, whatever its name."""
    size = path.stat().st_size
    check_unpacked(size)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    if size * _MAX_DEFLATION > limits.MAX_UNPACKED_BYTES:  # measure it first, keeping nothing
        with gzip.open(path) as stream:
            while stream.read(1 << 24):
                check_unpacked(stream.tell(), at_least=True)
    return gzip.decompress(data)


def open_text(path: Path) -> IO[str]:
    """A UTF-8 file to write, gzipped if the name says so."""
    if path.suffix.lower() == ".gz":
        return gzip.open(path, "wt", encoding="utf-8", newline="", compresslevel=4)
    return path.open("w", encoding="utf-8", newline="")


def write_bytes(path: Path, data: bytes) -> None:
    path.write_bytes(gzip.compress(data, 4) if path.suffix.lower() == ".gz" else data)


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, else by the zero bytes that UTF-16 has in ASCII text, else UTF-8 or cp1252."""
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    even = data[0:_SNIFFED_BYTES:2].count(0)
    odd = data[1:_SNIFFED_BYTES:2].count(0)
    if max(even, odd) > len(data[:_SNIFFED_BYTES]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has accents here and there. Anything else in a code page is not guessed.
        if not (_UTF8_LETTER.search(data) or _NON_LATIN_WORD.search(data)):
            return "cp1252"
    return "utf-8"


def is_plain_text(path: Path, encoding: str | None) -> bool:
    """Whether the file starts as text does, and not as JSON, XML or HTML."""
    with path.open("rb") as file:
        is_zipped = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if is_zipped else path.open("rb") as stream:
        head = stream.read(_SNIFFED_BYTES)
    text = head.decode(encoding_of(head) if encoding is None else _known_encoding(encoding), "replace")
    return not _NOT_A_TABLE.search(text.lstrip("\ufeff"))


def _known_encoding(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}.") from None
    return encoding


def read_text(path: Path, encoding: str | None = None) -> str:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive, not text. Save it as CSV or .xlsx, under that ending.")
    encoding = _known_encoding(encoding) if encoding else encoding_of(data)
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line}: byte 0x{data[error.start]:02x} is not {encoding}. Name the file's encoding, "
            f"as in {argument('encoding', 'cp1251')}, or save it as UTF-8."
        ) from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise ValueError(f"line {line}: a NUL character. The file is damaged, or needs {argument('encoding')}.")
    return text.removesuffix("\x1a")
