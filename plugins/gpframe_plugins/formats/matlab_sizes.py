"""Checking the sizes that a MATLAB file of version 5 to 7 declares, which SciPy takes on trust.

Such a file is a header and a series of elements. Each has a tag with its type and its length, and
may be compressed, or be a matrix that is itself a series of elements.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import gpframe

HEADER_BYTES = 128

_TAG_BYTES = 8  # to a multiple of which every element is padded
_MATRIX = 14
_COMPRESSED = 15
_VALUES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of numbers and of text
_CONTAINERS = {1, 2, 3, 16, 17}  # the classes whose parts may be matrices: cells, structs, objects
_UNSIZED = {5, 17}  # the classes that need not store each item: sparse, and opaque objects
_PIECE_BYTES = 2**12  # unpacked at a time, which deflate can make no more than 4 MB
_BYTES_PER_MATRIX = 200  # what NumPy takes for even an empty array
_BYTES_PER_ITEM = 8  # a double, which the file may have stored in one byte


def check_sizes(file: gpframe.TableFile) -> None:
    """Raise if the file unpacks to too much, or if any matrix declares more than it holds."""
    file.require(file.size)
    content = memoryview(file.stream.read())
    order = "<" if bytes(content[HEADER_BYTES - 2 : HEADER_BYTES]) == b"IM" else ">"
    elements = list(_elements(content[HEADER_BYTES:], order))

    size = 0
    for kind, body in elements:
        for piece in _unpacked(body) if kind == _COMPRESSED else [body]:
            size += len(piece)
            file.require(size)

    size = 0
    for kind, body in elements:
        inner = [(kind, body)]
        if kind == _COMPRESSED:
            inner = list(_elements(memoryview(b"".join(_unpacked(body))), order))
        for matrix in (part for code, part in inner if code == _MATRIX):
            size += _loaded_size(matrix, order)
    file.require(size)


def _unpacked(body: memoryview) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    for start in range(0, len(body), _PIECE_BYTES):
        yield stream.decompress(body[start : start + _PIECE_BYTES])


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the body of each element."""
    start = 0
    while start + _TAG_BYTES <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, start)
        short_length, short_kind = divmod(kind, 2**16)
        if short_length:  # up to four bytes are kept within the tag
            yield short_kind, content[start + 4 : start + _TAG_BYTES][:short_length]
            start += _TAG_BYTES
            continue
        start += _TAG_BYTES
        if not kind or start + length > len(content):
            raise ValueError("a variable is cut short")
        yield kind, content[start : start + length]
        start += length if kind == _COMPRESSED else length + -length % _TAG_BYTES


def _loaded_size(body: memoryview, order: str) -> int:
    """The bytes that a matrix and those within it will take, if each holds what it declares."""
    size = _BYTES_PER_MATRIX
    if not body:
        return size
    parts = _elements(body, order)
    _, flags = next(parts)
    matrix_class = struct.unpack_from(f"{order}I", flags)[0] % 2**8
    _, sizes = next(parts)
    if matrix_class not in _UNSIZED:
        shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
        if min(shape, default=0) < 0 or math.prod(shape) > len(body):
            raise ValueError(f"an array of shape {shape} is cut short")
        size += math.prod(shape) * _BYTES_PER_ITEM
    for kind, part in parts:
        if kind == _MATRIX and matrix_class in _CONTAINERS:
            size += _loaded_size(part, order)
        elif kind not in _VALUES:
            raise ValueError(f"it has values of the unknown type {kind}")
    return size
