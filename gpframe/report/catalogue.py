"""What each registered component says about itself."""

import inspect
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import attrs

from gpframe.core.errors import SpecError
from gpframe.core.kinds import KINDS
from gpframe.core.options import describe
from gpframe.core.registry import Offer, registry
from gpframe.core.results import Section
from gpframe.core.specs import to_spec
from gpframe.model.text import as_text


@attrs.frozen
class Entry:
    """A component's docstring, and each option's type and default."""

    kind: str
    name: str
    provider: str
    doc: str
    options: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, offer: Offer) -> "Entry":
        """A component that cannot be loaded is listed too, with its error."""
        try:
            component = attrs.resolve_types(offer.load())
        except (SpecError, NameError) as error:
            return cls(offer.kind, offer.name, offer.provider, f"BROKEN: {error}", {})
        options = {
            field.alias: {"type": describe(field.type or Any), "default": _default(field.default)}
            for field in attrs.fields(component)
            if field.init
        }
        doc = inspect.cleandoc(component.__doc__ or "")
        return cls(offer.kind, offer.name, offer.provider, doc, options)

    def text(self) -> str:
        """Its own page: the docstring, and a table of the options."""
        table = {
            "option": list(self.options),
            "type": [str(option["type"]) for option in self.options.values()],
            "default": [str(option["default"]) for option in self.options.values()],
        }
        tables = {"Options": table} if self.options else {}
        # The line break keeps even a short docstring from being wrapped again.
        text = [f"{self.kind} {self.name}, from {self.provider}", f"{self.doc}\n"]
        return as_text([Section(self.name, text, tables)])


def entries(kind: str | None = None, name: str | None = None) -> list[Entry]:
    """Every component, those of one kind, or the one of that kind and name."""
    if kind and name:
        return [Entry.of(registry.find(kind, name))]
    kinds = [kind] if kind else list(KINDS)
    return [Entry.of(offer) for each in kinds for offer in registry.offers(each)]


def listing_text(found: Sequence[Entry], broken: Mapping[str, str]) -> str:
    """A table for each kind, then the error of each plugin that could not be loaded."""
    by_kind = groupby(found, lambda entry: entry.kind)
    sections = [_listing(kind, list(group)) for kind, group in by_kind]
    failures = [f"Broken plugin {plugin}: {error}" for plugin, error in broken.items()]
    return as_text([*sections, Section("Broken", failures)])


def _listing(kind: str, found: Sequence[Entry]) -> Section:
    table = {
        kind: [entry.name for entry in found],
        "provider": [entry.provider for entry in found],
        "summary": [entry.doc.partition("\n")[0] for entry in found],
    }
    return Section(kind, tables={kind: table})


def _default(default: Any) -> object:
    """An attrs default as plain data."""
    if default is attrs.NOTHING:
        return "required"
    value = default.factory() if hasattr(default, "factory") else default
    return to_spec(value, strict=False)
