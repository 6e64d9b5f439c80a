"""What a user declares about inputs in `bounds`: ranges, natures and levels.

A declaration is read into an `Input` whose range is the declared one.
"""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, cast

import attrs
import numpy as np

from gpframe.core import times
from gpframe.core.errors import SpecError, listing
from gpframe.core.inputs import DType, Input, Scale, typed
from gpframe.core.options import converter
from gpframe.core.ranges import Range, is_list
from gpframe.data.columns import Columns, default_names, find_column, has_columns
from gpframe.data.values import label

FORMS = (
    'Write [low, high], with "log", "integer" or "periodic" after them if need be; "boolean"; or '
    "a list of levels"
)

_NATURES: dict[str, tuple[Scale, DType]] = {
    "linear": ("linear", "float"),
    "log": ("log", "float"),
    "integer": ("linear", "int"),
    "periodic": ("periodic", "float"),
    "boolean": ("linear", "bool"),
}
_PARTS = ("low", "high", "scale")


class Declarations(dict[str | int, object]):
    """Checked declarations as plain data, under the name or the index of each input.

    They are `complete` if they came as a list, which must have an entry for every input.
    """

    complete: bool = False

    @classmethod
    def of(cls, given: object) -> "Declarations":
        if isinstance(given, Declarations):
            return given
        found = cls()
        if given is None:
            return found
        found.complete = not isinstance(given, Mapping)
        entries = given if isinstance(given, Mapping) else dict(enumerate(in_order(given)))
        for key, spec in entries.items():
            with SpecError.under(str(key)):
                found[key] = None if spec is None else written(declared_input(str(key), spec))
        return found

    def naming(self, X: Columns) -> Columns:
        """Columns without names take those of the declarations, if there is one for each."""
        keys = tuple(key for key in self if isinstance(key, str))
        count = len(X.vectors)
        if X.names is None and len(keys) == count:
            made_up = has_columns(keys, default_names("x", count))
            return X if made_up else attrs.evolve(X, names=keys)
        return X

    def by_name(self, names: Sequence[str]) -> "Declarations":
        """The same, under the names of these columns."""
        if self.complete and len(self) != len(names):
            raise SpecError(
                f"Got {len(self)} entries for the {len(names)} inputs {listing(names)}. Give one "
                "for each, with None for any that is not declared, or give a mapping by name.",
                ("bounds",),
            )
        found = Declarations()
        for key, spec in self.items():
            with SpecError.under("bounds"):
                name = names[find_column(key, names)]
                if name in found:
                    raise SpecError(f"{name!r} is declared twice. Remove one.")
            if spec is not None:
                found[name] = spec
        return found


def in_order(given: object) -> Sequence[object]:
    """A list of declarations, from that or from the range of an only input."""
    if not is_list(given):
        raise SpecError(f"Give a range for each input. {FORMS}.")
    nested = any(item is None or is_list(item) or isinstance(item, Mapping) for item in given)
    natures = all(map(_is_nature, given))
    return given if nested or natures else [given]


def declared_input(name: str, given: object) -> Input:
    """Read one declaration. One that gives a nature alone has no `bounds`."""
    if isinstance(given, Input):
        return given
    if _is_nature(given):
        return _of_nature(name, str(given))
    if isinstance(given, Mapping):
        return _of_mapping(name, given)
    if is_list(given) and _is_range(given):
        return _of_range(name, *given)
    if is_list(given) and len(given) > 1:
        return _of_levels(name, given)
    raise SpecError(f"{FORMS}, not {given!r:.80}.")


def written(item: Input) -> object:
    """The plain data that `declared_input` reads as this."""
    if item.levels:
        levels = _plain(item, range(len(item.levels)))
        return {"levels": levels} if len(levels) == 1 or _is_range(levels) else levels
    dtype = "float" if item.dtype in times.TIMES else item.dtype
    nature = next(word for word, means in _NATURES.items() if means == (item.scale, dtype))
    if item.bounds is None or nature == "boolean":
        return nature
    ends = _plain(item, item.bounds)
    return ends if nature == "linear" else (*ends, nature)


def _plain(item: Input, values: Sequence[float]) -> tuple[object, ...]:
    own = typed(item, np.array(values, dtype=float)).tolist()
    return tuple(map(str, own) if item.dtype in times.TIMES else own)


