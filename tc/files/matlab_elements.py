"""The elements of a MAT-file of version 5 to 7: a header, and then a tag and some bytes for each variable.

scipy cannot list a file that holds objects, nor write them again. So the file is walked here, and only one
variable's numbers are replaced.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

HEADER_BYTES = 128
_SUBSYSTEM = slice(116, 124)  # of the header: the position of the element that holds the data of all objects
_MATRIX = 14
_COMPRESSED = 15
_DATA_TYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 9, "i8": 12, "u8": 13}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_OBJECT_CLASS = 17  # strings, dates and tables, which have a name but no dimensions
_PEEK_BYTES = 4096  # hold a variable's flags, dimensions and name
MAX_VARIABLE_BYTES = 2**31 - 1  # MATLAB's own limit before version 7.3


class Element(NamedTuple):
    start: int
    end: int
    is_compressed: bool
    name: str  # empty for the subsystem's element
    shape: tuple[int, ...]
    dtype: str | None  # of a numeric class. MATLAB may store its numbers in a narrower type.
    prefix: bytes  # the flags, dimensions and name, as stored


def byte_order(header: bytes) -> str | None:
    """For `struct`. None if this is not the header of such a file."""
    return None if 0 in header[:4] else {b"\0\1IM": "<", b"\1\0MI": ">"}.get(header[124:HEADER_BYTES])


def _parts(content: bytes, order: str) -> Iterator[tuple[bytes, int]]:
    """The data of each subelement, and where it ends. Up to four bytes may be packed into the tag itself."""
    at = 0
    while True:
        kind, size = struct.unpack_from(f"{order}II", content, at)
        data = content[at + 4 : at + 4 + (kind >> 16)] if kind >> 16 else content[at + 8 : at + 8 + size]
        at += 8 if kind >> 16 else 8 + size + -size % 8
        yield data, at


def elements(path: Path) -> list[Element]:
    found = []
    length = path.stat().st_size
    with path.open("rb") as file:
        order = byte_order(file.read(HEADER_BYTES)) or "<"
        while (start := file.tell()) < length:
            kind, size = struct.unpack(f"{order}II", file.read(8))
            if kind not in (_MATRIX, _COMPRESSED) or start + 8 + size > length:
                raise EOFError(f"no whole variable at byte {start:,}")
            content = file.read(min(size, _PEEK_BYTES))
            if kind == _COMPRESSED:
                content = zlib.decompressobj().decompress(content, _PEEK_BYTES)[8:]
            parts = _parts(content, order)
            array_class = struct.unpack_from(f"{order}I", next(parts)[0])[0] & 0xFF
            shape = () if array_class == _OBJECT_CLASS else np.frombuffer(next(parts)[0], f"{order}i4").tolist()
            name, end = next(parts)
            about = name.decode("latin-1"), tuple(shape), _CLASSES.get(array_class), content[:end]
            found.append(Element(start, file.seek(start + 8 + size), kind == _COMPRESSED, *about))
    return found


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_VARIABLE_BYTES:
        raise ValueError("A .mat file before version 7.3 holds at most 2 GiB in a variable. Write a .npy file.")


def _encoded(old: Element, array: np.ndarray, order: str) -> bytes:
    """The variable with new numbers. Its class, its flags (logical, global) and its compression stay."""
    check_size(array.nbytes)
    data = array.astype(array.dtype.newbyteorder(order)).tobytes("F")  # type: ignore[arg-type]
    tag = struct.pack(f"{order}II", _DATA_TYPES[array.dtype.str[1:]], len(data))
    content = b"".join([old.prefix, tag, data, bytes(-len(data) % 8)])
    element = struct.pack(f"{order}II", _MATRIX, len(content)) + content
    if not old.is_compressed:
        return element
    compressed = zlib.compress(element)
    return struct.pack(f"{order}II", _COMPRESSED, len(compressed)) + compressed


def _bytes_of(file: IO[bytes], element: Element) -> bytes:
    file.seek(element.start)
    return file.read(element.end - element.start)


def _subsystem_offset(header: bytes) -> int:
    return struct.unpack(f"{byte_order(header)}Q", header[_SUBSYSTEM])[0]


def replace_variable(source: Path, target: Path, name: str, array: np.ndarray) -> None:
    """A copy in which all other variables keep their bytes, and the header still points to the objects' data."""
    with source.open("rb") as old, target.open("wb") as new:
        header = old.read(HEADER_BYTES)
        order = byte_order(header) or "<"
        new.write(header)
        for element in elements(source):
            if element.start == _subsystem_offset(header):
                moved = new.tell()
                new.seek(_SUBSYSTEM.start)
                new.write(struct.pack(f"{order}Q", moved))
                new.seek(moved)
            new.write(_encoded(element, array, order) if element.name == name else _bytes_of(old, element))


def other_variables(path: Path, name: str) -> list[tuple[int, bool]]:
    """A checksum of each other variable, and whether the header points to it."""
    with path.open("rb") as file:
        offset = _subsystem_offset(file.read(HEADER_BYTES))
        return [
            (zlib.crc32(_bytes_of(file, each)), each.start == offset) for each in elements(path) if each.name != name
        ]
