"""A fitted `auto`: the mixture, and the account of how it was chosen."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gpframe import Array, CrossValidator, Distribution, Fitted, Mixture, Section, to_spec
from gpframe.numerics import MixedForm
from gpframe_plugins.auto.contender import Contender
from gpframe_plugins.auto.widened import WidenedValidator, widen


@attrs.frozen(eq=False)
class FittedAuto(Fitted):
    """`members` come in order of weight. `account` holds the `text` and `table` that explain them.

    `closed_form` is false where leave-one-out at fixed parameters would flatter the members.
    """

    members: Sequence[Contender]
    weights: Array
    widths: Array
    account: Mapping[str, Any]
    closed_form: bool
    y: Array

    def predict(self, X: Array, noise: bool) -> Distribution:
        pairs = zip(self.members, self.widths, strict=True)
        parts = [widen(member.fitted.predict(X, noise), width) for member, width in pairs]
        return parts[0] if len(parts) == 1 else Mixture(parts, self.weights)

    def gradient(self, X: Array) -> Array:
        slopes = [member.fitted.gradient(X) for member in self.members]
        return np.tensordot(self.weights, slopes, axes=1)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Those of the member with most weight, and the `weights` of all."""
        weights: dict[str, float] = {}
        for member, weight in zip(self.members, self.weights, strict=True):
            weights[member.label] = weights.get(member.label, 0.0) + float(weight)
        return {**self.members[0].fitted.parameters, "weights": weights}

    def state(self) -> dict[str, Any]:
        members = [
            {"emulator": to_spec(m.emulator), "state": m.fitted.state(), "evidence": m.evidence}
            for m in self.members
        ]
        kept = ("weights", "widths", "account", "closed_form")
        return {"members": members} | {name: getattr(self, name) for name in kept}

    def cross_validator(self, folds: Sequence[Array]) -> CrossValidator | None:
        if not self.closed_form:
            return None
        parts = []
        for member, width in zip(self.members, self.widths, strict=True):
            part = member.fitted.cross_validator(folds)
            if part is None:
                return None
            parts.append(WidenedValidator(part, width, self.y))
        return parts[0] if len(parts) == 1 else MixedForm(parts.__getitem__, self.weights)

    def sections(self) -> Sequence[Section]:
        tables = {"Candidates": self.account["table"]} if "table" in self.account else {}
        own = Section("Choice of emulator", self.account["text"], tables)
        return [own, *self.members[0].fitted.sections()]
