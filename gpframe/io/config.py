"""TOML files, and KEY=VALUE settings on top of them."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpframe.core.errors import FormatError, SpecError


def read_config(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise FormatError(f"{path} is not valid TOML: {error}.") from error


def with_settings(config: dict[str, Any], settings: Iterable[str]) -> dict[str, Any]:
    """Apply settings such as `kernel.nu=1.5`. A value is TOML, or else plain text."""
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise SpecError(f"Write a setting as KEY=VALUE, not {setting!r}.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        config = _assign(config, key.strip().split("."), value)
    return config


def _assign(node: Any, path: list[str], value: object) -> Any:
    if not path:
        return value
    table = node if isinstance(node, dict) else {} if node is None else {"name": node}
    return table | {path[0]: _assign(table.get(path[0]), path[1:], value)}
