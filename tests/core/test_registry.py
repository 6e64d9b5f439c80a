import sys
import types

import pytest

import gpframe
from gpframe.core.registry import Registry


def entry(distribution, *records, error=None, hook="gpframe_components"):
    """An installed plugin that offers these records, and then raises `error` if given."""

    def components():
        yield from records
        if error:
            raise error

    module = types.ModuleType("plugin")
    setattr(module, hook, gpframe.hookimpl(components))
    dist = types.SimpleNamespace(name=distribution)
    return types.SimpleNamespace(name="same", dist=dist, load=lambda: module)


def kernel(name, target="gpframe_example.cauchy:Cauchy"):
    return gpframe.Component("kernel", name, target)


def test_a_bare_name_means_the_built_in_and_a_full_name_always_works():
    registry = Registry(lambda: [entry("a_b", kernel("k")), entry("gpframe-emulator", kernel("k"))])
    assert registry.find("kernel", "k").provider == "gpframe-emulator"
    assert registry.find("kernel", "A-b:k").provider == "a_b"


def test_an_ambiguous_name_lists_the_providers():
    registry = Registry(lambda: [entry("a", kernel("k")), entry("b", kernel("k"))])
    with pytest.raises(gpframe.SpecError, match="'a:k' or 'b:k'"):
        registry.find("kernel", "k")


@pytest.mark.parametrize(
    "broken",
    [
        entry("bad", kernel("half"), error=RuntimeError("late")),
        entry("bad", kernel("half"), error=SystemExit(1)),
        entry("bad", kernel("half"), hook="gpframe_component"),
        entry("bad", kernel("half"), gpframe.Component("colonel", "k", "a:B")),
        entry("bad", kernel("half"), kernel("half")),
    ],
)
def test_a_broken_plugin_is_recorded_and_offers_nothing(broken):
    registry = Registry(lambda: [broken, entry("good", kernel("k"))])
    assert [offer.name for offer in registry.offers("kernel")] == ["k"]
    assert list(registry.broken()) == ["bad (same)"]


def test_a_lazy_target_is_imported_on_first_use(tmp_path, monkeypatch):
    (tmp_path / "lazy_kernel.py").write_text("from gpframe_example.cauchy import Cauchy")
    monkeypatch.syspath_prepend(tmp_path)
    offer = Registry(lambda: [entry("a", kernel("k", "lazy_kernel:Cauchy"))]).find("kernel", "k")
    assert "lazy_kernel" not in sys.modules
    assert offer.load().__name__ == "Cauchy"


@pytest.mark.parametrize(
    ("target", "message"), [("nowhere:K", "failed to import"), (int, "subclass")]
)
def test_a_bad_target_is_explained(target, message):
    with pytest.raises(gpframe.SpecError, match=message):
        Registry(lambda: [entry("a", kernel("k", target))]).find("kernel", "k").load()


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(gpframe.SpecError, match="Did you mean 'matern'"):
        gpframe.create("kernel", "mattern")


def test_every_implementation_of_the_hook_in_a_plugin_counts():
    module, registry = types.ModuleType("plugin"), Registry(list)
    mark = gpframe.hookimpl(specname="gpframe_components")
    module.first, module.second = mark(lambda: [kernel("a")]), mark(lambda: [kernel("b")])
    registry.register(module)
    assert [offer.name for offer in registry.offers("kernel")] == ["a", "b"]
