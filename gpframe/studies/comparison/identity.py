"""What makes two pieces of work the same. Stored studies depend on every detail of this."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from gpframe.core import defaults
from gpframe.core.kinds import kind_of
from gpframe.core.specs import to_spec


def plain(value: object) -> Any:
    """Like `to_spec`, but without the options that have their default.

    So a result outlives both the spelling out of a default and a release that adds an option.
    """
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return str(value.resolve())
    cls = type(value)
    if not attrs.has(cls):
        return to_spec(value)
    spec: dict[str, object] = {}
    if kind_of(cls) and not _is_default_transform(value):
        spec["name"] = _name(value)
    for field in attrs.fields(cls):
        if not field.init:
            continue
        option = plain(getattr(value, field.name))
        if field.default is attrs.NOTHING or option != plain(_default(field, value)):
            spec[field.alias] = option
    return spec


def digest(*parts: object) -> str:
    """128 bits that depend on these plain values, and not on the order of any keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def seed_of(*parts: object) -> int:
    """The first 60 bits of the digest, which fit in a signed 64-bit integer."""
    return int(digest(*parts)[:15], 16)


def _is_default_transform(component: object) -> bool:
    """Its name is a default like any other, so with no options it is spelt `{}`."""
    return kind_of(type(component)) == "transform" and _name(component) == defaults.TRANSFORM


def _name(component: object) -> str:
    """Its registered name, whether or not its options could be saved."""
    spec = to_spec(component, strict=False)
    if not isinstance(spec, Mapping):
        spec = to_spec(component)  # which explains that it is not registered
    return str(spec["name"])


def _default(field: Any, owner: object) -> object:
    """The value that the field would have had, if the owner had not been given one."""
    value = field.default
    if hasattr(value, "factory"):
        value = value.factory(owner) if value.takes_self else value.factory()
    return field.converter(value) if callable(field.converter) else value
