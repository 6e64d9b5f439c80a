"""Writing the package of a new plugin."""

import keyword
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory

from gpframe.core import defaults
from gpframe.core.errors import InputError, SpecError
from gpframe.core.registry import registry


def new_plugin(kind: str, name: str, parent: Path) -> Path:
    """Write a package with one working component and its tests, and return its folder."""
    words = _words(kind, name)
    folder = parent / words["distribution"]
    if folder.exists():
        raise InputError(f"{folder} exists already. Remove it, or choose another name.")
    module = words["module"]
    templates = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"{module}/__init__.py": "hook",
        f"{module}/component.py": kind,
        f"tests/test_{name}.py": "test",
    }
    files = {path: _fill(template, words) for path, template in templates.items()}
    try:
        _write_whole(folder, files)
    except OSError as error:
        message = f"Cannot write {folder}: {error.strerror}. Choose another place."
        raise InputError(message) from error
    return folder


def _words(kind: str, name: str) -> dict[str, str]:
    """What the templates call things, if the name is free and suits a class and a package."""
    taken = {offer.name for offer in registry.offers(kind)}
    title = name.title().replace("_", "")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or keyword.iskeyword(title):
        raise SpecError(f"Write the name in lower case, as in my_{kind}, not {name!r}.")
    if name in taken:
        raise SpecError(f"There is already a {kind} named {name!r}. Choose another name.")
    distribution = f"gpframe-{name.replace('_', '-')}"
    module = f"gpframe_{name}"
    if module == "gpframe_plugins" or distribution == defaults.PROVIDER:
        raise SpecError(f"{name!r} would clash with gpframe's own packages. Choose another name.")
    return {
        "kind": kind,
        "name": name,
        "Class": title,
        "distribution": distribution,
        "module": module,
    }


def _fill(template: str, words: Mapping[str, str]) -> str:
    text = resources.files(__name__).joinpath("templates", f"{template}.txt").read_text("utf-8")
    return Template(text).substitute(words)


def _write_whole(folder: Path, files: Mapping[str, str]) -> None:
    """The folder is written elsewhere and then renamed, so that a failure leaves none of it."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch, folder.name)
        for path, text in files.items():
            target = draft / path
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text, encoding="utf-8")
        draft.rename(folder)
