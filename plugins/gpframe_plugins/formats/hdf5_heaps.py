"""A guard on HDF5's global heaps, which hold text. The library never returns from a damaged one.

It steps from each object in a heap to the next by the object's size, even if that is zero.
"""

import io
import struct
from typing import IO, Any

_START = b"GCOL\x01\0\0\0"
_HEAP = struct.Struct("<8xQ")  # the start, and the size of the whole heap
_OBJECT = struct.Struct("<H6xQ")  # an object's number, which is 0 for the free space, and its size
_ALIGNMENT = 8


class HeapChecking(io.RawIOBase):
    """A file for h5py, which checks each heap at the moment that the library asks for it."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream = stream
        self._size = size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readinto(self, buffer: Any) -> int:
        start = self._stream.tell()
        content = self._stream.read(len(buffer))
        if content.startswith(_START) and len(content) >= _HEAP.size:
            [size] = _HEAP.unpack_from(content)
            self._stream.seek(start)
            _check_heap(self._stream.read(min(size, self._size)))
            self._stream.seek(start + len(content))
        memoryview(buffer).cast("B")[: len(content)] = content
        return len(content)


def _check_heap(heap: bytes) -> None:
    place = _HEAP.size
    while place + _OBJECT.size <= len(heap):
        number, size = _OBJECT.unpack_from(heap, place)
        step = _OBJECT.size + size + -size % _ALIGNMENT if number else size
        if not 0 < step <= len(heap) - place:
            raise ValueError("its store of text is corrupt")
        place += step
