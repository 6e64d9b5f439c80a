"""The one hook through which every component, built in or not, is offered."""

from collections.abc import Iterable

import attrs
import pluggy

ENTRY_POINT_GROUP = "gpframe.v1"

hookspec = pluggy.HookspecMarker("gpframe")
hookimpl = pluggy.HookimplMarker("gpframe")
"""The decorator that marks a plugin's `gpframe_components`."""


@attrs.frozen
class Component:
    """A plugin's offer of a class under a name.

    Attributes
    ----------
    kind : str
        Such as "kernel" or "emulator".
    name : str
        What a spec calls it.
    target : type or str
        The class, or "module:Class" to import on first use.
    """

    kind: str
    name: str
    target: type | str


@hookspec
def gpframe_components() -> Iterable[Component]:
    """Yield the components that this plugin offers."""
    raise NotImplementedError
