"""Checks for a component of any kind."""

import json
from typing import Any

import attrs

from gpframe.core.kinds import kind_of
from gpframe.core.registry import registry
from gpframe.core.specs import create, to_spec


def check_frozen(component: Any) -> None:
    """It is a frozen attrs class."""
    assert attrs.has(type(component)), "Decorate the class with @attrs.frozen."
    try:
        component.gpframe_probe = None
    except attrs.exceptions.FrozenError:
        return
    except AttributeError:
        pass
    raise AssertionError("Decorate the class with @attrs.frozen.")


def check_documented(component: Any) -> None:
    """It has a docstring of its own, which mentions every option that it adds."""
    cls = type(component)
    assert cls.__doc__, "Give the class a docstring."
    missing = [f.alias for f in attrs.fields(cls) if not f.inherited and f.alias not in cls.__doc__]
    assert not missing, f"The docstring does not mention {missing}."


def check_spec_round_trip(component: Any) -> None:
    """If it is registered, its options survive being written as JSON."""
    kind = str(kind_of(type(component)))
    if registry.name_of(kind, type(component)):
        assert create(kind, json.loads(json.dumps(to_spec(component)))) == component
