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
from gpframe.model.summary import as_text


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
        table = {"option": list(self.options)}
        table |= {key: [str(o[key]) for o in self.options.values()] for key in ("type", "default")}
        text = [f"{self.kind} {self.name}, from {self.provider}", f"{self.doc}\n"]
        return as_text([Section(self.name, text, {"Options": table} if self.options else {})])


def entries(kind: str | None = None, name: str | None = None) -> list[Entry]:
    if kind and name:
        return [Entry.of(registry.find(kind, name))]
    return [Entry.of(offer) for k in ([kind] if kind else KINDS) for offer in registry.offers(k)]


def listing_text(found: Sequence[Entry], broken: Mapping[str, str]) -> str:
    sections = []
    for kind, group in groupby(found, lambda entry: entry.kind):
        rows = [(e.name, e.provider, e.doc.partition("\n")[0]) for e in group]
        table = dict(zip((kind, "provider", "summary"), zip(*rows, strict=True), strict=True))
        sections.append(Section(kind, tables={kind: table}))
    failures = [f"Broken plugin {plugin}: {error}" for plugin, error in broken.items()]
    return as_text([*sections, Section("Broken", failures)])


def _default(default: Any) -> Any:
    if default is attrs.NOTHING:
        return "required"
    return to_spec(default.factory() if hasattr(default, "factory") else default, strict=False)
