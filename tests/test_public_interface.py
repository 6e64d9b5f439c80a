"""The released names, signatures and options. Run this file to record additions."""

import importlib
import inspect
from pathlib import Path

import attrs
from typer.main import get_command

from gpframe.cli import app
from gpframe.core.defaults import PROVIDER
from gpframe.report.catalogue import entries

RECORD = Path(__file__).with_name("public-interface.txt")
MODULES = ["gpframe", "gpframe.numerics", "gpframe.testing", "gpframe.sklearn"]


def signature(function):
    """Names and kinds of parameters, with = where there is a default."""
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def describe(path, item):
    if not inspect.isclass(item):
        yield path + (signature(item) if inspect.isfunction(item) else "")
        return
    own = inspect.isfunction(vars(item).get("__init__"))
    yield path + (signature(item) if own else "")
    fields = [field.name for field in attrs.fields(item)] if attrs.has(item) else []
    for name in sorted({*vars(item), *fields}):
        member = getattr(item, name, None)
        if not name.startswith("_"):
            yield f"{path}.{name}" + (
                signature(member) if inspect.isroutine(member) and callable(member) else ""
            )


def interface():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    for entry in entries():
        if entry.provider == PROVIDER:
            yield f"{entry.kind} {entry.name}: {' '.join(entry.options)}".strip()
    for name, command in get_command(app).commands.items():
        yield f"command {name}: {' '.join(flag for p in command.params for flag in p.opts)}"


def test_the_public_interface_is_as_recorded():
    assert list(interface()) == RECORD.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    RECORD.write_text("\n".join(interface()) + "\n", encoding="utf-8")
