"""Finding the columns that a user means. A table without a header has positions for its keys."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from gpframe.core.errors import DataError, listing, warn
from gpframe.core.types import Array
from gpframe.data.columns import find_column, has_columns
from gpframe.data.identifiers import is_identifier, may_be_identifier

Choice: TypeAlias = str | int | tuple[str | int, ...]
"""Columns by name, by position from 1, or as a range of positions such as "2-5"."""

AsRead: TypeAlias = dict[Any, Array]


def input_keys(
    table: AsRead,
    names: Sequence[str],
    named: bool,
    choice: Choice,
    path: Path,
    spare: int,
    whole: AsRead | None = None,
) -> list[Any]:
    """The columns that hold a model's inputs. `spare` more may hold its outputs.

    A `choice` counts its positions in the `whole` table.
    """
    keys = chosen_keys(whole or table, choice, path)
    if not keys and has_header(table) and (named or has_columns(names, list(table))):
        return [key_of(table, name, path) for name in names]
    keys = keys or _by_position(table, names, path, spare)
    if len(keys) != len(names):
        raise DataError(
            f"The model has {len(names)} inputs ({listing(names)}), and {path} gives {len(keys)} "
            "columns for them. Say which they are, in that order, as in --inputs 2,3."
        )
    return keys


def renamed(table: AsRead, keys: Sequence[Any], names: Sequence[str]) -> dict[str, Array]:
    """The table with these columns under these names, and a name for every other."""
    titles = dict(zip(keys, names, strict=True))
    kept = (key for key in table if key in titles or key not in names)
    return {titles.get(k, k if isinstance(k, str) else f"column_{k + 1}"): table[k] for k in kept}


def _by_position(table: AsRead, names: Sequence[str], path: Path, spare: int) -> list[Any]:
    keys = quantities(table)
    if len(keys) <= len(names):
        return keys
    numbered = [re.fullmatch(r"x([1-9]\d{0,5})", name) for name in names]
    places = [int(match[1]) - 1 for match in numbered if match]
    scattered = len(places) == len(names) and places != list(range(len(names)))
    if scattered and all(place in table for place in places):
        return places  # where they stood in the training table, which had no names
    if len(keys) != len(names) + spare or may_be_identifier(None, table[keys[0]]):
        return keys
    chosen = keys[: len(names)]
    warn(
        f"Took columns {listing(map(shown, chosen))} of {path} as {listing(names)}, and the rest "
        "as outputs. Choose others with --inputs."
    )
    return chosen


def chosen_keys(table: AsRead, choice: Choice, path: Path) -> list[Any]:
    """The keys of the chosen columns. A name comes before a position that is spelt like it."""
    keys, found = list(table), []
    for item in choice if isinstance(choice, tuple) else (choice,):
        span = re.fullmatch(r"(-?\d{1,9})(?:-(\d{1,9}))?", str(item), re.ASCII)
        if not span or (isinstance(item, str) and item in keys):
            found.append(key_of(table, str(item), path))
            continue
        first, last = int(span[1]), int(span[2] or span[1])
        width = len(keys) if has_header(table) else max(keys, default=-1) + 1
        if not 1 <= first <= last <= width:
            raise DataError(f"{path} has no column {item}. Give a position from 1 to {width}.")
        found += (
            keys[first - 1 : last]
            if has_header(table)
            else [k for k in keys if first <= k + 1 <= last]
        )
    return list(dict.fromkeys(found))


def key_of(table: AsRead, name: str, path: Path) -> Any:
    if not has_header(table):
        raise DataError(
            f"{path} has no header, so no column is called {name!r}. Give a position from 1 to "
            f"{len(table)}, or the line of the names, as in --read header=1."
        )
    try:
        return list(table)[find_column(name, list(table))]
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def quantities(table: AsRead) -> list[Any]:
    return [key for key, column in table.items() if not is_identifier(key, column)]


def has_header(keys: Iterable[Any]) -> bool:
    return any(isinstance(key, str) for key in keys)


def shown(key: str | int) -> str:
    return repr(key) if isinstance(key, str) else str(key + 1)
