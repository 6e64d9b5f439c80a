"""The container of a saved model: a zip of one JSON document and its .npy arrays."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from functools import cache
from os import PathLike
from typing import Any

import numpy as np

from gpframe.core.errors import FormatError, InputError
from gpframe.core.types import Array
from gpframe.io import limits
from gpframe.io.atomic import replacing
from gpframe.io.binary import check_members, check_unpacked, read_array, seekable
from gpframe.io.text import opened

FORMAT = "gpframe-model"
VERSION = 2
"""Version 2 only adds keys, so a file of version 1 is read as it stands."""

_DOCUMENT = "model.json"


def write_archive(path: str | PathLike[str], content: Mapping[str, object]) -> None:
    """Write nested plain data. An array becomes {"$array": member}, and inf {"$float": "inf"}."""
    arrays: dict[str, Array] = {}
    header = {"format": FORMAT, "version": VERSION}
    document = json.dumps(header | _plain_mapping(content, arrays), indent=1)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_DOCUMENT, document)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
        _check_size(archive, str(path))  # better refused now than when the model is needed
    with replacing(path) as file:
        file.write(packed.getbuffer())


def _plain(value: object, arrays: dict[str, Array]) -> object:
    """A value as JSON can hold it. Its arrays are added to `arrays`, under their members' names."""
    if isinstance(value, np.ndarray):
        name = f"arrays/{len(arrays)}.npy"
        arrays[name] = value
        return {"$array": name}
    if isinstance(value, Mapping):
        return _plain_mapping(value, arrays)
    if isinstance(value, list | tuple):
        return [_plain(item, arrays) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    return value


def _plain_mapping(content: Mapping[str, object], arrays: dict[str, Array]) -> dict[str, object]:
    return {key: _plain(item, arrays) for key, item in content.items()}


def read_archive(path: str | PathLike[str]) -> dict[str, Any]:
    """What `write_archive` was given, with lists for its tuples."""
    with opened(path) as file:
        try:
            with zipfile.ZipFile(seekable(file)) as archive:
                return _read(archive, str(path))
        except InputError:
            raise
        except Exception as error:  # zipfile, its codecs, json and NumPy each have their own
            raise damaged(path, error) from error


def _read(archive: zipfile.ZipFile, path: str) -> dict[str, Any]:
    @cache  # so that naming one array many times cannot multiply its size
    def array(name: str) -> Array:
        with archive.open(name) as member:
            return read_array(member, archive.getinfo(name).file_size)

    def revive(item: dict[str, Any]) -> object:
        if "$array" in item:
            return array(item["$array"])
        return float(item["$float"]) if "$float" in item else item

    _check_size(archive, path)
    check_members(archive)
    with archive.open(_DOCUMENT) as member:
        document = member.read(archive.getinfo(_DOCUMENT).file_size)
    _check_version(json.loads(document), path)
    content: dict[str, Any] = json.loads(document, object_hook=revive)
    return content


def _check_size(archive: zipfile.ZipFile, path: str) -> None:
    check_unpacked(archive, path)
    size = archive.getinfo(_DOCUMENT).file_size
    what = f"The JSON in {path} has over {{}} bytes"
    limits.within(limits.DOCUMENT_BYTES, size, what, "An emulator should keep its bulk in arrays.")


def _check_version(content: dict[str, Any], path: str) -> None:
    if content["format"] != FORMAT:
        raise damaged(path, f"its format is {content['format']!r}")
    if content["version"] > VERSION:
        raise FormatError(
            f"{path} has format version {content['version']}, and this gpframe reads up to "
            f"{VERSION}. Upgrade gpframe."
        )


def damaged(path: str | PathLike[str], cause: object) -> FormatError:
    return FormatError(
        f"{path} is damaged, or is not a saved gpframe model ({cause!s:.200}). Copy it again, "
        "or refit."
    )
