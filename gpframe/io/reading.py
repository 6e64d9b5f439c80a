"""The options that settle how a table is read, where the file itself does not."""

from collections.abc import Iterable
from typing import Literal

import attrs

from gpframe.core.errors import SpecError
from gpframe.core.kinds.format import Format
from gpframe.core.options import build
from gpframe.core.specs import options_of
from gpframe.io.config import with_settings

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MARKS = {"point": ".", "comma": ","}


@attrs.frozen
class Reading:
    """Whatever is not given is found from the file.

    separator: one character, or "tab", "space", "comma" or "semicolon".
    decimal: the decimal mark, "point" or "comma".
    encoding: of a file without a byte-order mark, such as "cp1251".
    header: the line that holds the names; true for the first, or false if there is none.
    sheet: of a workbook, by name or by position from 1.
    variables: the arrays or groups to read, in a file that has such; a list, or names and commas.
    transpose: whether the runs are columns; or "inputs" or "outputs", for one of two files.
    dates: whether 01/02/2024 is "day_first" or "month_first".
    format: the component that reads the file.
    """

    separator: str | None = attrs.field(default=None)
    decimal: Literal["point", "comma", ".", ","] | None = None
    encoding: str | None = attrs.field(default=None)
    header: bool | int | None = attrs.field(default=None)
    sheet: str | int | None = None
    variables: str | tuple[str, ...] = ()
    transpose: bool | Literal["inputs", "outputs"] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    format: Format | None = None

    @separator.validator
    def _one_character(self, _: object, separator: str | None) -> None:
        if separator is not None and (len(self.delimiter or "") != 1 or separator in '"\r\n\0'):
            message = f'Give one character, "tab" or "space", not {separator!r}.'
            raise SpecError(message, ("separator",))

    @encoding.validator
    def _known(self, _: object, encoding: str | None) -> None:
        try:
            "x".encode("utf-8" if encoding is None else encoding)
        except (LookupError, ValueError):
            message = f'There is no encoding {encoding!r}. Give one such as "cp1252" or "gbk".'
            raise SpecError(message, ("encoding",)) from None

    @header.validator
    def _a_line(self, _: object, header: int | None) -> None:
        if header is not None and header is not False and header < 1:
            raise SpecError("Lines count from 1. For no header, give false.", ("header",))

    @property
    def delimiter(self) -> str | None:
        return self.separator and _SEPARATORS.get(self.separator, self.separator)

    @property
    def mark(self) -> str | None:
        return self.decimal and _MARKS.get(self.decimal, self.decimal)

    @property
    def variable_names(self) -> tuple[str, ...]:
        names = self.variables.split(",") if isinstance(self.variables, str) else self.variables
        return tuple(name.strip() for name in names if name.strip())

    @property
    def transposed(self) -> bool:
        return self.transpose in (True, "inputs")

    @property
    def of_outputs(self) -> "Reading":
        """These options, for a second file that holds the outputs."""
        return attrs.evolve(self, transpose=self.transpose in (True, "outputs"))

    def with_settings(self, settings: Iterable[str] | None) -> "Reading":
        """These options, under settings such as `decimal=comma`."""
        with SpecError.under("read"):
            return build(Reading, with_settings(options_of(self), settings or ()))


AUTOMATIC = Reading()


def settle(*choices: str) -> str:
    """The sentence that ends a message about an ambiguity."""
    options = " or ".join(f"--read {choice}" for choice in choices)
    return f"Say which with {options} (in a study, under [data.read])."
