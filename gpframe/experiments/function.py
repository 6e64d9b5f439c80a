"""A user's Python function as a simulator. Nowhere else does gpframe run code named in a file."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs

from gpframe.core.errors import SpecError, listing, suggest
from gpframe.core.types import Array
from gpframe.data.bounds import Bounds
from gpframe.experiments.experiment import OneRun
from gpframe.experiments.program import Program
from gpframe.experiments.running import Pointwise

_WHERE = ("simulator", "function")


@attrs.frozen
class Function(Program):
    """The [simulator] table that names a function. Reading it imports nothing."""

    function: str = attrs.field()
    output: str | tuple[str, ...] = ()
    options: dict[str, Any] = attrs.field(factory=dict)

    @function.validator
    def _has_two_parts(self, _: object, function: str) -> None:
        if not all(function.rpartition(":")):
            message = f'Write "file.py:function" or "module:function", not {function!r}.'
            raise SpecError(message, ("function",))

    @property
    def name(self) -> str:
        return self.function

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.output,) if isinstance(self.output, str) else self.output

    def files(self, folder: Path) -> list[Path]:
        file = self._file(folder)
        return [file] if file else []

    def code(self, folder: Path) -> str:
        """The text of its file or module, once that is loaded. A compiled module has none."""
        module = sys.modules.get(self._source)
        file = self._file(folder) or Path(getattr(module, "__file__", None) or "")
        return file.read_text("utf-8", errors="replace") if file.suffix == ".py" else ""

    def load(self, folder: Path, bounds: Bounds) -> Pointwise:
        """Import the function, and adapt it to take one run's inputs as a vector."""
        source, _, name = self.function.rpartition(":")
        module = _import(source, self._file(folder), folder)
        try:
            target = attrgetter(name)(module)
        except AttributeError:
            offered = [key for key, value in vars(module).items() if callable(value)]
            raise SpecError(f"{source} has no {name!r}. {suggest(name, offered)}", _WHERE) from None
        if not callable(target):
            raise SpecError(f"{name!r} in {source} is not a function.", _WHERE)
        return Pointwise(_adapt(target, name, bounds, self.options), bounds, self.outputs)

    @property
    def _source(self) -> str:
        """The file or the module, as it was written."""
        return self.function.rpartition(":")[0]

    def _file(self, folder: Path) -> Path | None:
        return folder / self._source if self._source.endswith(".py") else None


def _import(source: str, file: Path | None, folder: Path) -> object:
    """The module that `source` names. A file is run afresh each time."""
    if file and not file.is_file():
        raise SpecError(f"There is no file {file}. Its path is relative to the study.", _WHERE)
    # As for a script, the modules beside it can be imported, now or when the function runs.
    beside = str((file.parent if file else folder).resolve())
    if beside not in sys.path:
        sys.path.insert(0, beside)
    try:
        if file is None:
            return pkgutil.resolve_name(f"{source}:")
        module = ModuleType(f"_gpframe_study_{file.stem}")
        sys.modules[module.__name__] = module
        module.__file__ = str(file.resolve())
        exec(compile(file.read_bytes(), module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise SpecError(f"Importing {source} raised {error!r}. Correct it.", _WHERE) from error
    return module


def _adapt(
    target: Callable[..., object], name: str, bounds: Bounds, options: Mapping[str, object]
) -> OneRun:
    """Call by keyword if the function takes the inputs' names, and otherwise with a vector."""
    inputs = bounds.names

    def by_keyword(x: Array) -> object:
        values = {key: column.item() for key, column in bounds.table(x[None]).items()}
        return target(**values, **options)

    def with_vector(x: Array) -> object:
        return target(bounds.array(x[None])[0], **options)

    both = [key for key in options if key in inputs]
    if both:
        raise SpecError(f"{both[0]!r} is an input already. Remove one.", ("simulator", "options"))
    try:
        signature = inspect.signature(target)
    except ValueError:  # compiled functions may have none
        return with_vector
    if _accepts(signature, **dict.fromkeys(inputs), **options):
        return by_keyword
    named = set(inputs) & set(list(signature.parameters)[1:])  # so keywords were meant
    if _accepts(signature, None, **options) and not named:
        return with_vector
    raise SpecError(
        f"{name}{signature} cannot be called with {listing([*inputs, *options], 30)}. Give it a "
        "parameter named after each input, or one parameter for a vector of them all.",
        _WHERE,
    )


def _accepts(signature: inspect.Signature, /, *arguments: object, **keywords: object) -> bool:
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        return False
    return True
