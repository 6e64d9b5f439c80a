"""How to fit: an emulator, and the settings that apply whichever emulator it is."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gpframe.core import defaults
from gpframe.core.errors import SpecError
from gpframe.core.kinds import Emulator
from gpframe.core.options import build
from gpframe.core.registry import registry
from gpframe.core.specs import create
from gpframe.workflow.constant import UnlessConstant
from gpframe.workflow.outputs.choice import PerOutput


@attrs.frozen
class Recipe:
    """The keywords of `fit`, apart from the data."""

    emulator: Emulator
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    drop_failed: bool = False
    categorical: tuple[str | int, ...] = ()

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Recipe":
        """Keywords that are no settings of the recipe are options of the emulator."""
        own = {key: value for key, value in keywords.items() if key in attrs.fields_dict(cls)}
        options = {key: value for key, value in keywords.items() if key not in own}
        spec = own.get("emulator") or {}
        if isinstance(spec, Mapping) and "name" not in spec:
            spec = {"name": _default_for({*spec, *options}), **spec}
        try:
            own["emulator"] = create("emulator", spec, **options)
        except SpecError as error:
            inside = not error.path or error.path[0] not in options
            raise (error.under("emulator") if inside else error) from None
        if not isinstance(seed := own.get("seed", 0), int | np.integer | float | str):
            own["seed"] = int(np.random.default_rng(seed).integers(2**63))
        if isinstance(own.get("categorical"), str | int):
            own["categorical"] = [own["categorical"]]
        return build(cls, own)

    def assembled(self) -> Emulator:
        """The emulator, inside the layers that every emulator shares."""
        return PerOutput(UnlessConstant(self.emulator))


def _default_for(options: set[str]) -> str:
    def lacking(name: str) -> int:
        return len(
            options - {f.alias for f in attrs.fields(registry.find("emulator", name).load())}
        )

    return min(defaults.EMULATORS, key=lacking)
