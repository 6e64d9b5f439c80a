"""Checking options against the annotated fields of an attrs class."""

import numbers
from collections import abc
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

import attrs
import cattrs
import numpy as np

from gpframe.core.errors import InputError, SpecError, suggest

T = TypeVar("T")

MAX_DEPTH = 20
"""Deeper than any useful spec, and shallow enough to refuse before Python's own limit."""

_Hook = Callable[[Any, Any], Any]
"""As cattrs calls it: from a value and an annotation to the value as that type."""

_MISMATCH = (ValueError, TypeError, OverflowError, AttributeError)
_depth = ContextVar("depth", default=0)
_folder = ContextVar("folder", default=Path())


def build(cls: type[T], options: Mapping[str, object]) -> T:
    """An instance of an attrs class. Any fault is a `SpecError` with the path to it."""
    if _depth.get() >= MAX_DEPTH:
        raise SpecError(f"Specs nest more than {MAX_DEPTH} deep. Flatten them.")
    fields = {f.alias: f for f in attrs.fields(attrs.resolve_types(cls)) if f.init}  # type: ignore[type-var,arg-type]
    for key in options:
        if key not in fields:
            raise SpecError(f"No such option. {suggest(key, fields)}", (str(key),))
    for key, field in fields.items():
        if key not in options and field.default is attrs.NOTHING:
            raise SpecError("This option is required.", (key,))
    with _setting(_depth, _depth.get() + 1):
        values = {key: checked(key, value, fields[key].type) for key, value in options.items()}
    try:
        return cls(**values)
    except SpecError:
        raise
    except (ValueError, TypeError) as error:  # attrs validators put their message first
        raise SpecError(str(error.args[0] if error.args else error)) from error


def checked(key: str, value: object, annotation: Any) -> Any:
    """One option, as the type that it should have."""
    with SpecError.under(key):
        try:
            return converter.structure(value, Any if annotation is None else annotation)
        except InputError:
            raise
        except _MISMATCH:
            raise SpecError(f"Expected {describe(annotation)}, not {value!r:.80}.") from None


def relative_to(folder: Path) -> AbstractContextManager[None]:
    """A context in which options of type `Path` are taken relative to `folder`."""
    return _setting(_folder, folder)


def describe(annotation: Any) -> str:
    """A type in the words of an error message."""
    origin, args = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return " or ".join(describe(arg) for arg in args if arg is not NoneType)
    if origin is Literal:
        return " or ".join(f'"{arg}"' for arg in args)
    if origin in (tuple, list):
        return "a list"
    name = str(getattr(origin or annotation, "__name__", annotation)).lower()
    article = "an" if name[0] in "aeiou" else "a"
    return _WORDS.get(name, f"{article} {name}")


_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "str": "text",
    "callable": "a function",
    "dict": "a mapping",
}


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _unchanged(value: T) -> T:
    return value


def _only(accepts: Callable[[Any], bool], make: Callable[[Any], object] = _unchanged) -> _Hook:
    """A hook that converts without guessing: cattrs alone would read "no" as True."""

    def hook(value: Any, annotation: Any) -> Any:
        if not accepts(value):
            raise TypeError(annotation)
        return make(value)

    return hook


def _instances_of(annotation: Any) -> _Hook:
    return _only(lambda value: isinstance(value, get_origin(annotation) or annotation))


def _literal(value: Any, annotation: Any) -> Any:
    """The choice that equals the value, as the annotation spells it."""
    choices = get_args(annotation)
    return choices[choices.index(value)]


def _is_number(value: object) -> bool:
    """True and False are not numbers here, and nor is NaN, which alone differs from itself."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


def _first_that_fits(value: object, union: Any) -> object:
    """The value as the first member of a union that takes it, or else the most telling error."""
    specific = None
    for annotation in get_args(union):
        try:
            return converter.structure(value, annotation)
        except SpecError as error:
            specific = specific or error
        except _MISMATCH:
            continue
    raise specific or TypeError(union)


def _sequence(value: Any, annotation: Any) -> tuple[object, ...]:
    if isinstance(value, str | Mapping):
        raise TypeError(annotation)
    items = list(value)
    types = get_args(annotation)
    if types[-1] is ...:
        types = types[:1] * len(items)
    return tuple(converter.structure(*pair) for pair in zip(items, types, strict=True))


def _nested(value: Any, cls: type) -> object:
    """An instance of an attrs class, from itself or from a mapping of its options."""
    return value if isinstance(value, cls) else build(cls, {**value})


_origin: Callable[[Any], Any] = get_origin
converter = cattrs.Converter(detailed_validation=False, structure_fallback_factory=_instances_of)
converter.register_structure_hook(float, _only(_is_number, float))
converter.register_structure_hook(int, _only(lambda v: _is_number(v) and v == int(v), int))
converter.register_structure_hook(bool, _only(lambda v: isinstance(v, bool | np.bool_), bool))
converter.register_structure_hook(str, _only(lambda v: isinstance(v, str), str))
converter.register_structure_hook(NoneType, _only(lambda v: v is None))
converter.register_structure_hook(Path, lambda value, _: _folder.get() / value)
_HOOKS: list[tuple[Callable[[Any], bool], _Hook]] = [
    (lambda t: _origin(t) in (Union, UnionType), _first_that_fits),
    (lambda t: _origin(t) is Literal, _literal),
    (lambda t: _origin(t) is tuple, _sequence),
    (lambda t: _origin(t) is abc.Callable, _only(callable)),
    (attrs.has, _nested),
]
for _applies, _hook in _HOOKS:
    converter.register_structure_hook_func(_applies, _hook)
