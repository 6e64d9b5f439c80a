"""Everything public has a numpydoc docstring that fits it, and every example runs."""

import ast
import doctest
import importlib
import inspect
import typing
from functools import cached_property
from pathlib import Path

import attrs
import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

import gpframe
import gpframe_plugins
from gpframe.core.defaults import PROVIDER
from gpframe.core.kinds import KINDS
from gpframe.core.registry import registry
from test_public_interface import HOOKS, MODULES, RESULTS

PACKAGES = (gpframe, gpframe_plugins)
MAIN_CALLS = ("fit", "load", "validate", "analyse", "design", "compare", "Model.predict")


def built_in(kind):
    return [offer for offer in registry.offers(kind) if offer.provider == PROVIDER]


def public_names():
    """Each name that a public module exports, and the result of each analysis."""
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            yield f"{module.__name__}.{name}", getattr(module, name)
    for offer in built_in("analysis"):
        yield f"result of {offer.name}", typing.get_type_hints(offer.load().run)["return"]


def faults(path, item):
    """What is wrong with the documentation of a public name, and of its members."""
    if typing.get_origin(item) or type(item).__name__ == "TypeAliasType":
        return  # a type alias cannot hold a docstring
    if inspect.isfunction(item):
        yield from function_faults(path, item, item.__doc__)
    elif not item.__doc__:
        yield f"{path} has no docstring"
    elif inspect.isclass(item):
        yield from constructor_faults(path, item)
    if inspect.isclass(item):
        for name in public_members(item):
            yield from member_faults(f"{path}.{name}", item, name)


def function_faults(path, function, docstring):
    if not docstring:
        yield f"{path} has no docstring"
        return
    yield from parameter_faults(path, function, docstring)
    sections = parsed(docstring)
    returned = inspect.signature(function).return_annotation
    gives_nothing = returned in (None, "None", typing.NoReturn)
    if not (gives_nothing or sections["Returns"] or sections["Yields"]):
        yield f"{path} has no Returns or Yields"


def parameter_faults(path, function, docstring):
    taken = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    described = names_under(docstring, "Parameters", "Other Parameters")
    if sorted(described) != sorted(taken):
        yield f"{path} takes {taken}, but its Parameters are {described}"


def constructor_faults(path, cls):
    """The arguments of an attrs class are its fields, and users construct no result."""
    written = inspect.isfunction(vars(cls).get("__init__")) and not attrs.has(cls)
    if written and not issubclass(cls, RESULTS):
        yield from parameter_faults(path, cls.__init__, cls.__doc__)


def public_members(cls):
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    names = {*vars(cls), *fields}
    return sorted(name for name in names if name in HOOKS or not name.startswith("_"))


def member_faults(path, cls, name):
    member = definition(cls, name)
    inherited = (definition(base, name) for base in own_bases(cls))
    docstrings = [each.__doc__ for each in inherited if inspect.isfunction(each) and each.__doc__]
    if inspect.isfunction(member) and not is_property(cls, name):
        yield from function_faults(path, member, docstrings[0] if docstrings else None)
    elif type(member).__module__.startswith("sklearn."):
        return  # scikit-learn adds methods of its own to every estimator
    elif not docstrings and not is_listed(cls, name):
        lack = "has no docstring" if inspect.isfunction(member) else "is not under Attributes"
        yield f"{path} {lack}"


def own_bases(cls):
    """The class, and those of its bases that belong to gpframe or to this file."""
    homes = (*(package.__name__ for package in PACKAGES), __name__.partition(".")[0])
    return [base for base in cls.__mro__ if base.__module__.partition(".")[0] in homes]


def definition(cls, name):
    """What this very class defines under a name: for a method or property, the function."""
    member = vars(cls).get(name)
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member


def is_property(cls, name):
    return isinstance(vars(cls).get(name), property | cached_property)


def is_listed(cls, name):
    """Whether the docstring of the class, or of a base, describes this field or property."""
    docstrings = [base.__doc__ for base in own_bases(cls) if base.__doc__]
    return any(name in names_under(text, "Attributes", "Parameters") for text in docstrings)


def parsed(docstring):
    return NumpyDocString(inspect.cleandoc(docstring))


def names_under(docstring, *headings):
    sections = parsed(docstring)
    entries = [entry.name for heading in headings for entry in sections[heading]]
    return [name.strip(" *\\") for entry in entries for name in entry.split(",")]


def examples():
    """Every docstring with an example, read from wherever the packages are installed."""
    for package in PACKAGES:
        root = Path(package.__file__).parent
        for file in sorted(root.rglob("*.py")):
            yield from examples_in(file, file.relative_to(root.parent).as_posix())


def examples_in(file, label):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            name = f"{label}:{node.lineno}"
            text = str(node.value.value)
            test = doctest.DocTestParser().get_doctest(text, {}, name, label, node.lineno - 1)
            if test.examples:
                yield test


def failures_of(example):
    """doctest's account of what went wrong. An example sees only the names that it imports."""
    account = []
    example.globs = {"__name__": "__main__"}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    doctest.DocTestRunner(verbose=False, optionflags=flags).run(example, out=account.append)
    return "".join(account)


PUBLIC = dict(public_names())
COMPONENTS = {f"{kind} {offer.name}": offer for kind in KINDS for offer in built_in(kind)}


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_is_documented(path):
    found = list(faults(path, PUBLIC[path]))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", COMPONENTS)
def test_a_component_has_a_docstring_that_invents_no_option(name):
    cls = COMPONENTS[name].load()
    assert cls.__doc__
    options = {field.alias for field in attrs.fields(cls)}
    assert set(names_under(cls.__doc__, "Parameters")) <= options


@pytest.mark.parametrize("path", MAIN_CALLS)
def test_a_main_call_has_an_example(path):
    call = gpframe
    for name in path.split("."):
        call = getattr(call, name)
    assert doctest.DocTestParser().get_examples("\n".join(parsed(call.__doc__)["Examples"]))


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
@pytest.mark.usefixtures("offer")  # so that what an example registers is forgotten
def test_an_example_runs(example, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    failures = failures_of(example)
    pyplot.close("all")
    assert not failures, failures


@attrs.frozen
class Careless(gpframe.Design):
    """One fault of each sort, beside a field and an inherited docstring that are sound.

    Attributes
    ----------
    listed : int
        A field that is described.
    """

    listed: int
    unlisted: int

    def points(self, n, p, rng) -> gpframe.Array: ...

    def bare(self) -> None: ...

    @property
    def bare_property(self) -> int: ...

    def renamed(self, new) -> None:
        """Take an argument.

        Parameters
        ----------
        old : int
            Its former name.
        """

    def silent(self) -> int:
        """Return something."""


def test_each_sort_of_fault_is_found():
    assert list(faults("C", Careless)) == [
        "C.bare has no docstring",
        "C.bare_property has no docstring",
        "C.renamed takes ['new'], but its Parameters are ['old']",
        "C.silent has no Returns or Yields",
        "C.unlisted is not under Attributes",
    ]
    assert list(faults("f", lambda: None)) == ["f has no docstring"]


def test_a_docstring_from_another_library_does_not_count():
    class Table(dict):
        def clear(self) -> None: ...

    assert list(faults("T", Table)) == ["T has no docstring", "T.clear has no docstring"]


def test_a_wrong_example_is_found(tmp_path):
    file = tmp_path / "module.py"
    file.write_text('def f():\n    """Add.\n\n    >>> 1 + 1\n    3\n    """\n')
    (example,) = examples_in(file, "module.py")
    assert "Expected:\n    3" in failures_of(example)
