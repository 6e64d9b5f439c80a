import json
import zipfile

import numpy as np
import pytest

import gpframe
from gpframe.testing.emulator import assert_same, example


@pytest.fixture
def saved(tmp_path):
    X, y = example()
    model = gpframe.fit(np.vstack([X, X[0]]), np.append(y, y[0]), "gp", kernel="cauchy")
    model.save(tmp_path / "m.gpf")
    return model, tmp_path / "m.gpf"


def edit(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["model.json"])
    change(document)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, data)


def test_a_third_party_kernel_and_the_warnings_survive(saved):
    model, path = saved
    assert_same(gpframe.load(path), model)
    assert gpframe.load(path).warnings == model.warnings != ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=99), "Upgrade gpframe"),
        (lambda d: d.pop("runs"), "damaged"),
        (lambda d: d["recipe"]["emulator"].update(kernel="gone:k"), "from gone. Install"),
    ],
)
def test_an_unreadable_model_is_explained(saved, change, message):
    edit(saved[1], change)
    with pytest.raises(gpframe.FormatError, match=message):
        gpframe.load(saved[1])


def test_a_truncated_model_is_explained(saved):
    saved[1].write_bytes(saved[1].read_bytes()[:-40])
    with pytest.raises(gpframe.FormatError, match="damaged"):
        gpframe.load(saved[1])


def test_code_is_never_saved_and_the_earlier_file_stays(saved):
    with pytest.raises(gpframe.InputError, match=r"gpframe\.register"):
        gpframe.fit(*example(), "gp", mean=lambda x: x).save(saved[1])
    assert_same(gpframe.load(saved[1]), saved[0])
