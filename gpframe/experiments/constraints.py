"""Which points may be run: linear relations, which are read and never evaluated, and functions."""

import inspect
import re
from collections.abc import Callable

import attrs
import numpy as np

from gpframe.core.errors import SpecError, listing
from gpframe.core.space import Space
from gpframe.core.types import Array
from gpframe.data.bounds import Bounds

_FORM = 'Write a linear relation, such as "a + b + c = 1" or "2 * width <= height - 0.5"'
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_ROUNDING = 1e-12  # of the size of a relation's terms: sides that differ by less are equal

# Each relation as left − right, times a sign, compared with 0.
_RELATIONS = {
    "<=": (1, "<="),
    ">=": (-1, "<="),
    "==": (1, "="),
    "≤": (1, "<="),
    "≥": (-1, "<="),
    "<": (1, "<"),
    ">": (-1, "<"),
    "=": (1, "="),
}


@attrs.frozen(eq=False)
class Linear:
    """wᵀx compared with `limit`, where the `relation` is "=", "<=" or "<"."""

    weights: Array
    relation: str
    limit: float

    @classmethod
    def read(cls, text: str, space: Space) -> "Linear":
        left, rest = _read_sum(text, text, space)
        sign = next((sign for sign in _RELATIONS if rest.startswith(sign)), None)
        if sign is None:
            raise _unreadable(text, rest, space)
        right, rest = _read_sum(rest.removeprefix(sign), text, space)
        if rest:
            raise _unreadable(text, rest, space)
        direction, relation = _RELATIONS[sign]
        terms = direction * (left - right)
        if not terms[:-1].any() or not np.isfinite(terms).all():
            raise SpecError(f"{text!r} constrains no input. {_FORM}.")
        return cls(terms[:-1], relation, -terms[-1])

    def holds(self, X: Array) -> Array:
        excess = X @ self.weights - self.limit
        slack = _ROUNDING * (np.abs(X) @ np.abs(self.weights) + abs(self.limit))
        if self.relation == "=":
            return np.asarray(np.abs(excess) <= slack)
        return np.asarray(excess < -slack if self.relation == "<" else excess <= slack)


@attrs.frozen(eq=False)
class Rule:
    """A Python function that says whether one point is allowed.

    It gets the inputs that it names as `keywords`, or else a vector of them all.
    """

    function: Callable[..., object]
    bounds: Bounds
    keywords: tuple[str, ...]

    @classmethod
    def of(cls, function: Callable[..., object], bounds: Bounds) -> "Rule":
        try:
            parameters = inspect.signature(function).parameters
        except ValueError:  # compiled functions may have none
            return cls(function, bounds, ())
        takes_any = any(own.kind is own.VAR_KEYWORD for own in parameters.values())
        keywords = tuple(name for name in bounds.names if takes_any or name in parameters)
        return cls(function, bounds, keywords)

    def holds(self, X: Array) -> Array:
        try:
            answers = self._answers(X)
        except Exception as error:
            raise SpecError(
                f"The function raised {error!r}. Give it parameters named after any of "
                f"{listing(self.bounds.names)}, or one for a vector of them all.",
                ("constraints",),
            ) from error
        for answer in answers:
            if not isinstance(answer, bool | np.bool_):
                message = f"The function returned {answer!r:.80}. Return True or False."
                raise SpecError(message, ("constraints",))
        return np.array(answers, dtype=bool)

    def _answers(self, X: Array) -> list[object]:
        if not self.keywords:
            return [self.function(x) for x in self.bounds.array(X)]
        table = self.bounds.table(X)
        rows = zip(*(table[name].tolist() for name in self.keywords), strict=True)
        return [self.function(**dict(zip(self.keywords, row, strict=True))) for row in rows]


def read_constraints(given: object, bounds: Bounds) -> tuple[list[Linear], list[Rule]]:
    """From one constraint or several."""
    relations = []
    rules = []
    with SpecError.under("constraints"):
        for item in given if isinstance(given, list | tuple) else [given]:
            if isinstance(item, str):
                relations.append(Linear.read(item, bounds.space))
            elif callable(item):
                rules.append(Rule.of(item, bounds))
            else:
                raise SpecError(f"{_FORM}, or give a function, not {item!r:.80}.")
    return relations, rules


def _read_sum(rest: str, text: str, space: Space) -> tuple[Array, str]:
    """The sum that starts `rest`, as each input's weight and then a constant; and what is left."""
    # The longest name is tried first, so that names may hold spaces, signs and each other.
    names = "|".join(map(re.escape, sorted(space.names, key=len, reverse=True)))
    product = rf"(?:(?P<factor>{_NUMBER})\s*\*?\s*)??(?P<name>{names})(?!\w)"
    term = re.compile(rf"\s*(?P<sign>[+-]?)\s*(?:{product}|(?P<constant>{_NUMBER}))\s*")
    weights = np.zeros(len(space.inputs) + 1)
    while True:
        match = term.match(rest)
        if not match:
            raise _unreadable(text, rest, space)
        size = float(match["sign"] + (match["factor"] or match["constant"] or "1"))
        weights[_place_of(match["name"], space) if match["name"] else -1] += size
        rest = rest[match.end() :]
        if not rest.startswith(("+", "-")):
            return weights, rest


def _place_of(name: str, space: Space) -> int:
    k = space.names.index(name)
    item = space.inputs[k]
    if item.levels or item.dtype not in ("float", "int", "bool"):
        raise SpecError(
            f"{name!r} has levels or times, which cannot be added up. Constrain it with a "
            "function, from Python."
        )
    return k


def _unreadable(text: str, rest: str, space: Space) -> SpecError:
    where = f"from {rest.strip()!r}" if rest.strip() else "as it ends too soon"
    return SpecError(f"Cannot read {text!r}, {where}. {_FORM}, among {listing(space.names)}.")
