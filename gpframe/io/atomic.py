"""Writing a file so that a failure leaves the earlier one whole."""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO

from gpframe.core.errors import InputError

_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete and on disk.

    A pipe or a device, such as /dev/stdout, cannot be replaced and is written to directly.
    """
    target = Path(path)
    try:
        with _opened(target) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, or choose another place." if full else "Choose another place."
        cause = error.strerror or error
        message = f"Cannot write {path}: {cause}. Any earlier file is unchanged. {remedy}"
        raise InputError(message) from error


def _opened(target: Path) -> AbstractContextManager[BinaryIO]:
    is_stream = _DESCRIPTOR.fullmatch(str(target)) or (target.exists() and not target.is_file())
    if is_stream:
        return target.open("ab")
    return _drafted(Path(os.path.realpath(target)))


@contextmanager
def _drafted(target: Path) -> Iterator[BinaryIO]:
    """A new file beside the target, which is renamed to it if all goes well."""
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
