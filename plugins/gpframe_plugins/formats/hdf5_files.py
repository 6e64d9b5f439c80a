"""Reading HDF5 without leaving the file or trusting its sizes. NetCDF-4 and MATLAB use it too."""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import gpframe
from gpframe_plugins.formats.extras import library
from gpframe_plugins.formats.hdf5_heaps import HeapChecking

SIGNATURE = b"\x89HDF\r\n\x1a\n"
OFFSETS = (0, 512, 1024, 2048)
"""Where the signature may stand: at the start, or after a block that the writer kept for itself."""

_DEFLATE = 1  # the number of HDF5's gzip filter
_FILTER_SLACK = 1024  # bytes that a checksum or another filter may add to a chunk


def opened(file: gpframe.TableFile, extra: str) -> Any:
    """The root group. It closes when nothing refers to it any more."""
    return library("h5py", extra, file).File(HeapChecking(file.stream, file.size), "r")


def children(group: Any, file: gpframe.TableFile) -> Iterator[tuple[str, Any]]:
    """The groups and datasets that a group itself holds, in the order of their making if known."""
    import h5py

    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.SoftLink):
            continue  # another name for something, which could lie beyond an external link
        item = group[name] if isinstance(link, h5py.HardLink) else None
        if item is None or is_elsewhere(item):
            path = f"{group.name}/{name}".lstrip("/")
            gpframe.warn(
                f"Left out {path!r} of {file.name}: it is kept in another file, and links are "
                "never followed. To use it, copy its values into this file."
            )
        elif isinstance(item, h5py.Group | h5py.Dataset):
            yield name, item


def is_group(item: Any) -> bool:
    return not hasattr(item, "dtype")


def is_elsewhere(item: Any) -> bool:
    """Whether a dataset's values lie in other files. Even asking for its shape could open them."""
    return bool(getattr(item, "is_virtual", False) or getattr(item, "external", None))


def values_of(dataset: Any, file: gpframe.TableFile) -> Any:
    """All of a dataset, if there is room for it and for each of its chunks."""
    file.require(math.prod(dataset.shape) * dataset.dtype.itemsize)
    if dataset.chunks:
        chunk_size = math.prod(dataset.chunks) * dataset.id.get_type().get_size()
        file.require(chunk_size)
        _check_chunks(dataset, chunk_size)
    return dataset[...]


def attribute(item: Any, name: str) -> Any:
    """An attribute, with text as `str`; None if there is none."""
    value = item.attrs.get(name)
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _check_chunks(dataset: Any, chunk_size: int) -> None:
    """Raise if a deflated chunk outgrows its declared size. HDF5 would unpack it all."""
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    if filters.count(_DEFLATE) > 1:
        raise ValueError(f"{dataset.name} is compressed more than once")
    if _DEFLATE not in filters:
        return
    if dataset.dtype.hasobject:  # a chunk holds each item's length and address, not a pointer
        chunk_size *= 2
    most = chunk_size + _FILTER_SLACK
    offsets: list[tuple[int, ...]] = []
    dataset.id.chunk_iter(lambda chunk: offsets.append(chunk.chunk_offset))
    for offset in offsets:
        skipped, packed = dataset.id.read_direct_chunk(offset)
        is_deflated = not skipped >> filters.index(_DEFLATE) & 1
        if is_deflated and len(zlib.decompressobj().decompress(packed, most + 1)) > most:
            raise ValueError(f"a chunk of {dataset.name} is larger than it declares")
