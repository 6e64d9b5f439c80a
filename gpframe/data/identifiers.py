"""Columns that only name or number the runs, and so are no inputs."""

import re

import numpy as np

from gpframe.core.types import Array

_WHAT = r"run|sim|simulation|case|row|sample|trial|job|member|experiment|exp|design|point|obs"
_HOW = r"id|no|nr|num|number|index|idx|name|label|#"
_NAME = re.compile(
    rf"(?i:(?:{_WHAT})(?:[ _.-]?(?:{_HOW}))?\.?|(?:{_HOW})\.?|.*[ _.-]id|uuid|file(?:_?name)?"
    r"|unnamed: ?\d+|level_0)|.*[a-z]I[dD]"
)
_ROW_LABELS = re.compile(r"row_name|Unnamed: 0")
_SERIAL = re.compile(r"[^\W\d]\D*\d+\D*")


def is_identifier(name: object, vector: Array) -> bool:
    """Whether a column is certainly one: a name such as `run` and a label of its own for each run.

    Labels such as run_007 need no such name. Even spacing alone proves nothing.
    """
    called = isinstance(name, str) and bool(_NAME.fullmatch(name))
    if vector.dtype.kind in "iuf":
        known = vector[np.isfinite(vector)]
        if not (called and len(known) and _whole(known)):
            return False
        return len(np.unique(known)) == len(known) or bool(_ROW_LABELS.fullmatch(str(name)))
    labels = vector.tolist()
    if not all(isinstance(item, str) for item in labels) or len(set(labels)) < len(labels):
        return False
    if called:
        return not any(re.fullmatch(r"[+-]?\d*[.,]\d+", item) for item in labels)
    return len(labels) > 5 and all(map(_SERIAL.fullmatch, labels))


def may_be_identifier(name: object, vector: Array) -> bool:
    """Whether whole numbers count up the rows, with few left out, or have an identifier's name."""
    if vector.dtype.kind not in "iuf" or len(vector) < 4 or not _whole(vector):
        return False
    counting = np.all(vector[1:] > vector[:-1]) and vector[-1] - vector[0] < 1.5 * len(vector)
    return bool(counting or (isinstance(name, str) and _NAME.fullmatch(name) and np.ptp(vector)))


def _whole(values: Array) -> bool:
    return bool(np.all(np.isfinite(values) & (values == np.round(values))))
