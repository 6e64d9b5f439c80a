"""From a spec (a name, a mapping or an instance) to a component, and back."""

from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from functools import partial
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.kinds import KINDS, kind_of
from gpframe.core.options import build, converter
from gpframe.core.registry import registry


def create(kind: str, spec: object, /, **options: object) -> Any:
    """The component that a spec describes.

    Parameters
    ----------
    kind : str
        Such as "kernel" or "emulator". `gpframe plugins` lists every kind and name.
    spec : str, mapping or component
        A name, a mapping of a "name" and options, or an instance. Some kinds take a function too.
    **options
        Options that are set on top of the spec's own.

    Returns
    -------
    object
        An instance of the kind's class.

    Raises
    ------
    SpecError
        If the name is unknown or an option is wrong. It has the path to the fault.

    Examples
    --------
    >>> import gpframe
    >>> kernel = gpframe.create("kernel", "matern", nu=1.5)
    >>> kernel.nu
    1.5
    >>> kernel == gpframe.create("kernel", {"name": "matern", "nu": 1.5})
    True
    """
    if isinstance(spec, str):
        return build(registry.find(kind, spec).load(), options)
    if isinstance(spec, Mapping):
        if not isinstance(spec.get("name"), str):
            raise SpecError(f'A {kind} given as a mapping needs a "name", not only {list(spec)}.')
        own = {key: value for key, value in spec.items() if key != "name"}
        return build(registry.find(kind, spec["name"]).load(), own | options)
    if kind_of(type(spec)) == kind:
        if not options:
            return spec
        return build(type(spec), options_of(spec) | options)
    from_function = getattr(KINDS.get(kind), "from_function", None)
    if from_function and callable(spec) and not isinstance(spec, type):
        return create(kind, from_function(spec), **options)
    raise SpecError(f'{spec!r} is no {kind}. Give a name, a mapping with a "name", or an instance.')


def part(kind: str, default: object) -> Any:
    """An attrs field by which one component holds another, given as any spec.

    Parameters
    ----------
    kind : str
        The kind of component that the field holds.
    default : spec or tuple of specs
        Its default. If that is a tuple, the field holds a tuple of one or more components.

    Returns
    -------
    object
        The field, to be assigned in the body of an attrs class.
    """
    if not isinstance(default, tuple):
        return attrs.field(default=default, converter=partial(create, kind))

    def create_each(specs: Iterable[object]) -> tuple[object, ...]:
        return tuple(create(kind, spec) for spec in specs)

    return attrs.field(
        default=default, converter=create_each, validator=attrs.validators.min_len(1)
    )


def has_option(kind: str, spec: object, option: str) -> bool:
    """Whether a spec's component has this option, which a newer keyword must then not shadow."""
    name = spec.get("name") if isinstance(spec, Mapping) else spec
    cls = registry.find(kind, name).load() if isinstance(name, str) else type(spec)
    return attrs.has(cls) and any(field.alias == option for field in attrs.fields(cls))


def options_of(component: Any) -> dict[str, Any]:
    """The keywords that would make this instance of an attrs class again."""
    fields = attrs.fields(type(component))
    return {field.alias: getattr(component, field.name) for field in fields if field.init}


def to_spec(value: object, *, strict: bool = True) -> Any:
    """Plain data that `create` turns back into a component, with every option spelt out.

    Parameters
    ----------
    value : object
        A component, or anything that may be among its options.
    strict : bool, default True
        Whether what has no such form (a function, an unregistered class) is a `SpecError`.
        Otherwise it stands as its name.

    Returns
    -------
    object
        Dicts, lists, text, numbers and None. A component becomes a dict with a "name".
    """
    recurse = partial(to_spec, strict=strict)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "mM":
        coarse = np.can_cast(value.dtype, f"{value.dtype.kind}8[us]")  # finer would be integers
        return recurse((value if coarse else value.astype(f"{value.dtype.kind}8[us]")).tolist())
    if isinstance(value, np.ndarray | np.generic):
        return recurse(value.tolist()) if value.dtype == object else value.tolist()
    if isinstance(value, date | time | timedelta):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): recurse(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [recurse(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    kind = kind_of(type(value))
    if kind is None and attrs.has(type(value)):
        return recurse(options_of(value))
    name = None if kind is None else registry.name_of(kind, type(value))
    if name:
        return {"name": name} | recurse(options_of(value))
    if strict:
        raise SpecError(
            f"{value!r} cannot be saved, because a saved model holds names and never code. Make "
            "it a component class, and offer that in a plugin or through gpframe.register."
        )
    return getattr(value, "__name__", type(value).__name__)


def name_of(component: object) -> str:
    """Its registered name without the provider, or else that of its class."""
    spec = to_spec(component, strict=False)
    full_name = spec["name"] if isinstance(spec, Mapping) else spec
    return str(full_name).rpartition(":")[2]


def _is_kind(annotation: object) -> bool:
    return annotation in KINDS.values()


def _component(spec: object, annotation: type) -> object:
    return create(str(kind_of(annotation)), spec)


# An option whose annotation is a kind takes any spec of that kind.
converter.register_structure_hook_func(_is_kind, _component)
