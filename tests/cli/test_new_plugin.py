import importlib
import tomllib
from pathlib import Path

import pytest

import gpframe
from gpframe.core.kinds import KINDS
from gpframe.testing import check


@pytest.mark.usefixtures("offer")  # which restores the registry afterwards
@pytest.mark.parametrize("kind", KINDS)
def test_a_new_plugin_passes_its_checks(cli, kind, monkeypatch):
    status, out, _ = cli("new-plugin", kind, f"my_{kind}")
    folder = Path(out.strip()).resolve()
    assert (status, folder.name) == (0, f"gpframe-my-{kind}")
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    monkeypatch.syspath_prepend(folder)
    gpframe.register(importlib.import_module(project["entry-points"]["gpframe.v1"][f"my_{kind}"]))
    check(kind, f"my_{kind}")


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("colonel", "x", "not a kind"),
        ("kernel", "My-Kernel", "lower case"),
        ("kernel", "matern", "already a kernel"),
        ("kernel", "plugins", "clash"),
        ("kernel", "taken", "exists already"),
    ],
)
def test_a_bad_name_writes_nothing(cli, tmp_path, kind, name, message):
    (tmp_path / "gpframe-taken").mkdir()
    status, _, err = cli("new-plugin", kind, name)
    assert status == 2
    assert message in err
    assert [path.name for path in tmp_path.rglob("*")] == ["gpframe-taken"]
