"""How to fit: an emulator, and the settings that apply whichever emulator it is."""

from collections.abc import Mapping
from typing import Any

import attrs

from gpframe.core import defaults
from gpframe.core.errors import SpecError
from gpframe.core.kinds.emulator import Emulator
from gpframe.core.options import build
from gpframe.core.registry import registry
from gpframe.core.seeds import whole_seed
from gpframe.core.specs import create
from gpframe.model.layers.choice import Layers, Method
from gpframe.model.layers.transformed import Transform


@attrs.frozen
class Recipe:
    """The keywords of `fit`, apart from the data."""

    emulator: Emulator
    seed: int = attrs.field(default=0, validator=attrs.validators.ge(0))
    drop_failed: bool = False
    categorical: tuple[str | int, ...] = ()
    transform: Transform | None = None
    outputs: Method | None = attrs.field(default=None)
    components: int | float | None = attrs.field(default=None)

    @outputs.validator
    def _offered(self, _: object, method: Method | None) -> None:
        if method == "shared" and self.emulator.shared() is None:
            raise SpecError(
                "With these options, this emulator cannot share its parameters between outputs. "
                'Use "independent" or "pca", or another emulator.',
                ("outputs",),
            )

    @components.validator
    def _count_or_share(self, _: object, count: float | None) -> None:
        if count is not None and self.outputs not in (None, "pca"):
            raise SpecError('Only outputs="pca" has components.', ("components",))
        if count is not None and not (0 < count < 1 or (count >= 1 and count % 1 == 0)):
            advice = (
                f"Give a number of components, or a share of the variance below 1, not {count}."
            )
            raise SpecError(advice, ("components",))

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Recipe":
        """Keywords that are no settings of the recipe are options of the emulator."""
        own = {key: value for key, value in keywords.items() if key in attrs.fields_dict(cls)}
        options = {key: value for key, value in keywords.items() if key not in own}
        spec = own.get("emulator") or {}
        if isinstance(spec, Mapping) and "name" not in spec:
            spec = {"name": _default_for({*spec, *options}, own.get("outputs") == "shared"), **spec}
        try:
            own["emulator"] = create("emulator", spec, **options)
        except SpecError as error:
            if error.path and error.path[0] in options:
                raise
            raise SpecError(error.message, ("emulator", *error.path)) from error.__cause__
        own["seed"] = whole_seed(own.get("seed", 0))
        if isinstance(own.get("categorical"), str | int):
            own["categorical"] = [own["categorical"]]
        if isinstance(transform := own.get("transform"), str | float | int):
            own["transform"] = {"name" if isinstance(transform, str) else "power": transform}
        return build(cls, own)

    def assembled(self, *, fresh: bool = False) -> Emulator:
        """The emulator, inside the layers that every emulator shares."""
        return Layers(self.emulator, self.transform, self.outputs, self.components, fresh)


def _default_for(options: set[str], shared: bool) -> str:
    def lacking(name: str) -> int:
        return len(
            options - {f.alias for f in attrs.fields(registry.find("emulator", name).load())}
        )

    able = [name for name in defaults.EMULATORS if not shared or create("emulator", name).shared()]
    return min(able or defaults.EMULATORS, key=lacking)
