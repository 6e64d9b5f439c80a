"""What makes two pieces of work the same. Stored studies depend on every detail of this."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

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
    spec = {"name": _name(value)} if kind_of(cls) else {}
    for field in (field for field in attrs.fields(cls) if field.init):
        option = plain(getattr(value, field.name))
        if field.default is attrs.NOTHING or option != plain(_default(field, value)):
            spec[field.alias] = option
    return spec


def digest(*parts: object) -> str:
    """128 bits that depend on these plain values, and not on the order of any keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def seed_of(*parts: object) -> int:
    return int(digest(*parts)[:15], 16)


def _name(component: object) -> str:
    spec = to_spec(component, strict=False)
    return str((spec if isinstance(spec, Mapping) else to_spec(component))["name"])


def _default(field: Any, owner: object) -> object:
    value = field.default
    if hasattr(value, "factory"):
        value = value.factory(owner) if value.takes_self else value.factory()
    return field.converter(value) if callable(field.converter) else value
