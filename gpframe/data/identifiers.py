"""Columns that only name, number or describe the runs, and so are no inputs."""

import re

import numpy as np

from gpframe.core.types import Array
from gpframe.io.cells import readings

_RUN = r"run|sim|simulation|case|row|sample|trial|job|member|experiment|exp|design|point|obs"
# These may be inputs by themselves, but not with a word such as "number" after them.
_NUMBERED = (
    r"file|folder|record|entry|line|serial|task|test|model|scenario|config|configuration|variant"
    r"|ens|ensemble|reali[sz]ation|eval|evaluation"
)
_HOW = r"id|no|nr|num|number|index|idx|name|label|#"
_JOIN = r"[ _.-]?"
_WHAT = rf"(?:{_RUN}|{_NUMBERED})"
_NAMES = (
    rf"(?:{_WHAT}{_JOIN})?(?:{_RUN})\.?",  # run, ensemble_member
    rf"(?:{_WHAT}{_JOIN}){{0,2}}(?:{_HOW})\.?",  # No., FileNumber, model_run_index
    rf"(?:id|idx|index){_JOIN}{_WHAT}",  # id_run
    r".*[ _.-]id|uuid|file|reali[sz]ation|unnamed: ?\d+|level_0",
)
_NAME = re.compile(rf"(?i:{'|'.join(_NAMES)})|.*[a-z]I[dD]")
# A description of anything but the run, such as of a surface, may be a categorical input.
_REMARKS = re.compile(
    rf"(?:.*[ _.-])?(?:remark|comment|note|memo)s?|(?:{_WHAT}{_JOIN})?descriptions?", re.IGNORECASE
)
_ROW_LABELS = re.compile(r"row_name|Unnamed: 0")
_SERIAL = re.compile(r"[^\W\d]\D*\d+\D*")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+")

# Judgements between taking a real input for a run number, and missing a run number.
FEW_LABELS = 5  # so few labels such as mesh_1 may be the levels of an input
_FEWEST_TO_COUNT = 4  # fewer whole numbers than this may well rise by chance
_WIDEST_COUNT = 1.5  # the span of the numbers, per row, which allows for runs left out


def is_identifier(name: object, vector: Array) -> bool:
    """Whether a column is certainly no quantity, since it names the runs or remarks on them."""
    return names_the_runs(name, vector) or _is_remarks(name, vector)


def names_the_runs(name: object, vector: Array) -> bool:
    """Whether a column has a name such as `run`, and a label of its own for each run.

    Labels such as run_007 need no such name. Even spacing alone proves nothing.
    """
    called = _is_called_one(name)
    if vector.dtype.kind in "iuf":
        known = vector[np.isfinite(vector)]
        if not (called and len(known) and _whole(known)):
            return False
        return len(np.unique(known)) == len(known) or bool(_ROW_LABELS.fullmatch(str(name)))
    labels = vector.tolist()
    if not all(isinstance(item, str) for item in labels) or len(set(labels)) < len(labels):
        return False
    if called:
        return not any(map(_DECIMAL.fullmatch, labels))
    return len(labels) > FEW_LABELS and all(map(_SERIAL.fullmatch, labels))


def may_be_identifier(name: object, vector: Array) -> bool:
    """Whether whole numbers count up the rows, with few left out, or have an identifier's name."""
    if vector.dtype.kind not in "iuf" or len(vector) < _FEWEST_TO_COUNT or not _whole(vector):
        return False
    rising = np.all(vector[1:] > vector[:-1])
    if rising and vector[-1] - vector[0] < _WIDEST_COUNT * len(vector):
        return True
    return _is_called_one(name) and bool(np.ptp(vector))


def is_worded(vector: Array) -> bool:
    """Whether a column holds text, and not one number."""
    if vector.dtype.kind not in "OUST":
        return False
    return not any(readings(str(item)) for item in vector.tolist())


def _is_remarks(name: object, vector: Array) -> bool:
    """Whether a column has a name such as `notes`, and holds text or nothing at all."""
    if not (isinstance(name, str) and _REMARKS.fullmatch(name)):
        return False
    if vector.dtype.kind == "f":
        return bool(np.isnan(vector).all())
    return vector.dtype.kind in "OUST" and not all(readings(str(item)) for item in vector.tolist())


def _is_called_one(name: object) -> bool:
    return isinstance(name, str) and bool(_NAME.fullmatch(name))


def _whole(values: Array) -> bool:
    return bool(np.all(np.isfinite(values) & (values == np.round(values))))
