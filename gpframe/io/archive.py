"""The container of a saved model: a zip of one JSON document and its .npy arrays."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from gpframe.core.errors import FormatError
from gpframe.core.types import Array
from gpframe.io.atomic import replacing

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
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_DOCUMENT, document)
        for name, array in arrays.items():
            with archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_archive(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:

            def revive(item: dict[str, Any]) -> Any:
                if "$array" in item:
                    with archive.open(item["$array"]) as member:
                        return np.lib.format.read_array(member, allow_pickle=False)
                return float(item["$float"]) if "$float" in item else item

            content: dict[str, Any] = json.loads(archive.read(_DOCUMENT), object_hook=revive)
        ours, newer = content["format"] == FORMAT, content["version"] > VERSION
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
    ) as error:
        raise damaged(path, error) from error
    if not ours:
        raise damaged(path, f"its format is {content['format']!r}")
    if newer:
        raise FormatError(
            f"{path} has format version {content['version']}, and this gpframe reads up to "
            f"{VERSION}. Upgrade gpframe."
        )
    return content


def damaged(path: str | PathLike[str], cause: object) -> FormatError:
    return FormatError(
        f"{path} is damaged, or is not a saved gpframe model ({cause}). Copy it again, or refit."
    )
