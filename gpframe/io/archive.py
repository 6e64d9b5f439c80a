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
from gpframe.io.binary import check_unpacked, read_array, seekable
from gpframe.io.text import opened

FORMAT, VERSION = "gpframe-model", 1

_DOCUMENT = "model.json"


def write_archive(path: str | PathLike[str], content: Mapping[str, Any]) -> None:
    """Write nested plain data. An array becomes {"$array": member}, and inf {"$float": "inf"}."""
    arrays: dict[str, Array] = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"arrays/{len(arrays)}.npy"] = value
            return {"$array": name}
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        finite = not isinstance(value, float) or math.isfinite(value)
        return value if finite else {"$float": str(value)}

    document = json.dumps({"format": FORMAT, "version": VERSION, **plain(content)}, indent=1)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_DOCUMENT, document)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
        _check_size(archive, str(path))  # better refused now than when the model is needed
    with replacing(path) as file:
        file.write(packed.getbuffer())


def read_archive(path: str | PathLike[str]) -> dict[str, Any]:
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

    def revive(item: dict[str, Any]) -> Any:
        if "$array" in item:
            return array(item["$array"])
        return float(item["$float"]) if "$float" in item else item

    _check_size(archive, path)
    with archive.open(_DOCUMENT) as member:
        document = member.read(archive.getinfo(_DOCUMENT).file_size)
    _check_version(json.loads(document), path)
    content: dict[str, Any] = json.loads(document, object_hook=revive)
    return content


def _check_size(archive: zipfile.ZipFile, path: str) -> None:
    check_unpacked(archive, path)
    size, what = archive.getinfo(_DOCUMENT).file_size, f"The JSON in {path} has over {{}} bytes"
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
