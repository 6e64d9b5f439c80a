"""What results say about themselves, in a form that a terminal and a report can both show."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import attrs

from gpframe.core import defaults
from gpframe.core.types import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False)
class Section:
    """A part of a report: paragraphs, tables by caption, and figures that draw on given axes.

    A `tone` marks a conclusion, whose first paragraph a report sets as a headline.
    """

    title: str
    text: Sequence[str] = ()
    tables: Mapping[str, Table] = attrs.field(factory=dict)
    figures: Mapping[str, Callable[["Axes"], object]] = attrs.field(factory=dict)
    tone: Literal["good", "bad"] | None = None


class Reportable(ABC):
    """A result that can be printed and written as a report."""

    @abstractmethod
    def sections(self) -> Sequence[Section]: ...

    def report(self) -> Sequence[Section]:
        """The sections of the HTML file, which may say more than is worth printing."""
        return self.sections()

    def configuration(self) -> Mapping[str, Any]:
        """The settings that reproduce this result, laid out as in a study file."""
        return {}

    def save_html(self, path: str | PathLike[str]) -> None:
        """Write a report as one self-contained file."""
        pkgutil.resolve_name(defaults.RENDERER)(self, path)

    def __str__(self) -> str:
        return str(pkgutil.resolve_name(defaults.AS_TEXT)(self.sections()))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return str(pkgutil.resolve_name(defaults.AS_HTML)(self.sections()))


def axes(ax: "Axes | None") -> "Axes":
    """The caller's axes, or else those of a new pyplot figure."""
    return ax or pkgutil.resolve_name("matplotlib.pyplot:subplots")(layout="constrained")[1]
