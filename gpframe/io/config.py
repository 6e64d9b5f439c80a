"""TOML files, and KEY=VALUE settings on top of them."""

import re
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gpframe.core.errors import FormatError, SpecError
from gpframe.io import limits, text

_MANY_DOTS = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){{{limits.CONFIG_DEPTH}}}"""
)
_SLIPS = {
    "[“”‘’]": "Use straight quotation marks.",
    r'"[^"]*\\': "Write paths with forward slashes.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in small letters.",
    r"=\s*[^\W\d]": "Put text in quotation marks.",
    "\xa0": "Replace the no-break space.",
}


def read_config(path: Path) -> dict[str, Any]:
    """The contents of a TOML file. An error in it comes with a guess at the slip."""
    lines = []
    size = 0
    what = f"{path} has more than {{}} characters"
    with text.opened(path) as file:
        for line in text.lines(file, str(path), None, "save the file as UTF-8."):
            lines.append(line)
            size += len(line)
            limits.within(limits.CONFIG_CHARACTERS, size, what, "Is it a TOML file?")
    try:
        return _parse("".join(lines), str(path))
    except tomllib.TOMLDecodeError as error:
        line = _line_at_fault(error, lines).strip()[:200]
        remedy = next((v for slip, v in _SLIPS.items() if re.search(slip, line)), "Correct it.")
        raise FormatError(f"{path} is not valid TOML: {error}, in {line!r}. {remedy}") from error


def _line_at_fault(error: tomllib.TOMLDecodeError, lines: Sequence[str]) -> str:
    """The line that an error names, or else the last."""
    place = re.search(r"at line (\d+)", str(error))
    number = int(place[1]) if place else len(lines)
    return "".join(lines[number - 1 : number])


def _parse(document: str, source: str) -> dict[str, Any]:
    deep = FormatError(f"{source} nests more than {limits.CONFIG_DEPTH} deep. Flatten it.")
    if _MANY_DOTS.search(document):  # tomllib needs quadratic memory for such a key
        raise deep
    try:
        config = tomllib.loads(document)
    except RecursionError:
        raise deep from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError as error:
        raise FormatError(f"{source} holds a number with too many digits. Shorten it.") from error
    if _is_too_deep(config):
        raise deep
    return config


def _is_too_deep(config: object) -> bool:
    level = [config]
    for _ in range(limits.CONFIG_DEPTH):
        level = [child for node in level for child in _children(node)]
    return bool(level)


def _children(node: object) -> Iterable[object]:
    if isinstance(node, dict):
        return node.values()
    return node if isinstance(node, list) else ()


def with_settings(config: dict[str, Any], settings: Iterable[str]) -> dict[str, Any]:
    """Apply settings such as `kernel.nu=1.5`. A value is TOML, or else plain text."""
    for setting in settings:
        key, equals, given = setting.partition("=")
        if not equals:
            raise SpecError(f"Write a setting as KEY=VALUE, not {setting!r}.")
        if key.count(".") >= limits.CONFIG_DEPTH:
            raise SpecError(f"A setting nests more than {limits.CONFIG_DEPTH} deep. Flatten it.")
        try:
            value = _parse(f"value = {given}", f"The setting {key:.40}")["value"]
        except tomllib.TOMLDecodeError:
            value = given.strip() or given
        config = _assign(config, key.strip().split("."), value)
    return config


def _assign(node: object, path: list[str], value: object) -> Any:
    """A copy of `node` with `value` at the end of a path of keys."""
    if not path:
        return value
    key, *rest = path
    table = _as_table(node)
    return table | {key: _assign(table.get(key), rest, value)}


def _as_table(node: object) -> dict[str, object]:
    """A bare name, such as that of a kernel, becomes a table that can take options too."""
    if isinstance(node, dict):
        return node
    return {} if node is None else {"name": node}
