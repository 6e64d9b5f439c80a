"""What results say about themselves, in a form that a terminal and a report can both show."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import attrs

from gpframe.core import defaults
from gpframe.core.types import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False)
class Section:
    """A part of a report: paragraphs, tables by caption, and figures that draw on given axes."""

    title: str
    text: Sequence[str] = ()
    tables: Mapping[str, Table] = attrs.field(factory=dict)
    figures: Mapping[str, Callable[["Axes"], object]] = attrs.field(factory=dict)


class Reportable(ABC):
    """A result that can be printed and written as a report."""

    @abstractmethod
    def sections(self) -> Sequence[Section]: ...

    def save_html(self, path: str | PathLike[str]) -> None:
        """Write a report as one self-contained file."""
        pkgutil.resolve_name(defaults.RENDERER)(self, path)
