"""A check of a MAT-file's framing. scipy trusts the sizes and types that a file states, and can crash on false ones.

The layout is that of MathWorks' "MAT-File Format", level 5: after a header, elements of type, length and data.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from varsmith.formats import limits
from varsmith.formats.files import UnreadableError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = frozenset((*range(1, 8), 9, 12, 13, 16, 17, 18))
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]


def checked(content: bytes) -> bytes:
    """The same file without compression."""
    if content.startswith(b"MATLAB 7.3"):
        raise UnreadableError("is a MAT-file of version 7.3, which is HDF5; save it again with -v7")
    if content[_HEADER_BYTES - 2 : _HEADER_BYTES] != b"IM":
        raise UnreadableError("is no little-endian MAT-file of version 5 to 7")
    pieces, room = [content[:_HEADER_BYTES]], limits.MAX_BYTES
    try:
        for kind, data in _elements(memoryview(content)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                plain = zlib.decompressobj().decompress(data, room + 1)
                room -= len(plain)
                limits.at_most(limits.MAX_BYTES - room, limits.MAX_BYTES, "bytes once unpacked")
                ((kind, data),) = _elements(memoryview(plain))
            _check_matrix((kind, data), depth=1)
            pieces += [struct.pack("<II", kind, len(data)), bytes(data)]
    except (ValueError, struct.error, zlib.error) as error:
        raise UnreadableError("is a damaged MAT-file") from error
    return b"".join(pieces)


def _elements(data: memoryview) -> Iterator[Element]:
    start = 0
    while start < len(data):
        kind, length = struct.unpack_from("<II", data, start)
        if short_length := kind >> 16:
            _require(short_length <= 4)
            yield kind & 0xFFFF, data[start + 4 : start + 4 + short_length]
            start += 8
        else:
            _require(kind > 0 and start + 8 + length <= len(data))
            yield kind, data[start + 8 : start + 8 + length]
            start += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_matrix(element: Element, depth: int) -> None:
    limits.at_most(depth, limits.MAX_NESTING, "levels of nesting")
    _require(element[0] == _MATRIX)
    if not element[1]:
        return
    (_, flag_bytes), (_, dimensions), _name, *parts = _elements(element[1])
    flags, _ = struct.unpack("<II", flag_bytes)
    shape = [size for (size,) in struct.iter_unpack("<I", dimensions)]
    array_class, cells = flags & 0xFF, math.prod(shape)
    if array_class in (_CELL, _STRUCT):
        if array_class == _STRUCT:
            (_, name_length), (_, names), *parts = parts
            _require(cells <= len(element[1]))
            cells *= len(names) // max(struct.unpack("<I", name_length)[0], 1)
        _require(len(parts) == cells)
        for part in parts:
            _check_matrix(part, depth + 1)
    elif _CHAR <= array_class <= _LAST_NUMERIC:
        expected = 1 + bool(flags & _COMPLEX_FLAG) + 2 * (array_class == _SPARSE)
        _require(len(shape) >= 2 and len(parts) == expected and all(kind in _DATA_TYPES for kind, _ in parts))
        _require(array_class == _SPARSE or cells <= len(element[1]))
    else:
        raise UnreadableError("holds MATLAB objects or functions; save the case's struct alone")


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("the stated sizes or types are false")
