"""Writing the package of a new plugin."""

import keyword
import re
from importlib import resources
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory

from gpframe.core.errors import InputError, SpecError
from gpframe.core.registry import registry


def new_plugin(kind: str, name: str, parent: Path) -> Path:
    """Write a package with one working component and its tests, and return its folder."""
    taken = {offer.name for offer in registry.offers(kind)}
    title = name.title().replace("_", "")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or keyword.iskeyword(title):
        raise SpecError(f"Write the name in lower case, as in my_{kind}, not {name!r}.")
    if name in taken:
        raise SpecError(f"There is already a {kind} named {name!r}. Choose another name.")
    distribution, module = f"gpframe-{name.replace('_', '-')}", f"gpframe_{name}"
    if module == "gpframe_plugins" or distribution == "gpframe-emulator":
        raise SpecError(f"{name!r} would clash with gpframe's own packages. Choose another name.")
    if (folder := parent / distribution).exists():
        raise InputError(f"{folder} exists already. Remove it, or choose another name.")
    words = {"kind": kind, "name": name, "Class": title, "distribution": distribution}

    def fill(template: str) -> str:
        text = resources.files(__name__).joinpath("templates", f"{template}.txt").read_text("utf-8")
        return Template(text).substitute(words, module=module)

    files = {
        "pyproject.toml": fill("pyproject"),
        "README.md": fill("readme"),
        f"{module}/__init__.py": fill("hook"),
        f"{module}/component.py": fill(kind),
        f"tests/test_{name}.py": fill("test"),
    }
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=parent) as scratch:
            for path, text in files.items():
                (target := Path(scratch, distribution, path)).parent.mkdir(exist_ok=True)
                target.write_text(text, encoding="utf-8")
            Path(scratch, distribution).rename(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write {folder}: {error.strerror}. Choose another place."
        ) from error
    return folder
