"""From a spec (a name, a mapping or an instance) to a component, and back."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from gpframe.core.errors import SpecError
from gpframe.core.kinds import KINDS, kind_of
from gpframe.core.options import build, converter
from gpframe.core.registry import registry


def create(kind: str, spec: object, /, **options: object) -> Any:
    """The component of this kind that `spec` describes, with `options` set on top of its own."""
    if isinstance(spec, str):
        return build(registry.find(kind, spec).load(), options)
    if isinstance(spec, Mapping):
        if not isinstance(spec.get("name"), str):
            raise SpecError(f'A {kind} given as a mapping needs a "name", not only {list(spec)}.')
        own = {key: value for key, value in spec.items() if key != "name"}
        return build(registry.find(kind, spec["name"]).load(), own | options)
    if kind_of(type(spec)) == kind:
        return build(type(spec), options_of(spec) | options) if options else spec
    adopt = getattr(KINDS.get(kind), "from_function", None)
    if adopt and callable(spec) and not isinstance(spec, type):
        return create(kind, adopt(spec), **options)
    raise SpecError(f'{spec!r} is no {kind}. Give a name, a mapping with a "name", or an instance.')


def part(kind: str, default: object) -> Any:
    """An attrs field that holds a component, or one or more if the default spec is a tuple."""
    if not isinstance(default, tuple):
        return attrs.field(default=default, converter=partial(create, kind))
    return attrs.field(
        default=default,
        converter=lambda specs: tuple(create(kind, spec) for spec in specs),
        validator=attrs.validators.min_len(1),
    )


def options_of(component: Any) -> dict[str, Any]:
    fields = attrs.fields(type(component))
    return {field.alias: getattr(component, field.name) for field in fields if field.init}


def to_spec(value: object, *, strict: bool = True) -> Any:
    """Plain data that `create` turns back into this component, with every option spelt out.

    What has no such form (a function, an unregistered class) is an error if `strict`, and
    otherwise stands as its name.
    """
    recurse = partial(to_spec, strict=strict)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): recurse(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [recurse(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    kind = kind_of(type(value))
    if kind is None and attrs.has(type(value)):
        return recurse(options_of(value))
    if kind and (name := registry.name_of(kind, type(value))):
        return {"name": name} | recurse(options_of(value))
    if strict:
        raise SpecError(
            f"{value!r} cannot be saved, because a saved model holds names and never code. Make "
            "it a component class, and offer that in a plugin or through gpframe.register."
        )
    return getattr(value, "__name__", type(value).__name__)


converter.register_structure_hook_func(
    lambda cls: cls in KINDS.values(), lambda spec, cls: create(str(kind_of(cls)), spec)
)