def _is_nature(given: object) -> bool:
    return isinstance(given, str) and given in _NATURES


def _is_range(given: Sequence[object]) -> bool:
    """Two numbers or times, and perhaps a word. Numbers in quotes are a faulty range too."""
    if len(given) == 3:
        has_word = isinstance(given[2], str) and not _looks_like_end(given[2])
        return has_word and _is_range(given[:2])
    return len(given) == 2 and all(map(_looks_like_end, given))


def _looks_like_end(value: Any) -> bool:
    if times.read_time(value) is not None:
        return True
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return not isinstance(value, bool | np.bool_)


def _of_nature(name: str, nature: str) -> Input:
    if nature == "periodic":
        raise SpecError('Give one period, as in [0, 360, "periodic"].')
    if nature == "boolean":
        return _of_range(name, 0, 1, nature)
    scale, dtype = _NATURES[nature]
    return Input(name, 0, 0, scale=scale, dtype=dtype)


def _of_mapping(name: str, given: Mapping[str, object]) -> Input:
    levels = given.get("levels")
    if given.keys() == {"levels"} and is_list(levels) and len(levels):
        return _of_levels(name, levels)
    if not {"low", "high"} <= given.keys() <= {*_PARTS}:
        raise SpecError(f"Give low, high and any scale, or else levels, not {given!r:.80}.")
    return _of_range(name, *(given[part] for part in _PARTS if part in given))


def _of_range(name: str, low: object, high: object, nature: object = "linear") -> Input:
    if not _is_nature(nature):
        choices = " or ".join(f'"{word}"' for word in _NATURES)
        raise SpecError(f"Expected {choices}, not {nature!r:.80}.", ("scale",))
    scale, dtype = _NATURES[str(nature)]
    time_type = _time_type([low, high])
    if time_type:
        if dtype != "float" or (scale == "log" and time_type != "duration"):
            raise SpecError(f'These times cannot be "{nature}". Give their range alone.')
        dtype = time_type
        low, high = times.to_numbers(np.array([times.read_time(end) for end in (low, high)]))
    ends = Range.of([low, high, "log" if scale == "log" else "linear"])
    bounds = (ends.low, ends.high)
    if dtype == "int" and not all(end.is_integer() for end in bounds):
        raise SpecError(f"The ends of an integer input must be whole, not {low} and {high}.")
    if dtype == "bool" and bounds != (0, 1):
        raise SpecError('Write "boolean" alone, without a range.')
    if scale == "periodic" and ends.low == ends.high:
        raise SpecError('A period needs different ends. To hold the input, leave out "periodic".')
    return Input(name, *bounds, scale=scale, dtype=dtype, bounds=bounds)


def _time_type(values: Sequence[object]) -> DType | None:
    """The type of values that are all dates, or all durations."""
    found = [times.read_time(value) for value in values]
    if all(isinstance(time, np.timedelta64) for time in found):
        return "duration"
    if not all(isinstance(time, np.datetime64) for time in found):
        return None
    whole_days = np.can_cast(np.array(found).dtype, "datetime64[D]")
    return "date" if whole_days else "datetime"


def _of_levels(name: str, values: Sequence[object]) -> Input:
    dtype = _level_type(values)
    labels = [label(value) for value in values]
    if None in labels or len(set(labels)) < len(labels):
        raise SpecError(f"Give each level once, and none that is blank, not {values!r:.80}.")
    # Text and floats are kept exactly as they are, for a simulator to receive.
    exact = dtype in ("str", "float")
    levels = tuple(map(str, values if exact else labels))
    return Input(name, 0, len(levels) - 1, levels, dtype=dtype)


def _level_type(values: Sequence[object]) -> DType:
    time_type = _time_type(values)
    if time_type:
        return time_type
    booleans = [isinstance(value, bool | np.bool_) for value in values]
    if all(booleans):
        return "bool"
    for dtype, cls in (("str", str), ("int", Integral), ("float", Real)):
        if not any(booleans) and all(isinstance(value, cls) for value in values):
            return cast(DType, dtype)
    raise SpecError(f"{FORMS} that are all text or all numbers, not {values!r:.80}.")


converter.register_structure_hook_func(
    lambda annotation: annotation is Declarations, lambda given, _: Declarations.of(given)
)
