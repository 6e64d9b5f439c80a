"""The output's own scale, as a choice."""

from collections.abc import Mapping

import attrs

from gpframe import AffineMap, Transform


@attrs.frozen
class Identity(Transform):
    """The output as it is, even if the emulator would choose another scale: z = y."""

    def map(self, settings: Mapping[str, object]) -> AffineMap:
        return AffineMap()
