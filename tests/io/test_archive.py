import json
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpframe
from file_makers import repacked
from gpframe.io import limits
from gpframe.testing.emulator import example


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "m.gpf"
    gpframe.fit(*example(), "gp").save(path)
    return path


def places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


def loads_or_refuses(path):
    try:
        model = gpframe.load(path)
    except gpframe.InputError:
        return
    assert model.runs.inputs.shape == (len(model.runs), len(model.inputs))


@settings(max_examples=100)
@given(st.floats(0, 1), st.binary(max_size=4), st.integers(0, 4))
def test_damaged_bytes_raise_nothing_but_an_input_error(saved, share, new, cut):
    whole = saved.read_bytes()
    at, path = int(share * len(whole)), saved.with_name("damaged")
    path.write_bytes(whole[:at] + new + whole[at + cut :])
    loads_or_refuses(path)


VALUES = [None, -1, 1e308, "x", [], {}, [[]], {"$array": "arrays/2.npy"}, {"$float": "nan"}]


@settings(max_examples=200)
@given(st.integers(0, 500), st.sampled_from(VALUES))
def test_an_edited_document_raises_nothing_but_an_input_error(saved, place, value):
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    found = list(places(document := json.loads(members["model.json"])))
    node, key = found[place % len(found)]
    node[key] = value
    with zipfile.ZipFile(path := saved.with_name("edited"), "w") as archive:
        for name, content in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    loads_or_refuses(path)


def test_a_model_that_unpacks_beyond_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(gpframe.FormatError, match="unpacks to more than 1,000 bytes"):
        gpframe.load(saved)


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_only_stored_and_deflated_members_are_unpacked(saved, method):
    path = saved.with_name("repacked")
    path.write_bytes(repacked(saved.read_bytes(), method))
    with pytest.raises(gpframe.FormatError, match="Only stored and deflated"):
        gpframe.load(path)
    path.write_bytes(repacked(saved.read_bytes(), zipfile.ZIP_STORED))
    assert gpframe.load(path).inputs == ("x1", "x2")
